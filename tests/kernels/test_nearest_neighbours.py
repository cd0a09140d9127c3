"""Nearest neighbours equal those of a whole matrix of distances, on every back end."""

import numpy as np
import pytest

from tests.kernels import naive_linear
from tests.kernels.test_joint_recurrence import tied_walks


def assert_equals_naive(kernels, values, *settings):
    found = kernels.nearest_neighbours(kernels.load(values), *settings)
    assert found.dtype == np.int32
    expected = [naive_linear.nearest_neighbours(x, *settings) for x in values]
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("vectors", [2, 15, 16, 17, 63, 64, 65, 128, 129, 400])
def test_lengths_at_the_edges_of_words_and_tiles(kernels, vectors):
    assert_equals_naive(kernels, tied_walks(3, vectors + 3)[0], 2, 3, 1)


@pytest.mark.parametrize(
    ("dimension", "delay", "theiler"), [(1, 1, 0), (1, 1, 150), (3, 1, 7), (2, 200, 50), (20, 5, 9)]
)
def test_any_embedding_and_window(kernels, dimension, delay, theiler):
    assert_equals_naive(kernels, tied_walks(2, 300)[0], dimension, delay, theiler)


def test_the_earliest_of_equal_neighbours_wins(kernels):
    noise = np.random.default_rng(0).normal(size=300)
    values = np.stack([0 * noise, np.arange(300.0), np.arange(300.0) % 7, 1e-170 * noise])
    assert_equals_naive(kernels, values, 3, 2, 4)


def test_samples_that_differ_only_in_their_last_bits(kernels):
    steps = np.random.default_rng(0).integers(-9, 9, (3, 300))
    assert_equals_naive(kernels, 1.7 + np.spacing(1.7) * steps, 5, 1, 2)


def test_a_window_that_leaves_a_vector_alone_is_refused(kernels):
    with pytest.raises(ValueError, match="alone"):
        kernels.nearest_neighbours(kernels.load(np.zeros((1, 9))), 1, 1, 5)


def test_an_empty_batch_has_no_neighbours(kernels):
    assert kernels.nearest_neighbours(kernels.load(np.empty((0, 9))), 2, 1, 1).shape == (0, 8)
