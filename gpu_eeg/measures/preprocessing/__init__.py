"""Filter and flag epochs before they are measured."""
