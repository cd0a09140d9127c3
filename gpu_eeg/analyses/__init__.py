"""One file an analysis: its parameters, its variables and its steps."""
