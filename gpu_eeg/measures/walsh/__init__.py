"""Walsh maps and their clusters."""
