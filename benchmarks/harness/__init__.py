"""Data, clocks and tables that the benchmarks share."""
