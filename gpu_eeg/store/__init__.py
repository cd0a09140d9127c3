"""The Zarr layout, the variable registry, and what is finished."""

from gpu_eeg.kernels.caches import ensure_cupy_cache

# Zarr imports CuPy where it is installed, with or without a GPU.
ensure_cupy_cache()
