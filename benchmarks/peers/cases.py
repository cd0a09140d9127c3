"""The same work done by gpu_eeg and by its peers, with a check that the numbers agree."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.testing import assert_allclose, assert_equal
from scipy.spatial.distance import pdist

import gpu_eeg as ge
from benchmarks.harness.epochs import cut_batch, read_signals, read_volts
from benchmarks.peers import calls as peer_calls
from benchmarks.peers.calls import DIMENSIONS, RADII, delay_vectors

SAMPLES = 3000
DELAY = 10
BATCH = 18
# The peers take seconds for an epoch's correlation sums.
SMALL_BATCH = 2


class Work(NamedTuple):
    """`ours` takes one series or all of `epochs`. Each of `peers`, by its package, takes one."""

    title: str
    least: int
    epochs: np.ndarray
    ours: Callable[[np.ndarray], Any]
    peers: dict[str, Callable[[np.ndarray], Any]]
    check: Callable[["Work"], str]
    """Raises if the numbers differ; else says what was compared."""


def list_work(data: Path) -> dict[str, Work]:
    """Return the rows that take series. This runs no peer."""
    epochs = cut_batch(read_signals(data), SAMPLES, BATCH)
    few = epochs[:SMALL_BATCH]
    sums = partial(ge.correlation_sum, dimension=DIMENSIONS, delay=DELAY)
    tolerances = np.geomspace(0.03, 2, RADII)
    return {
        "approximate-entropy": Work(
            *("approximate entropy", 70, epochs, ge.approximate_entropy),
            {"antropy": peer_calls.antropy_approximate},
            _check_entropy,
        ),
        "sample-entropy": Work(
            *("sample entropy", 70, epochs, ge.sample_entropy),
            {"antropy": peer_calls.antropy_sample},
            _check_entropy,
        ),
        "chebyshev": Work(
            *("correlation sums, Chebyshev", 150, few),
            partial(sums, tolerance=tolerances),
            {"scipy": partial(peer_calls.scipy_sums, tolerances=tolerances, delay=DELAY)},
            _check_chebyshev,
        ),
        "euclidean": Work(
            *("correlation sums, Euclidean", 70, few),
            partial(sums, tolerance=_neurokit_tolerances(few), norm="euclidean"),
            {"neurokit2": partial(peer_calls.neurokit_slopes, delay=DELAY)},
            _check_euclidean,
        ),
        "rqa": Work(
            *("all RQA measures", 50, epochs),
            partial(ge.rqa, tolerance=0.5, dimension=3, delay=DELAY, theiler=0),
            {"accrqa": partial(peer_calls.accrqa_measures, delay=DELAY)},
            _check_rqa,
        ),
        "hurst": Work(
            *("Hurst exponent", 30, epochs, ge.hurst_exponent),
            {"neurokit2": peer_calls.neurokit_hurst, "nolds": peer_calls.nolds_hurst},
            _check_hurst,
        ),
        "word-graph": Work(
            *("word graph", 30, np.array(list(read_volts(data, 8000).values()))),
            partial(ge.word_graph, decimals=5, word_length=150),
            {"networkx": partial(peer_calls.plain_graph, decimals=5, word_length=150)},
            _check_graph,
        ),
    }


def _neurokit_tolerances(epochs: np.ndarray) -> np.ndarray:
    """Span NeuroKit2's radii: (1 + r) / 2, for r from 2.5% to 50% of the largest distance."""
    smallest = min((1 + 0.025 * np.ptp(x)) / 2 / x.std() for x in epochs)
    widest = [pdist(delay_vectors(x, DIMENSIONS[-1], DELAY)).max() for x in epochs]
    largest = max((1 + 0.5 * np.array(widest)) / 2 / epochs.std(axis=-1))
    return np.geomspace(smallest, largest, RADII)


def _check_entropy(work: Work) -> str:
    theirs = [work.peers["antropy"](x) for x in work.epochs]
    assert_allclose(work.ours(work.epochs), theirs, rtol=1e-10)
    return "Dimension 2, delay 1, tolerance 0.2. Equal within 1e-10."


def _check_counts(work: Work, norm: str) -> str:
    tolerances = work.ours.keywords["tolerance"]
    for x, table in zip(work.epochs, work.ours(work.epochs), strict=True):
        for dimension, sums in zip(DIMENSIONS, table, strict=True):
            distances = pdist(delay_vectors(x, dimension, DELAY), norm)
            pairs = [np.count_nonzero(distances <= radius) for radius in tolerances * x.std()]
            assert_allclose(sums * distances.size, pairs, rtol=1e-12)
    return (
        f"{RADII} radii, from {tolerances[0]:.2f} to {tolerances[-1]:.1f} standard deviations, x "
        f"{len(DIMENSIONS)} dimensions, delay {DELAY}. Counts equal those from SciPy's `pdist`."
    )


def _check_chebyshev(work: Work) -> str:
    assert_allclose(work.ours(work.epochs), [work.peers["scipy"](x) for x in work.epochs], 1e-12)
    return _check_counts(work, "chebyshev")


def _check_euclidean(work: Work) -> str:
    tolerances = []
    for x in work.epochs:
        for dimension, (slope, details) in zip(DIMENSIONS, work.peers["neurokit2"](x), strict=True):
            radii = details["Radius"]
            sums = ge.correlation_sum(x, radii, dimension, DELAY, norm="euclidean")[0]
            assert_allclose(np.polyfit(np.log(radii), np.log(sums), 1)[0], slope, rtol=1e-6)
            tolerances.extend(radii / x.std())
    span = work.ours.keywords["tolerance"][[0, -1]]
    assert_allclose(span, [min(tolerances), max(tolerances)], rtol=1e-6)
    return (
        f"{_check_counts(work, 'euclidean')} NeuroKit2 picks {RADII} radii for each dimension, and "
        "ours span the same range. At its radii, our slopes equal its own within 1e-6."
    )


def _check_rqa(work: Work) -> str:
    found = work.ours(work.epochs)
    for epoch, x in enumerate(work.epochs):
        for name, value in work.peers["accrqa"](x).items():
            assert_allclose(found[name][epoch], value, rtol=1e-6, err_msg=name)
    return (
        f"Dimension 3, delay {DELAY}, tolerance 0.5, beside DET plus LAM on the CPU. AccRQA counts "
        "the main diagonal, which is `theiler=0` here. Seven measures are equal within 1e-6."
    )


def _check_hurst(work: Work) -> str:
    sizes = np.array(peer_calls.hurst_windows(SAMPLES))
    assert_equal(work.ours(work.epochs), ge.hurst_exponent(work.epochs, windows=sizes))
    for x in work.epochs:
        ours = [(size / 2) ** ge.hurst_exponent(x, "single", windows=size) for size in sizes]
        assert_allclose(np.exp(work.peers["nolds"](x, False)[1][1]), ours, rtol=1e-10)
        unbiased = 10 ** work.peers["neurokit2"](x, False)[1]["Scores"]
        assert_allclose(unbiased * np.sqrt(sizes / (sizes - 1)), ours, rtol=1e-10)
    return (
        f"Ten windows, of {sizes[0]} to {sizes[-1]:,} samples. Each R/S equals both peers' within "
        "1e-10, once NeuroKit2's ddof of 1 is undone. Their corrections of the slope differ."
    )


def _check_graph(work: Work) -> str:
    for x, graph in zip(work.epochs, work.ours(work.epochs), strict=True):
        plain = work.peers["networkx"](x)
        # networkx keeps its vertices in order of appearance, which is how ours are numbered.
        numbers = {word: number for number, word in enumerate(plain)}
        edges = sorted([numbers[source], numbers[target]] for source, target in plain.edges)
        assert_equal(np.column_stack([graph.sources, graph.targets]), np.array(edges))
    return (
        "8,000 unfiltered samples, L = 5, N = 150, beside `numpy.unique` of the words as strings "
        "of bytes, plus networkx. The edges are equal."
    )
