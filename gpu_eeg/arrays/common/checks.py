"""Check the parameters that the array functions share, before any work, even lazy work."""

import math
from numbers import Real
from typing import Any, get_args

import numpy as np

from gpu_eeg.arrays.common.containers import is_labelled, to_host
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.kernels.backends import check_backend
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures import bounds

_NORMS = get_args(Norm)


def number(name: str, value: Any) -> float:
    """Return one finite real number, which may come wrapped in an array of no dimensions."""
    plain = np.asarray(to_host(value)).item() if getattr(value, "shape", None) == () else value
    if isinstance(plain, bool) or not isinstance(plain, float | int | Real):
        raise UsageError(f"{name} must be one real number, not {value!r}.")
    if not math.isfinite(plain):
        raise UsageError(f"{name} must be finite, not {plain!r}.")
    return float(plain)


def checked(name: str, value: Any, limits: bounds.Bounds | None = None) -> Any:
    """Return a number that lies within its parameter's bounds."""
    return bounds.check(name, value if type(value) is int else number(name, value), limits)


def as_bool(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise UsageError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def as_list(name: str, values: Any) -> list[Any]:
    """Return one value, or a flat sequence that is not empty, as a list."""
    array = np.asarray(to_host(values), dtype=object)
    if array.ndim > 1 or array.size == 0:
        raise UsageError(f"{name} must be a number or a flat list of numbers, not {values!r}.")
    return list(array.reshape(-1))


def check_choices(backend: str, norm: str = "chebyshev") -> None:
    """Refuse an unknown norm or back end. Only the process that computes looks for a GPU."""
    if norm not in _NORMS:
        raise unknown_choice("norm", norm, _NORMS)
    check_backend(backend)


def sampling_rate(signal: Any, sfreq: float | None) -> float:
    """Return `sfreq`, or else the signal's own rate. If both are known, they must agree."""
    own = signal.attrs.get("sfreq") if is_labelled(signal) else None
    if sfreq is None and own is None:
        raise UsageError("The sampling rate of x is unknown. Give sfreq, in Hz.")
    rate = number("sfreq", own if sfreq is None else sfreq)
    if own is not None and not math.isclose(rate, number("sfreq", own), rel_tol=1e-6):
        raise UsageError(
            f"sfreq is {rate:g} Hz, but x says {own} Hz. Leave sfreq out, or correct the rate in x."
        )
    if rate <= 0:
        raise UsageError(f"sfreq must be a positive number of Hz, not {rate!r}.")
    return rate
