"""Kernels whose work grows only with the length of a series, so that a GPU would gain nothing."""
