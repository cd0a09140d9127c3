"""The public array functions, which take NumPy, CuPy, Dask, xarray and MNE objects."""
