"""Changes that span several groups: setting results aside, renaming and removing recordings."""
