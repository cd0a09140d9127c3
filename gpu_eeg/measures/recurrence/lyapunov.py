"""The largest Lyapunov exponent, by the method of Rosenstein et al. (1993)."""

import numpy as np

from gpu_eeg.measures.line_fits import fit_lines
from gpu_eeg.measures.recurrence.embedding import require_samples
from gpu_eeg.measures.series import Floats, Series

# By default a pair is followed for this many delays. Much later, it is as far apart as any pair.
DEFAULT_DELAYS = 5


def default_steps(steps: int | None, delay: int) -> int:
    return DEFAULT_DELAYS * delay if steps is None else steps


def check_length(samples: int, dimension: int, delay: int, theiler: int, steps: int) -> None:
    """Require a neighbour outside the Theiler window for each vector that can be followed."""
    what = (
        f"The Lyapunov exponent at dimension {dimension}, delay {delay}, Theiler window {theiler} "
        f"and {steps} steps"
    )
    require_samples(samples, (dimension - 1) * delay + steps + 2 * max(theiler, 1), what)


def lyapunov_exponent(
    series: Series, dimension: int, delay: int, theiler: int, steps: int
) -> Floats:
    """Return the slope, per sample, of the mean log distance of nearest neighbours: (S,).

    It is NaN if each vector has an exact copy that stays one, as in a flat series.
    """
    from gpu_eeg.kernels.cpu import mean_log_distances

    check_length(series.values.shape[-1], dimension, delay, theiler, steps)
    starts = series.kernels.load(series.values[:, :-steps])
    neighbours = series.kernels.nearest_neighbours(starts, dimension, delay, theiler)
    curves = mean_log_distances(series.values, neighbours, dimension, delay)
    return fit_lines(np.arange(steps + 1.0), curves).slope
