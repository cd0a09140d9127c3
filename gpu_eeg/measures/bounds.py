"""The values that each numeric parameter may take, in array functions and studies alike."""

import math
from numbers import Integral, Real
from typing import Any, NamedTuple

from gpu_eeg.errors import UsageError


class Bounds(NamedTuple):
    low: float
    high: float = math.inf
    is_whole: bool = True
    excludes_low: bool = False

    def __str__(self) -> str:
        start = f"above {self.low:g}" if self.excludes_low else f"{self.low:g} or more"
        text = start if self.high == math.inf else f"{start} and at most {self.high:g}"
        return f"a whole number, {text}" if self.is_whole else text


BOUNDS = {
    "dimension": Bounds(1),
    "max_dimension": Bounds(1),
    "delay": Bounds(1),
    "max_delay": Bounds(1),
    "bins": Bounds(2),
    "theiler": Bounds(0),
    "min_length": Bounds(1),
    "recurrence_rate": Bounds(0, 1, is_whole=False, excludes_low=True),
    "windows": Bounds(1),
    "scales": Bounds(1),
    # A table has an entry for each of the dimension! patterns.
    "pattern_dimension": Bounds(2, 10),
    "svd_dimension": Bounds(2),
    "kmax": Bounds(2),
    "steps": Bounds(1),
    "segment": Bounds(4),
    "segment_seconds": Bounds(0, is_whole=False, excludes_low=True),
    "frequency": Bounds(0, is_whole=False, excludes_low=True),
    # At a rate of 1 every pair recurs, and nothing is left to correlate.
    "synchrony_rate": Bounds(0, 0.5, is_whole=False, excludes_low=True),
    "low": Bounds(0, is_whole=False),
    "decimals": Bounds(-300, 300),
    # A finer step could give codes that no integer holds.
    "resolution": Bounds(1e-9, is_whole=False),
    "word_length": Bounds(1),
    "step": Bounds(1),
    "budget": Bounds(1),
    "limit": Bounds(1),
    "seed": Bounds(0),
    "scale": Bounds(1),
    "bandwidth": Bounds(0, is_whole=False, excludes_low=True),
    "min_share": Bounds(0.001, 1, is_whole=False),
}


def check(name: str, value: Any, bounds: Bounds | None = None) -> Any:
    """Return `value` as an int or a float if the parameter may take it. 1e9 counts as whole."""
    bounds = bounds or BOUNDS[name]
    if isinstance(value, (int, Real)) and not isinstance(value, bool):
        number: float = int(value) if isinstance(value, (int, Integral)) else float(value)
        is_high_enough = number > bounds.low if bounds.excludes_low else number >= bounds.low
        is_inside = is_high_enough and number <= bounds.high and number < math.inf
        if is_inside and not (bounds.is_whole and number % 1):
            return int(number) if bounds.is_whole else float(number)
    raise UsageError(f"{name} must be {bounds}; got {value!r}.")
