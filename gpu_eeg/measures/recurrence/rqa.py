"""Recurrence quantification analysis (Marwan, Romano, Thiel and Kurths 2007)."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.kernels.interface import Norm
from gpu_eeg.measures.recurrence.embedding import require_samples, usable_radii
from gpu_eeg.measures.series import Series

VARIABLES = (
    "recurrence_rate",
    "determinism",
    "laminarity",
    "mean_diagonal_length",
    "max_diagonal_length",
    "diagonal_entropy",
    "trapping_time",
    "max_vertical_length",
)


def check_length(samples: int, dimension: int, delay: int, theiler: int) -> None:
    """Require one pair of vectors outside the Theiler window."""
    require_samples(
        samples,
        (dimension - 1) * delay + max(theiler, 1) + 1,
        f"RQA at dimension {dimension}, delay {delay} and theiler {theiler}",
    )


def rqa(
    series: Series,
    radius: NDArray[np.float64],
    dimension: int,
    delay: int,
    theiler: int,
    norm: Norm,
    min_length: int,
) -> dict[str, NDArray[np.float64]]:
    """Return each of `VARIABLES`, (S,). A ratio over no points or no lines is NaN."""
    check_length(series.shape[-1], dimension, delay, theiler)
    diagonal, vertical = series.kernels.line_histograms(
        series.batch, usable_radii(radius), dimension, delay, theiler, norm
    )
    count = diagonal.shape[-1] - 1
    if theiler == 0:
        # With no window the lines of both triangles count, and so does the main diagonal.
        diagonal = 2 * diagonal
        diagonal[:, count] += 1

    with np.errstate(divide="ignore", invalid="ignore"):
        _, determinism, mean_diagonal, max_diagonal = _lines(diagonal, min_length)
        points, laminarity, trapping_time, max_vertical = _lines(vertical, min_length)
        entropy = _entropy(diagonal[:, min_length:])
    table = np.array(
        [
            points / count**2,
            determinism,
            laminarity,
            mean_diagonal,
            max_diagonal,
            entropy,
            trapping_time,
            max_vertical,
        ]
    )
    table[:, np.isnan(radius)] = np.nan
    return dict(zip(VARIABLES, table, strict=True))


def _lines(histogram: NDArray[np.int64], min_length: int) -> tuple[NDArray[Any], ...]:
    """Return all points, their share in long lines, those lines' mean length, and the longest."""
    lengths = np.flatnonzero(histogram.any(axis=0))
    lines = histogram[:, lengths]
    first_long = lengths.searchsorted(min_length)
    points = lines @ lengths
    long_points = lines[:, first_long:] @ lengths[first_long:]
    return (
        points,
        long_points / points,
        long_points / lines[:, first_long:].sum(axis=-1),
        ((lines > 0) * lengths).max(axis=-1, initial=0),
    )


def _entropy(lines: NDArray[np.int64]) -> NDArray[np.float64]:
    lines = lines[:, lines.any(axis=0)]
    if lines.shape[-1] == 0:
        return np.full(len(lines), np.nan)
    total = lines.sum(axis=-1, keepdims=True)
    terms = lines / total * np.log(total / np.maximum(lines, 1))
    # A running sum ignores zeros, so the rest of the batch cannot change the rounding.
    return terms.cumsum(axis=-1)[:, -1]
