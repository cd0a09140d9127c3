import antropy
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpu_eeg as ge
from gpu_eeg.measures.recurrence.entropy import entropies
from gpu_eeg.measures.series import Series
from tests.measures import definitions, signals


def assert_equals_antropy(x, dimension):
    assert_allclose(ge.approximate_entropy(x, dimension), antropy.app_entropy(x, dimension), 1e-12)
    assert_allclose(ge.sample_entropy(x, dimension), antropy.sample_entropy(x, dimension), 1e-12)


@pytest.mark.parametrize("dimension", [2, 3])
def test_entropies_equal_antropy(dimension):
    assert_equals_antropy(signals.smooth(1500), dimension)


def test_entropies_equal_antropy_on_real_eeg(data):
    for x in signals.microvolts(data / "eegmat/Subject00_1.edf", ["EEG O1", "EEG Fp1"], 3000):
        assert_equals_antropy(x, 2)


@pytest.mark.parametrize("norm", ["chebyshev", "euclidean"])
@pytest.mark.parametrize(("dimension", "delay"), [(1, 1), (2, 1), (1, 5), (2, 3), (3, 70)])
def test_entropies_equal_their_definitions_among_ties(norm, dimension, delay):
    x = np.round(2 * signals.smooth(400))
    approximate = definitions.approximate_entropy(x, 3.0, dimension, delay, norm)
    sample = definitions.sample_entropy(x, 3.0, dimension, delay, norm)
    assert np.isfinite(sample)
    assert_allclose(ge.approximate_entropy(x, dimension, delay, radius=3, norm=norm), approximate)
    assert_allclose(ge.sample_entropy(x, dimension, delay, radius=3, norm=norm), sample)

    series = Series(np.stack([x, x]), "cpu")
    both = entropies(series, np.array([3.0, np.nan]), dimension, delay, norm)
    assert_allclose(both, [[approximate, np.nan], [sample, np.nan]])


def test_sample_entropy_is_infinite_when_no_match_lasts_and_nan_when_none_starts():
    found = ge.sample_entropy([[0, 1, 0, 2], [0, 1, 2, 3]], dimension=1, radius=0.5)
    assert_array_equal(found, [np.inf, np.nan])


def test_a_flat_series_has_no_entropy_under_a_radius():
    assert ge.approximate_entropy(np.full(50, 0.1), radius=1) == 0
    assert ge.sample_entropy(np.full(50, 0.1), radius=1) == 0
