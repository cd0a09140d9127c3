import numpy as np
import pytest

from gpu_eeg.measures.sleep.features import FEATURES
from gpu_eeg.measures.sleep.slow_waves import SlowWaves, fit_rule, slow_waves


def epoch(hertz, height, share=1.0, sfreq=100):
    """Waves of this height, trough to peak, in the first `share` of 30 s of weak alpha."""
    time = np.arange(30 * sfreq) / sfreq
    waves = height / 2 * np.sin(2 * np.pi * hertz * time) * (time < 30 * share)
    return (waves + 10 * np.sin(2 * np.pi * 10 * time) + np.sin(2 * np.pi * 3 * time))[None]


@pytest.mark.parametrize("sfreq", [100, 256])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("hertz", "height", "filled", "share", "reached"),
    [
        (1, 90, 0.4, 0.4, 90),
        (0.6, 80, 1, 1, 80),
        (1.8, 80, 1, 1, 80),
        (1, 70, 1, 0, 70),
        (1, 200, 0.1, 0.1, 0),
        (3, 200, 1, 0, 0),
        (0.3, 200, 1, 0, 0),
    ],
)
def test_only_waves_of_the_manuals_height_and_length_count(
    sfreq, sign, hertz, height, filled, share, reached
):
    found = slow_waves(sign * epoch(hertz, height, filled, sfreq), sfreq)
    assert found.share[0] == pytest.approx(share, abs=0.06)
    assert found.height[0] == pytest.approx(reached, abs=6)


def test_an_offset_changes_nothing():
    np.testing.assert_allclose(slow_waves(epoch(1, 90) + 500, 100), slow_waves(epoch(1, 90), 100))


@pytest.mark.parametrize(
    ("theta", "is_in_microvolts", "threshold"),
    [
        (5, True, 75),
        (3, True, 54),
        (10, True, 90),
        (5, False, np.nan),
        (0.005, True, np.nan),
        (50, True, np.nan),
        (np.nan, True, np.nan),
    ],
)
def test_the_manuals_height_is_used_as_far_as_theta_makes_it_plausible(
    theta, is_in_microvolts, threshold
):
    features = np.full((3, len(FEATURES)), 2 * np.log(theta))
    rule = fit_rule(SlowWaves(np.zeros(3), np.zeros(3)), features, is_in_microvolts)
    assert rule.microvolts == pytest.approx(threshold, nan_ok=True)
