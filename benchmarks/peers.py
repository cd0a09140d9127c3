"""The same work done by gpu_eeg and by a peer, with a check that the numbers agree.

Each function takes (epoch, time), raises if the results differ, and returns the two calls to time.
gpu_eeg takes the epochs in one call. The peers take one series, so they are called for each.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.testing import assert_allclose

import gpu_eeg as ge

Calls = tuple[Callable[[], Any], Callable[[], Any]]

DIMENSIONS = range(1, 11)
RADII = 16
DELAY = 10


def approximate_entropy(epochs: np.ndarray) -> Calls:
    import antropy

    return _equal(partial(ge.approximate_entropy, epochs), _each(antropy.app_entropy, epochs))


def sample_entropy(epochs: np.ndarray) -> Calls:
    import antropy

    return _equal(partial(ge.sample_entropy, epochs), _each(antropy.sample_entropy, epochs))


def euclidean_sums(epochs: np.ndarray) -> Calls:
    """NeuroKit2 picks its own radii and returns only the sums' slope, so slopes are compared."""
    theirs = _each(_neurokit_slopes, epochs)
    for x, fits in zip(epochs, theirs(), strict=True):
        for dimension, (slope, details) in zip(DIMENSIONS, fits, strict=True):
            radii = details["Radius"]
            sums = ge.correlation_sum(x, radii, dimension, DELAY, norm="euclidean")[0]
            assert_allclose(np.polyfit(np.log(radii), np.log(sums), 1)[0], slope, rtol=1e-6)
    return partial(ge.correlation_sum, epochs, None, DIMENSIONS, DELAY, norm="euclidean"), theirs


def chebyshev_sums(epochs: np.ndarray) -> Calls:
    """NeuroKit2 has only the Euclidean norm, so SciPy's distances check these sums."""
    from scipy.spatial.distance import pdist

    tolerances = np.geomspace(0.03, 2, RADII)
    ours = partial(ge.correlation_sum, epochs, None, DIMENSIONS, DELAY, tolerance=tolerances)
    for x, table in zip(epochs, ours(), strict=True):
        for dimension, sums in zip(DIMENSIONS, table, strict=True):
            windows = np.lib.stride_tricks.sliding_window_view(x, (dimension - 1) * DELAY + 1)
            distances = pdist(windows[:, ::DELAY], "chebyshev")
            pairs = [np.count_nonzero(distances <= radius) for radius in tolerances * x.std()]
            assert_allclose(sums * distances.size, pairs, rtol=1e-12)
    return ours, _each(_neurokit_slopes, epochs)


def rqa(epochs: np.ndarray) -> Calls:
    """AccRQA has no Theiler window and counts the main diagonal, which is ``theiler=0`` here."""
    ours = partial(ge.rqa, epochs, tolerance=0.5, dimension=3, delay=DELAY, theiler=0)
    theirs = _each(_accrqa_measures, epochs)
    found = ours()
    for epoch, expected in enumerate(theirs()):
        for name, value in expected.items():
            assert_allclose(found[name][epoch], value, rtol=1e-6, err_msg=name)
    return ours, theirs


def _each(function: Callable[[np.ndarray], Any], epochs: np.ndarray) -> Callable[[], list[Any]]:
    return lambda: [function(x) for x in epochs]


def _equal(ours: Callable[[], Any], theirs: Callable[[], Any]) -> Calls:
    assert_allclose(ours(), theirs(), rtol=1e-10)
    return ours, theirs


def _neurokit_slopes(x: np.ndarray) -> list[Any]:
    from neurokit2 import fractal_correlation

    return [fractal_correlation(x, DELAY, dimension, RADII) for dimension in DIMENSIONS]


def _accrqa_measures(x: np.ndarray) -> dict[str, float]:
    import accrqa

    arguments = x, DELAY, 3, 2, 0.5 * float(x.std()), accrqa.accrqaDistance("maximal")
    options = {"comp_platform": accrqa.accrqaCompPlatform("cpu"), "tidy_data": False}
    diagonal = accrqa.DET(*arguments, **options).ravel()
    vertical = accrqa.LAM(*arguments, **options).ravel()
    return {
        "determinism": diagonal[0],
        "mean_diagonal_length": diagonal[1],
        "diagonal_entropy": diagonal[3],
        "laminarity": vertical[0],
        "trapping_time": vertical[1],
        "max_vertical_length": vertical[2],
        "recurrence_rate": vertical[4],
    }
