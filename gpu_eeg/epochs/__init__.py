"""Choose channels, and turn stored samples into flagged and filtered epochs."""
