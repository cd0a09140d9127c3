"""Build word graphs, and count their cycles and paths."""
