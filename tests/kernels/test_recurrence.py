"""Every back end's counts equal the naive references exactly."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tests.kernels import naive

pytestmark = pytest.mark.parametrize("norm", ["chebyshev", "euclidean"])


def tied_walk(length, seed=0):
    """Smooth enough for long lines, and in tenths, so that gaps round to both sides of a radius."""
    noise = np.random.default_rng(seed).normal(size=length + 19)
    return np.round(np.convolve(noise, np.ones(20), "valid")) / 10


def on_host(matrix):
    """A recurrence matrix is the one result that stays on the device."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.get()


def assert_all_equal_naive(kernels, x, radii, dimension, delay, theiler, norm):
    batch = kernels.load(x[None])
    radius = np.array(radii[:1])
    settings = dimension, delay, theiler, norm
    assert_array_equal(
        kernels.pair_counts(batch, np.array([radii]), *settings)[0],
        naive.pair_counts(x, radii, *settings),
        strict=True,
    )
    found = kernels.line_histograms(batch, radius, *settings)
    diagonal, vertical = naive.line_histograms(x, radii[0], *settings)
    assert_array_equal(found.diagonal[0], diagonal, strict=True)
    assert_array_equal(found.vertical[0], vertical, strict=True)
    assert_array_equal(
        on_host(kernels.recurrence_matrix(batch, batch, radius, dimension, delay, norm))[0],
        naive.recurrence_matrix(x, x, radii[0], dimension, delay, norm),
        strict=True,
    )
    if len(x) > dimension * delay:
        assert_array_equal(
            kernels.neighbour_counts(batch, radius, dimension, delay, norm)[0],
            naive.neighbour_counts(x, radii[0], dimension, delay, norm),
            strict=True,
        )


def test_every_length_across_the_first_words(kernels, norm):
    for length in range(1, 200):
        x = tied_walk(length, seed=length)
        assert_all_equal_naive(kernels, x, [0.3, 0.0], min(length, 2), 1, 1, norm)


# On a CPU, tiles are 512 columns wide; or here 496 for pairs, and 478 or 479 for lines.
@pytest.mark.parametrize("edge", [256, 479, 495, 512, 957, 991, 1024])
def test_lengths_around_tile_boundaries(kernels, norm, edge):
    for length in range(edge - 1, edge + 3):
        x = tied_walk(length, seed=length)
        assert_all_equal_naive(kernels, x, [0.4, 9.0], 2, 1, 1, norm)


@pytest.mark.parametrize(
    ("length", "dimension", "delay", "theiler"),
    [
        (1100, 10, 10, 50),
        (1100, 1, 10**12, 0),
        (900, 3, 63, 64),
        (900, 3, 64, 65),
        (900, 4, 65, 2),
        (1500, 3, 600, 1),
        (1300, 2, 513, 600),
        (701, 2, 700, 1),
        (701, 1, 700, 1),
        (300, 3, 2, 295),
        (300, 3, 2, 10**12),
        (1000, 15, 2, 1),
        (1000, 16, 3, 1),
        (1000, 17, 4, 130),
        (1000, 18, 5, 1),
        (1000, 5, 32, 7),
        (1000, 33, 2, 1),
        (260, 33, 3, 5),
        (260, 34, 3, 5),
        (200, 55, 1, 1),
        (200, 56, 2, 3),
        (200, 57, 1, 1),
        (260, 70, 2, 9),
    ],
)
def test_long_delays_high_dimensions_and_wide_windows(
    kernels, norm, length, dimension, delay, theiler
):
    x = tied_walk(length)
    radius = float(np.median(naive.distances(x, x, dimension, delay, norm)))
    assert_all_equal_naive(kernels, x, [radius, 0.1, 99.0], dimension, delay, theiler, norm)


@pytest.mark.parametrize(
    "x",
    [np.zeros(900), np.arange(900.0) / 100, np.arange(900.0) % 7, np.sin(np.arange(900) / 30)],
    ids=["flat", "ramp", "sawtooth", "sine"],
)
def test_lines_that_cross_several_tiles(kernels, norm, x):
    assert_all_equal_naive(kernels, x, [0.5, 0.0], 2, 3, 4, norm)


@pytest.mark.parametrize(("dimension", "delay"), [(1, 1), (33, 1), (3, 32)])
def test_lines_of_every_length_that_is_counted_in_bulk_or_one_by_one(
    kernels, norm, dimension, delay
):
    lengths = np.random.default_rng(0).permutation(np.arange(1, 52))
    x = np.repeat(np.arange(len(lengths)) % 3, lengths).astype(float)
    assert_all_equal_naive(kernels, x, [0.5, 1.0], dimension, delay, 1, norm)


def test_samples_that_differ_only_in_their_last_bits(kernels, norm):
    unit = np.spacing(1e9)
    x = 1e9 + np.random.default_rng(0).integers(0, 300, 600) * unit
    assert_all_equal_naive(kernels, x, [40 * unit, 0.0], 2, 1, 1, norm)


@pytest.mark.parametrize("scale", [5e-324, 1e-162, 1e-6, 1.0, 1e154, 4e307])
def test_a_radius_equal_to_a_distance_recurs_and_the_float_below_does_not(kernels, norm, scale):
    x = np.random.default_rng(1).uniform(-4, 4, 90) * scale
    gaps = naive.distances(x, x, 2, 1, norm)[0]
    exact = gaps[np.isfinite(gaps)][:20]
    radii = [*exact[::-1], *np.nextafter(exact, 0), np.finfo(float).max]
    assert_all_equal_naive(kernels, x, radii, 2, 1, 1, norm)


def assert_pairs_equal_naive(kernels, x, radii, *settings):
    found = kernels.pair_counts(kernels.load(x[None]), np.array([radii]), *settings)
    assert_array_equal(found[0], naive.pair_counts(x, radii, *settings))


@pytest.mark.parametrize(
    ("length", "dimension", "delay"), [(2560, 1, 1), (2563, 2, 3), (3100, 3, 70)]
)
def test_vertical_lines_of_a_long_series(kernels, norm, length, dimension, delay):
    """On a CPU they are counted in the band. The flat stretch and the ends make long lines."""
    x = tied_walk(length) + np.random.default_rng(0).normal(size=length) / 50
    x[:50] = x[900:1000] = x[-40:] = 0.25
    found = kernels.line_histograms(
        kernels.load(x[None]), np.array([0.08]), dimension, delay, 9, norm
    )
    assert_array_equal(
        np.concatenate(found), naive.line_histograms(x, 0.08, dimension, delay, 9, norm)
    )


def test_a_theiler_window_in_a_series_too_long_for_short_ranks(kernels, norm):
    if kernels.__name__.endswith("cuda") or norm == "euclidean":
        pytest.skip("only the CPU's Chebyshev kernel has two widths of rank")
    x, radii = tied_walk(2**16), np.array([[0.1]])
    with_window, without = (
        kernels.pair_counts(kernels.load(x[None]), radii, 1, 1, w, norm) for w in (3, 1)
    )
    near = sum(np.count_nonzero(np.abs(x[lag:] - x[:-lag]) <= 0.1) for lag in (1, 2))
    assert (without - with_window).item() == near


def test_a_grid_of_radii_from_very_sparse_to_dense(kernels, norm):
    """On a CPU, small radii take the band and large ones the chains."""
    x = tied_walk(2100) + np.random.default_rng(0).normal(size=2100) / 50
    assert_pairs_equal_naive(kernels, x, np.geomspace(0.004, 3, 18), 7, 5, 50, norm)


@pytest.mark.parametrize(
    "radii",
    [
        np.linspace(0.5, 0.5001, 16),
        [0.0, 0.3, 0.3, 0.3001, 0.7, 0.7],
        np.geomspace(1e-150, 1e150, 16),
        [0.1, 0.5, *np.linspace(0.9, 0.901, 14)],
        [0.0, 0.0, 0.0],
    ],
    ids=["close", "repeated", "far apart", "close at the top", "zeros"],
)
def test_radii_that_short_keys_cannot_tell_apart(kernels, norm, radii):
    for x in tied_walk(400), np.random.default_rng(0).normal(size=400) / 3:
        assert_pairs_equal_naive(kernels, x, radii, 3, 2, 1, norm)


@pytest.mark.parametrize("scale", [1e-90, 1.0, 1e90])
def test_a_grid_of_radii_that_equal_distances_or_lie_just_below(kernels, norm, scale):
    x = np.random.default_rng(1).normal(size=300) * scale
    exact = np.quantile(
        naive.distances(x, x, 8, 3, norm), np.linspace(0.01, 0.99, 8), method="lower"
    )
    for radii in exact, np.nextafter(exact, 0):
        assert_pairs_equal_naive(kernels, x, radii, 8, 3, 1, norm)


@pytest.mark.parametrize("length", [4096, 4097])
@pytest.mark.parametrize("outlier", [0, 1e3, 1e12])
def test_an_outlier_does_not_disturb_the_sort(kernels, norm, length, outlier):
    x = np.random.default_rng(0).normal(size=length)
    x[7] += outlier
    found = kernels.neighbour_counts(kernels.load(x[None]), np.array([0.01]), 1, 1, norm)
    expected = [np.count_nonzero(np.abs(x - sample) <= 0.01) for sample in x]
    assert_array_equal(found[0, 0], expected)


@given(data=st.data())
def test_any_embedding_of_any_series(kernels, norm, data):
    length = data.draw(st.integers(2, 650))
    dimension = data.draw(st.integers(1, min(length, 12)))
    delay = data.draw(st.integers(1, (length - 1) // max(dimension - 1, 1)))
    theiler = data.draw(st.integers(0, 20) | st.integers(0, length + 5))
    radii = data.draw(st.lists(st.integers(0, 15).map(lambda k: k / 10), min_size=1, max_size=6))
    x = tied_walk(length, seed=data.draw(st.integers(0, 1000)))
    assert_all_equal_naive(kernels, x, radii, dimension, delay, theiler, norm)


def test_a_series_in_which_every_pair_recurs_fills_the_counters(kernels, norm):
    length, vectors = 4200, 4180
    batch, radius = kernels.load(tied_walk(length)[None]), np.array([99.0])
    pairs = kernels.pair_counts(batch, radius[None], 3, 10, 50, norm)
    assert pairs[0, 2, 0] == (vectors - 50) * (vectors - 49) // 2
    neighbours = kernels.neighbour_counts(batch, radius, 2, 10, norm)
    assert_array_equal(neighbours[0, 1], [vectors] * vectors + [0] * 10)
    found = kernels.line_histograms(batch, radius, 3, 10, 50, norm)
    assert_array_equal(found.diagonal[0], [0] + [1] * (vectors - 50) + [0] * 50)
    assert_array_equal(found.vertical[0], [0] * vectors + [vectors])


def test_cross_recurrence_of_series_of_different_lengths(kernels, norm):
    rows, columns = tied_walk(2 * 70).reshape(2, -1), tied_walk(2 * 150, seed=1).reshape(2, -1)
    radius = np.array([0.3, 0.6])
    found = kernels.recurrence_matrix(kernels.load(rows), kernels.load(columns), radius, 3, 4, norm)
    for series in range(2):
        expected = naive.recurrence_matrix(
            rows[series], columns[series], radius[series], 3, 4, norm
        )
        assert_array_equal(on_host(found)[series], expected)


def run_all(kernels, batch, radii, norm):
    return (
        kernels.pair_counts(batch, radii, 3, 2, 5, norm),
        kernels.neighbour_counts(batch, radii[:, 0], 3, 2, norm),
        *kernels.line_histograms(batch, radii[:, 0], 3, 2, 5, norm),
        on_host(kernels.recurrence_matrix(batch, batch, radii[:, 0], 3, 2, norm)),
    )


def test_threads_sharing_a_batch_get_what_each_series_gives_alone(kernels, norm):
    values = tied_walk(3 * 600).reshape(3, -1)
    radii = np.array([[0.2, 0.5], [0.4, 0.1], [0.7, 0.7]])
    alone = [run_all(kernels, kernels.load(values[[s]]), radii[[s]], norm) for s in range(3)]
    batch = kernels.load(values)
    with ThreadPoolExecutor(4) as pool:
        for results in pool.map(lambda _: run_all(kernels, batch, radii, norm), range(8)):
            for found, *parts in zip(results, *alone, strict=True):
                assert_array_equal(found, np.concatenate(parts))


def test_an_empty_batch_gives_empty_results(kernels, norm):
    results = run_all(kernels, kernels.load(np.empty((0, 20))), np.empty((0, 2)), norm)
    shapes = [(0, 3, 2), (0, 2, 16), (0, 17), (0, 17), (0, 16, 16)]
    assert [result.shape for result in results] == shapes
