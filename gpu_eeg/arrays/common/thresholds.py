"""From a user's radius, tolerance or recurrence rate to the radii that the measures take."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.arrays.containers import as_numbers, is_labelled, is_lazy, to_host
from gpu_eeg.arrays.parameters import number, several
from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.recurrence_rate import radius_for_rate
from gpu_eeg.measures.series import Series

DEFAULT_TOLERANCE = 0.2
# Between 2**-this and 2**this, squares of differences neither overflow nor vanish.
SAFE_EXPONENT = 200
LARGEST_RADIUS = 1e150

MEANINGS = {
    "radius": "radius (in the signal's unit)",
    "tolerance": "tolerance (in standard deviations)",
    "recurrence_rate": "recurrence_rate (a share of all pairs)",
}


@dataclass(frozen=True)
class Scaled:
    """Series times 2**shift: a scaling that is exact, and so changes no comparison."""

    series: Series
    shift: NDArray[np.int32] | None
    """(S, 1), or None where every amplitude was safe as it came."""

    def radii(self, kind: str, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Turn (S or 1, R) radii or tolerances into (S or 1, R) radii of the scaled series."""
        with np.errstate(over="ignore", under="ignore"):
            if kind == "tolerance":
                values = values * self.series.radius(1.0)[:, None]
            elif self.shift is not None:
                values = np.ldexp(values, self.shift)
        return np.minimum(values, LARGEST_RADIUS)

    def radius(
        self, kind: str, values: NDArray[np.float64], dimension: int, delay: int, norm: Norm
    ) -> NDArray[np.float64]:
        """Turn (S, 1) thresholds of any kind into (S,) radii of the scaled series."""
        if kind == "recurrence_rate":
            return radius_for_rate(self.series, float(values[0, 0]), dimension, delay, norm)
        _check_sign(kind, values)
        return self.radii(kind, values)[:, 0]


def scale(values: NDArray[np.float64], backend: str) -> Scaled:
    """Bring each series of extreme amplitude near 1."""
    exponent = np.frexp(np.abs(values).max(axis=-1, keepdims=True))[1]
    extreme = np.abs(exponent) > SAFE_EXPONENT
    if not extreme.any():
        return Scaled(Series(values, backend), None)
    shift = np.where(extreme, -exponent, 0)
    return Scaled(Series(np.ldexp(values, shift), backend), shift)


def choose(default_tolerance: Any, **thresholds: Any) -> tuple[str, Any]:
    """Return the kind and value of the one threshold that is not None, or else the default."""
    given = [kind for kind, value in thresholds.items() if value is not None]
    if len(given) == 1:
        return given[0], thresholds[given[0]]
    if not given and default_tolerance is not None:
        return "tolerance", default_tolerance
    choices = " or ".join(MEANINGS[kind] for kind in thresholds)
    raise UsageError(f"Give one threshold: {choices}. Got {' and '.join(given) or 'none'}.")


def per_series(kind: str, value: Any) -> Any:
    """Check a threshold that is one number, or an array with one for each series."""
    if kind == "recurrence_rate":
        rate = number(kind, value)
        if not 0 < rate <= 1:
            raise UsageError(f"recurrence_rate must be above 0 and at most 1; got {rate:g}.")
        return np.array(rate)
    values = as_numbers(value, kind)
    if is_lazy(values.data if is_labelled(values) else values):
        return values
    if values.ndim == 0:
        values = np.array(number(kind, value))
    plain = to_host(values)
    _check_sign(kind, np.ma.filled(plain, 0) if np.ma.isMA(plain) else np.asarray(plain))
    return values


def grid(kind: str, values: Any) -> NDArray[np.float64]:
    """Check a list of thresholds, each of which applies to every series."""
    checked = np.array([number(kind, value) for value in several(kind, values)])
    _check_sign(kind, checked)
    return checked


def _check_sign(kind: str, values: NDArray[Any]) -> None:
    if (values < 0).any():
        raise UsageError(f"{kind} must be 0 or more; got {np.nanmin(values):g}.")
