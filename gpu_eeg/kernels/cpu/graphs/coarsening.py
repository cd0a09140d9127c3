"""Scale samples and round them to integers. A sample that just misses a boundary counts as on it.

Layout: `samples` and `codes` are flat and equally long. `reach` is as long, or empty.
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import bare_kernel

# A gain and an offset leave an error in proportion to the recorder's range, not to the value.
# This fraction of a step covers it, and is far finer than any recorder resolves.
_BOUNDARY_SLACK = 1e-9
_MAX_SLACK = 1e-3


@bare_kernel
def coarsen_samples(
    samples: NDArray[np.float64],
    factor: float,
    divisor: float,
    error: float,
    reach: NDArray[np.float64],
    to_nearest: bool,
    downward: bool,
    codes: NDArray[np.int64],
) -> None:
    """Fill `codes`, rounding toward zero unless told otherwise. Every code must fit an int64.

    A sample is on a boundary within its relative `error`, or its `reach` in the samples' unit.
    """
    for i in range(samples.size):
        scaled = samples[i] * factor / divisor
        size = abs(scaled)
        slack = size * error + _BOUNDARY_SLACK
        slack = slack if slack < _MAX_SLACK else _MAX_SLACK
        if reach.size:
            least = reach[i] * factor / divisor
            slack = least if least > slack else slack
        whole = abs(np.floor(scaled if downward else size))
        if to_nearest and size - whole + slack >= 0.5:
            whole += 1.0
        nearest = np.rint(size)
        if abs(size - nearest) <= slack:
            whole = nearest
        codes[i] = np.int64(-whole if scaled < 0 else whole)
