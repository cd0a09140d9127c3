"""Dask tasks, clients, placement, resuming and progress."""
