"""Word graphs, and their cycles and paths."""
