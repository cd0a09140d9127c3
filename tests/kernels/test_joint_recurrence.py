"""Joint counts equal those of whole boolean matrices, on every back end."""

import importlib

import numpy as np
import pytest

from tests.kernels import naive

NORMS = pytest.mark.parametrize("norm", ["chebyshev", "euclidean"])


def tied_walks(count, samples):
    """Tenths, which tie with each other and with the radii."""
    random = np.random.default_rng(samples)
    walks = random.normal(scale=0.3, size=(count, samples)).cumsum(axis=1).round(1)
    return walks, random.integers(0, 20, count) / 10


def assert_equals_naive(kernels, values, radii, trials, dimension, delay, norm):
    cells = [
        naive.recurrence_matrix(x, x, radius, dimension, delay, norm).ravel()
        for x, radius in zip(values, radii, strict=True)
    ]
    groups = [cells[first : first + trials] for first in range(0, len(cells), trials)]
    expected = [[[np.count_nonzero(a & b) for b in group] for a in group] for group in groups]
    found = kernels.joint_counts(kernels.load(values), radii, trials, dimension, delay, norm)
    assert found.dtype == np.int64
    np.testing.assert_array_equal(found, expected)


@NORMS
@pytest.mark.parametrize(
    "vectors", [1, 2, 33, 63, 64, 65, 128, 129, 256, 257, 258, 511, 512, 513, 641, 769, 1025]
)
def test_lengths_at_the_edges_of_words_and_tiles(kernels, vectors, norm):
    assert_equals_naive(kernels, *tied_walks(3, vectors + 3), 3, 2, 3, norm)


@NORMS
@pytest.mark.parametrize(("dimension", "delay"), [(1, 1), (3, 1), (2, 600), (14, 45), (70, 9)])
def test_any_embedding(kernels, dimension, delay, norm):
    values, radii = tied_walks(2, 700)
    assert_equals_naive(kernels, values, radii + dimension / 4, 2, dimension, delay, norm)


@NORMS
@pytest.mark.parametrize("trials", [1, 2, 4, 5, 16, 17, 35])
def test_groups_of_any_size_stay_apart(kernels, trials, norm):
    assert_equals_naive(kernels, *tied_walks(2 * trials, 70), trials, 1, 1, norm)


@NORMS
@pytest.mark.parametrize("words", [1, 9_500])
def test_a_matrix_that_takes_several_strips(kernels, monkeypatch, words, norm):
    module = importlib.import_module(kernels.joint_counts.__module__)
    monkeypatch.setattr(module, "_STRIP_WORDS", words)
    assert_equals_naive(kernels, *tied_walks(3, 650), 3, 2, 1, norm)


@NORMS
def test_matrices_that_are_full_or_only_a_diagonal(kernels, norm):
    values = np.stack([np.zeros(600), np.arange(600.0), np.arange(600.0)])
    assert_equals_naive(kernels, values, np.array([0, 0, 1e150]), 3, 2, 1, norm)


@pytest.mark.parametrize("centre", [0.0, 1.0, -1e300])
def test_samples_that_differ_only_in_their_last_bits(kernels, centre):
    step = abs(np.spacing(centre))
    values = centre + step * np.random.default_rng(0).integers(-900, 900, (3, 200))
    assert_equals_naive(kernels, values, step * np.array([0, 50, 700]), 3, 1, 1, "chebyshev")


def test_an_empty_batch_has_no_groups(kernels):
    batch = kernels.load(np.empty((0, 9)))
    assert kernels.joint_counts(batch, np.empty(0), 3, 1, 1, "chebyshev").shape == (0, 3, 3)
