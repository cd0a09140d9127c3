import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpu_eeg as ge
from gpu_eeg.measures.recurrence import correlation
from tests.measures import definitions, signals


@pytest.mark.parametrize("norm", ["chebyshev", "euclidean"])
@pytest.mark.parametrize(("delay", "theiler"), [(1, 0), (1, 1), (4, 10), (66, 2)])
def test_sums_equal_their_definition_in_the_order_asked(norm, delay, theiler):
    x = np.round(2 * signals.smooth(260))
    radii, dimensions = [3, 0, 100, 1], [4, 1, 2]
    expected = [
        [definitions.correlation_sum(x, r, m, delay, theiler, norm) for r in radii]
        for m in dimensions
    ]
    assert_array_equal(ge.correlation_sum(x, radii, dimensions, delay, theiler, norm), expected)


def test_the_fit_finds_the_straight_stretch_between_noise_and_saturation():
    radii, dimensions = 1.3 ** np.arange(16.0), np.arange(1, 9)
    steps = np.tile(np.minimum(dimensions, 2.5)[:, None], 15)
    steps[:, :3], steps[:, 12:] = 7, 0.1
    logs = np.pad(np.log(1.3) * steps.cumsum(axis=1), [(0, 0), (1, 0)])
    sums = 0.01 * np.exp(logs - logs[:, -1:])
    fit = correlation.fit_dimension(sums[None], radii, dimensions, np.full(8, 10**14))
    assert_allclose(fit.slopes, [np.minimum(dimensions, 2.5)])
    assert_array_equal(fit.stretch[0], np.tile(radii[[3, 12]], (8, 1)))
    assert_allclose(fit.dimension, 2.5)
    assert fit.plateau.all()


@pytest.mark.parametrize("norm", ["chebyshev", "euclidean"])
@pytest.mark.parametrize("samples", [3000, 10_000])
def test_henon_gives_its_known_dimension(samples, norm):
    fit = ge.correlation_dimension(signals.henon(samples), norm=norm, details=True)
    assert fit["correlation_dimension"] == pytest.approx(1.22, abs=0.05)
    assert fit["plateau"]


@pytest.mark.parametrize("delay", [None, 10])
@pytest.mark.parametrize(("samples", "step"), [(10_000, 0.01), (20_000, 0.01), (10_000, 0.02)])
def test_lorenz_gives_its_known_dimension(samples, step, delay):
    fit = ge.correlation_dimension(signals.lorenz(samples, step), delay=delay, details=True)
    assert fit["correlation_dimension"] == pytest.approx(2.05, abs=0.1)
    assert fit["plateau"]


def test_noise_has_no_plateau_and_a_high_steady_slope():
    fit = ge.correlation_dimension(signals.noise(30, 3000), details=True)
    assert not fit["plateau"].any()
    assert_allclose(fit["slope"][:, :3].mean(axis=0), [1, 2, 3], rtol=0.05)
    assert fit["correlation_dimension"].min() > 5
    assert fit["correlation_dimension"].std() < 0.3


def test_a_flat_series_has_no_dimension_and_leaves_the_rest_of_its_batch_alone():
    x = np.stack([signals.henon(1000), np.full(1000, 0.1)])
    fit = ge.correlation_dimension(x, delay=1, theiler=3, details=True)
    alone = ge.correlation_dimension(x[0], delay=1, theiler=3)
    assert_array_equal(fit["correlation_dimension"], [alone, np.nan])
    assert np.isnan(fit["correlation_sum"][1]).all()
    assert_array_equal(fit["plateau"], [True, False])


def test_the_dimension_falls_with_the_depth_of_sleep(data):
    (night,) = signals.microvolts(data / "sleep/night/ucddb018.edf", [0])
    stages = np.array((data / "sleep/night/ucddb018.hypnogram.txt").read_text().split())
    epochs = night.reshape(len(stages), -1)
    medians = []
    for stage in ["W", "S1", "REM", "S2", "S4"]:
        filtered = ge.fft_filter(epochs[stages == stage][:: 1 + (stages == stage).sum() // 70], 128)
        found = ge.correlation_dimension(filtered, delay=1, theiler=13)
        assert np.isfinite(found).all()
        medians.append(np.median(found))
    assert medians == sorted(medians, reverse=True)


def test_the_treads_of_a_coarse_series_are_not_taken_for_a_slope_of_zero():
    x = signals.smooth(3000)
    coarse = np.round(8 * x / x.std())
    assert ge.correlation_dimension(coarse) == pytest.approx(ge.correlation_dimension(x), rel=0.15)
    assert not ge.correlation_dimension(np.round(x / 2)) < 1
