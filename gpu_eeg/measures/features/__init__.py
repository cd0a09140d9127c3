"""Measures whose work grows only with the length of a series. They run on the host."""
