"""The Zarr layout, the variable registry, and what is finished."""
