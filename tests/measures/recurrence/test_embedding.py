from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gpu_eeg as ge
from gpu_eeg.measures.recurrence.estimate_delay import autocorrelation_delay, mutual_information
from gpu_eeg.measures.recurrence.estimate_dimension import false_share
from gpu_eeg.measures.series import Series
from tests.measures import definitions, signals


@pytest.mark.parametrize("period", [20, 40.7, 100.3])
@pytest.mark.parametrize("noise", [0, 0.2])
def test_a_sine_has_a_delay_of_a_quarter_period(period, noise):
    x = np.sin(2 * np.pi * np.arange(5000) / period) + noise * signals.noise(5000)
    assert ge.estimate_delay(x) == pytest.approx(period / 4, rel=0.1)


def test_lorenz_has_its_known_delay_even_with_an_artefact():
    x = signals.lorenz(10_000).copy()
    assert 15 <= ge.estimate_delay(x) <= 19
    x[5000] = 1e6
    assert 15 <= ge.estimate_delay(x) <= 19


def test_white_noise_has_a_delay_of_one():
    assert_array_equal(ge.estimate_delay(signals.noise(20, 3000)), 1)


def test_no_minimum_within_reach_is_nan():
    assert np.isnan(ge.estimate_delay(signals.lorenz(10_000), max_delay=5))


def test_mutual_information_is_near_that_of_a_gaussian_pair():
    x = np.convolve(signals.noise(100_000), [1, 1])
    found = list(islice(mutual_information(x, 32), 2))
    assert found == pytest.approx([-np.log(1 - 0.5**2) / 2, 0], abs=0.01)


def test_the_autocorrelation_delay_is_the_first_lag_past_the_fall():
    x = signals.lorenz(10_000)[:2000]
    covariance = np.correlate(x - x.mean(), x - x.mean(), "full")[len(x) - 1 :]
    expected = np.argmax(covariance <= (1 - 1 / np.e) * covariance[0])
    series = Series(np.stack([x, signals.noise(2000), np.arange(2000)]), "cpu")
    assert_array_equal(autocorrelation_delay(series, 100), [expected, 1, 100])


@pytest.mark.parametrize(("dimension", "delay", "theiler"), [(1, 1, 1), (2, 3, 9), (3, 2, 4)])
def test_false_neighbours_equal_their_definition(dimension, delay, theiler):
    x = signals.smooth(400)
    x /= x.std()
    apart = definitions.distances(x[:-delay], dimension, delay, "euclidean")
    i, j = np.indices(apart.shape)
    apart[np.abs(i - j) < theiler] = np.inf
    extra = x[dimension * delay :]
    gap, distance = np.abs(extra - extra[apart.argmin(axis=1)]), apart.min(axis=1)
    expected = np.mean((gap > 10 * distance) | (np.hypot(gap, distance) > 2))
    assert expected > 0
    assert false_share(x, dimension, delay, theiler) == pytest.approx(expected)


def test_attractors_unfold_in_their_known_dimensions_and_noise_in_none():
    x = signals.lorenz(10_000)
    assert ge.estimate_dimension(x) == 3
    assert ge.estimate_dimension(x, delay=ge.estimate_delay(x)) == 3
    assert ge.estimate_dimension(signals.henon(3000)) == 2
    assert np.isnan(ge.estimate_dimension(signals.noise(1500)))
