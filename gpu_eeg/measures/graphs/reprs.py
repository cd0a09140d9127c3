"""Describe a batch of graphs or counts in one line, without computing anything that is lazy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def describe_shape(array: Any) -> str:
    """Write a shape, with the names of its dimensions if it has them."""
    if not hasattr(array, "dims"):
        return str(tuple(array.shape))
    return f"({', '.join(f'{name}: {size}' for name, size in array.sizes.items())})"


def in_memory(array: Any) -> NDArray[Any] | None:
    """Return the values of a NumPy, CuPy or xarray array, or None if it is lazy."""
    plain = array.data if hasattr(array, "dims") else array
    if hasattr(plain, "compute"):
        return None
    return np.asarray(plain.get() if hasattr(plain, "get") else plain)


def describe_range(values: Any) -> str:
    """Write the least and the greatest value that is not NaN.

    >>> describe_range([3, np.nan, 2.5e20]), describe_range([1234567, 1234567]), describe_range([])
    ('3 to 2.5e+20', '1234567', 'nan')
    """
    known = np.asarray(values, np.float64)
    known = known[~np.isnan(known)]
    if not known.size:
        return "nan"
    return " to ".join(
        f"{end:.0f}" if end < 1e9 else f"{end:.4g}" for end in np.unique([known.min(), known.max()])
    )
