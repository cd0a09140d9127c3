"""The kernels of kernels/cpu/linear equal their naive references, ties included."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gpu_eeg.kernels import cpu
from gpu_eeg.kernels.cpu.linear import lempel_ziv
from tests.kernels import naive, naive_linear
from tests.kernels.test_joint_recurrence import tied_walks


def walks(samples):
    return tied_walks(3, samples)[0]


@pytest.mark.parametrize("longest_searched", [0, 10**6], ids=["automaton", "search"])
@pytest.mark.parametrize("samples", [1, 2, 7, 8, 9, 17, 511, 512, 513, 1100])
def test_phrases(monkeypatch, longest_searched, samples):
    monkeypatch.setattr(lempel_ziv, "LONGEST_SEARCHED", longest_searched)
    chances = np.linspace(0, 1, 21)[:, None]
    random = np.random.default_rng(samples).random((21, samples)) < chances
    times = np.arange(samples)
    symbols = np.vstack(
        [random, random.cumsum(axis=1) % 2 > 0, times % 7 < 3, times == samples - 1]
    )
    assert_array_equal(cpu.count_phrases(symbols), [naive_linear.phrases(x) for x in symbols])


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("dimension", "delay"), [(2, 1), (3, 1), (3, 7), (4, 2), (7, 1), (10, 3)])
def test_pattern_entropies(dimension, delay, weighted):
    values = walks(203)
    expected = [naive_linear.pattern_entropy(x, dimension, delay, weighted) for x in values]
    assert_allclose(cpu.pattern_entropies(values, dimension, delay, weighted), expected, 1e-12)


@pytest.mark.parametrize("drift", [0, 1000])
def test_fluctuations_with_any_number_of_windows(drift):
    values, sizes = walks(301) + drift * (np.arange(301) > 149), [3, 5, 30, 50, 75, 100, 150, 301]
    expected = [[naive_linear.fluctuation(x, size) for size in sizes] for x in values]
    assert_allclose(cpu.fluctuations(values, np.array(sizes)), expected, 1e-9)


@pytest.mark.parametrize(("samples", "max_lag"), [(2, 1), (20, 10), (513, 3), (1500, 40)])
def test_mean_steps(samples, max_lag):
    values = walks(samples)
    expected = [[naive_linear.mean_step(x, k) for k in range(1, max_lag + 1)] for x in values]
    assert_allclose(cpu.mean_steps(values, max_lag), expected, 1e-12)


@pytest.mark.parametrize("samples", [5, 37, 300])
def test_simple_sums(samples):
    values = walks(samples)
    assert_array_equal(cpu.count_turns(values), np.diff(np.signbit(np.diff(values))).sum(axis=1))
    variances = np.transpose([np.diff(values, order).var(axis=1) for order in range(3)])
    assert_allclose(cpu.difference_variances(values), variances, 1e-12)
    windows = values[:, 1 : 1 + (samples - 1) // 3 * 3].reshape(3, -1, 3)
    assert_array_equal(cpu.window_means(values, 3, 1), windows.mean(axis=-1))


@pytest.mark.parametrize("offset", [0, 1e7])
def test_triangles_keep_small_singular_values(offset):
    values = walks(200) + offset
    expected = [np.linalg.svdvals(naive_linear.embed(x, 4, 2)) for x in values]
    assert_allclose(np.linalg.svdvals(cpu.embedding_triangles(values, 4, 2)), expected, 1e-7)


@pytest.mark.parametrize("gain", [1e-60, 1, 1e60])
def test_mean_log_distances(gain):
    values = gain * walks(300)
    neighbours = np.random.default_rng(0).integers(285, size=(3, 285), dtype=np.int32)
    pairs = zip(values, neighbours, strict=True)
    expected = [naive_linear.mean_log_distances(x, own, 3, 2) for x, own in pairs]
    assert_allclose(cpu.mean_log_distances(values, neighbours, 3, 2), expected, 1e-12)


@pytest.mark.parametrize("norm", ["chebyshev", "euclidean"])
@pytest.mark.parametrize("theiler", [0, 1, 2, 64, 65, 66, 140, 500])
def test_band_counts(theiler, norm):
    values, radii = tied_walks(4, 150)
    near = naive_linear.lags(147) < theiler
    cells = np.array(
        [
            naive.recurrence_matrix(x, x, radius, 2, 3, norm)[near]
            for x, radius in zip(values, radii, strict=True)
        ],
        int,
    ).reshape(2, 2, -1)
    found = cpu.band_counts(values, radii, 2, 2, 3, theiler, norm)
    assert_array_equal(found, cells @ cells.transpose(0, 2, 1))


@pytest.mark.parametrize("theiler", [0, 1, 9, 118])
def test_ranked_gaps(theiler):
    noise = np.random.default_rng(0).normal(size=120)
    values = np.vstack([walks(120), noise, noise > 1, np.exp(30 * noise), 1 + 1e-15 * noise])
    pairs = np.triu_indices(120, max(theiler, 1))
    gaps = np.sort(np.abs(values[:, pairs[0]] - values[:, pairs[1]]))
    for rank in np.geomspace(1, gaps.shape[1], 15).round().astype(int).tolist():
        assert_array_equal(cpu.ranked_gaps(values, rank, theiler), gaps[:, rank - 1])


@pytest.mark.parametrize(
    ("last", "expected"),
    [(-1, True), (8, True), (0.5, False), (-9, False), (np.nan, False), (np.inf, False)],
)
def test_one_series_out_of_range_is_noticed(last, expected):
    values = np.zeros((2, 50))
    values[:, -1] = 2, last
    assert cpu.has_amplitudes(values, 1.0, 8.0) is expected
