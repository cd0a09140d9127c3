import itertools

import numpy as np
import pytest

from gpu_eeg.errors import UsageError
from gpu_eeg.measures.preprocessing.filtering import fft_filter
from gpu_eeg.measures.recurrence import correlation, entropy
from gpu_eeg.measures.series import Series
from gpu_eeg.measures.sleep.features import BANDS, FEATURES, check, epoch_features


def noise(sfreq, seconds=20, epochs=3):
    walk = np.random.default_rng(0).normal(size=(epochs, round(seconds * sfreq))).cumsum(axis=-1)
    return Series(fft_filter(walk, sfreq), "cpu")


@pytest.mark.parametrize(("sfreq", "delay", "theiler"), [(100, 1, 10), (160, 2, 16)])
def test_stored_measures_are_reused_and_change_no_bit(sfreq, delay, theiler):
    series = noise(sfreq)
    stored = entropy.approximate_entropy(series, series.radius(0.2), 2, 1, "chebyshev")
    radii = series.radius(np.array(correlation.DEFAULT_TOLERANCES))
    sums = correlation.correlation_sum(
        series, radii, correlation.DEFAULT_DIMENSIONS, delay, theiler, "chebyshev"
    )
    stored[1] = sums[2] = np.nan
    fresh = epoch_features(series, sfreq)
    np.testing.assert_array_equal(epoch_features(series, sfreq, stored, sums), fresh)
    altered = epoch_features(series, sfreq, stored + 1, sums**2)
    np.testing.assert_allclose(altered[:, 2] - fresh[:, 2], [1, 0, 1])
    np.testing.assert_allclose(altered[:, 1] / fresh[:, 1], [2, 2, 1])


def test_a_row_depends_on_its_own_epoch_alone():
    series = noise(128)
    alone = [epoch_features(Series(row[None], "cpu"), 128)[0] for row in series.values]
    np.testing.assert_allclose(epoch_features(series, 128), alone, rtol=1e-12)


@pytest.mark.parametrize(("sfreq", "band"), list(itertools.product([100, 173.6], list(BANDS)[1:])))
def test_a_tone_has_its_power_in_its_band(sfreq, band):
    time = np.arange(round(20 * sfreq)) / sfreq
    tone = 4 * np.sin(2 * np.pi * np.mean(BANDS[band]) * time)
    features = epoch_features(Series(tone[None], "cpu"), sfreq)[0]
    assert np.isfinite(features).all()
    assert np.exp(features[FEATURES.index(f"{band}_power")]) == pytest.approx(8, rel=0.02)


def test_what_cannot_be_staged_is_refused():
    with pytest.raises(UsageError, match="at least 80 Hz; got 50"):
        check(50, 1500)
    with pytest.raises(UsageError, match="at least 10 s; got 4 s"):
        check(100, 400)
