"""Check the parameters that the array functions share, before any work, even lazy work."""

import math
from numbers import Real
from typing import Any, get_args

import numpy as np

from gpu_eeg.arrays.containers import to_host
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.kernels.backends import check_backend
from gpu_eeg.kernels.interface import Norm

NORMS = get_args(Norm)


def number(name: str, value: Any) -> float:
    """Return one finite real number, which may come wrapped in an array of no dimensions."""
    plain = np.asarray(to_host(value)).item() if getattr(value, "shape", None) == () else value
    if isinstance(plain, bool) or not isinstance(plain, float | int | Real):
        raise UsageError(f"{name} must be one real number, not {value!r}.")
    if not math.isfinite(plain):
        raise UsageError(f"{name} must be finite, not {plain!r}.")
    return float(plain)


def whole(name: str, value: Any, minimum: int = 1) -> int:
    """Return a whole number of at least `minimum`. The estimators' whole floats are taken too."""
    plain = value if type(value) is int else number(name, value)
    if plain < minimum or plain != int(plain):
        raise UsageError(f"{name} must be a whole number, {minimum} or more; got {plain:g}.")
    return int(plain)


def several(name: str, values: Any) -> list[Any]:
    """Return one value, or a flat sequence that is not empty, as a list."""
    array = np.asarray(to_host(values), dtype=object)
    if array.ndim > 1 or array.size == 0:
        raise UsageError(f"{name} must be a number or a flat list of numbers, not {values!r}.")
    return list(array.reshape(-1))


def check_choices(backend: str, norm: str = "chebyshev") -> None:
    """Refuse an unknown norm or back end. Whether that can run is asked where the work is done."""
    if norm not in NORMS:
        raise unknown_choice("norm", norm, NORMS)
    check_backend(backend)
