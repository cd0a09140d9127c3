"""Turn a user's radius, tolerance or recurrence rate into the radii that the measures take."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.arrays.common.checks import as_list, checked, number
from gpu_eeg.arrays.common.containers import as_numbers, is_lazy, to_host, unlabelled
from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.recurrence.radius_for_rate import radius_for_rate
from gpu_eeg.measures.series import Series, as_series

DEFAULT_TOLERANCE = 0.2
# Squared differences neither overflow nor underflow while the amplitude's exponent is within this.
SAFE_EXPONENT = 200
LARGEST_RADIUS = 1e150

MEANINGS = {
    "radius": "radius (in the signal's unit)",
    "tolerance": "tolerance (in standard deviations)",
    "recurrence_rate": "recurrence_rate (a share of all pairs)",
}


@dataclass(frozen=True)
class ScaledSeries:
    """Series multiplied by 2**shift. This scaling is exact, so it changes no comparison."""

    series: Series
    shift: NDArray[np.int32] | None
    """(S, 1), or None if no series needed scaling."""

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


def has_safe_amplitudes(values: NDArray[np.float64]) -> bool:
    """Whether all series are finite and need no scaling, from one quick pass on the host."""
    from gpu_eeg.kernels.cpu import has_amplitudes

    return has_amplitudes(values, 2.0**-SAFE_EXPONENT, 2.0 ** (SAFE_EXPONENT - 1))


def scale(values: NDArray[np.float64], backend: str) -> ScaledSeries:
    """Scale each series whose amplitude is extreme to an amplitude near 1.

    Values on a device stay there, unless some need scaling.
    """
    if isinstance(values, np.ndarray) and has_safe_amplitudes(values):
        return ScaledSeries(Series(values, backend), None)
    exponent = np.frexp(to_host(np.abs(values).max(axis=-1))[..., None])[1]
    extreme = np.abs(exponent) > SAFE_EXPONENT
    if not extreme.any():
        return ScaledSeries(as_series(values, backend), None)
    shift = np.where(extreme, -exponent, 0)
    return ScaledSeries(Series(np.ldexp(to_host(values), shift), backend), shift)


def choose(default_tolerance: Any, **thresholds: Any) -> tuple[str, Any]:
    """Return the kind and value of the one threshold that is not None, or else the default."""
    given = [kind for kind, value in thresholds.items() if value is not None]
    if len(given) > 1:
        choices = " or ".join(MEANINGS[kind] for kind in thresholds)
        raise UsageError(f"Give one threshold: {choices}. Got {' and '.join(given)}.")
    return (given[0], thresholds[given[0]]) if given else ("tolerance", default_tolerance)


def choose_per_series(**thresholds: Any) -> tuple[str, Any]:
    """Choose a threshold and check it: one number, or an array with one for each series."""
    kind, value = choose(DEFAULT_TOLERANCE, **thresholds)
    if kind == "recurrence_rate":
        return kind, np.array(checked(kind, value))
    if type(value) is float and 0 <= value < math.inf:
        return kind, np.array(value)
    values = as_numbers(value, kind)
    if is_lazy(unlabelled(values)):
        return kind, values
    if values.ndim == 0:
        values = np.array(number(kind, value))
    plain = to_host(values)
    _check_sign(kind, np.ma.filled(plain, 0) if np.ma.isMA(plain) else np.asarray(plain))
    return kind, values


def check_grid(kind: str, values: Any) -> NDArray[np.float64]:
    """Check a list of thresholds, each of which applies to every series."""
    numbers = np.array([number(kind, value) for value in as_list(kind, values)])
    _check_sign(kind, numbers)
    return numbers


def _check_sign(kind: str, values: NDArray[Any]) -> None:
    if np.count_nonzero(values < 0):
        raise UsageError(f"{kind} must be 0 or more; got {np.nanmin(values):g}.")
