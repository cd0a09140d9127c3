"""The public array functions: NumPy, Dask, xarray and MNE objects in, the same kind out."""
