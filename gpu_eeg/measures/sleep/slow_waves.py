"""The scoring manuals' rule for deep sleep: how much of an epoch is filled by large, slow waves.

Rechtschaffen and Kales, and the AASM after them, count waves of 0.5 to 2 Hz that measure over 75 uV
from trough to peak. They fill at least a fifth of an epoch of N3, and over half of one of stage IV.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpu_eeg.measures.series import Floats
from gpu_eeg.measures.sleep.features import FEATURES

MANUAL_MICROVOLTS = 75.0
N3_SHARE, STAGE_IV_SHARE = 0.2, 0.5
SHORTEST_WAVE, LONGEST_WAVE = 0.5, 2.0
# A scorer follows the outline of a wave, and not the faster ripples on it. The gain of the filter
# that draws this outline rises from 0 to 1 and falls again between these frequencies, in Hz.
OUTLINE_BAND = (0.1, 0.3, 2.0, 5.0)
# The height at which scorers begin to see N3, in multiples of the sleeper's RMS theta amplitude.
# This range covers the eight sleepers of docs/explanation/sleep.md.
THETA_MULTIPLES = (9.0, 18.0)
# A calibration is believed if it puts 75 uV within this factor of that range.
PLAUSIBLE_FACTOR = 2.0
# Scorers judge by eye, and keep a stage through an epoch that just misses the rule. So heights
# between these shares of the threshold count neither way.
UNDECIDED = (0.87, 1.05)
THRESHOLD_KINDS = {
    "manual": "the scoring manual's 75 uV",
    "moved": "another height in uV, since the signal is unusually small or large",
    "relative": "a height relative to theta, for want of a plausible calibration",
}


class SlowWaves(NamedTuple):
    """Two views of the same rule, each with a value for every epoch."""

    share: Floats
    """The share of the epoch in slow waves of over 75 units. The unit must be the microvolt."""
    height: Floats
    """The height that slow waves reach in a fifth of the epoch; 0 if they fill less than that."""


@dataclass(frozen=True)
class SlowWaveRule:
    """The rule as it applies to one channel of one recording."""

    waves: SlowWaves
    too_low: float
    """A `height` below this speaks against N3."""
    high_enough: float
    """A `height` above this speaks against lighter sleep."""
    microvolts: float
    """The threshold that those two surround. NaN if the calibration was not used."""


def fit_rule(waves: SlowWaves, features: Floats, is_in_microvolts: bool) -> SlowWaveRule:
    """Use the manual's 75 uV where the signal allows it, and otherwise the sleeper's own theta.

    In a signal that is unusually small or large, such as that of two neighbouring electrodes, the
    threshold moves to the nearest height that suits its theta.
    """
    theta = np.exp(features[:, FEATURES.index("theta_power")] / 2)
    theta = theta[np.isfinite(theta)]
    if not theta.size:
        return SlowWaveRule(waves, np.nan, np.nan, np.nan)
    # Theta grows in N3. The lower quartile keeps much N3 from raising its own threshold.
    low, high = np.quantile(theta, [0.25, 0.5]) * THETA_MULTIPLES
    is_plausible = low / PLAUSIBLE_FACTOR <= MANUAL_MICROVOLTS <= high * PLAUSIBLE_FACTOR
    if not (is_in_microvolts and is_plausible):
        return SlowWaveRule(waves, low, high, np.nan)
    threshold = float(np.clip(MANUAL_MICROVOLTS, low, high))
    return SlowWaveRule(waves, UNDECIDED[0] * threshold, UNDECIDED[1] * threshold, threshold)


def count_thresholds(microvolts: Floats) -> dict[str, int]:
    """Count the rules of each of `THRESHOLD_KINDS`."""
    manual, relative = int((microvolts == MANUAL_MICROVOLTS).sum()), int(np.isnan(microvolts).sum())
    return {"manual": manual, "moved": microvolts.size - manual - relative, "relative": relative}


def slow_waves(epochs: Floats, sfreq: float) -> SlowWaves:
    """Measure (S, N) epochs, which must be finite."""
    from scipy import fft

    hertz = np.arange(epochs.shape[-1]) * sfreq / (2 * epochs.shape[-1])
    outlines = fft.idct(fft.dct(epochs) * np.interp(hertz, OUTLINE_BAND, [0, 1, 1, 0]))
    found = SlowWaves(np.zeros(len(epochs)), np.zeros(len(epochs)))
    for epoch, outline in enumerate(outlines):
        heights, shares = _waves(outline, sfreq)
        found.share[epoch] = shares[heights > MANUAL_MICROVOLTS].sum()
        tallest_first = np.argsort(-heights)
        is_enough = np.cumsum(shares[tallest_first]) >= N3_SHARE
        found.height[epoch] = heights[tallest_first][is_enough].max(initial=0)
    return found


def _waves(outline: Floats, sfreq: float) -> tuple[Floats, Floats]:
    """Return the height of each slow wave, and the share of the epoch that it stands for.

    A wave is any two successive stretches between crossings of zero, so polarity does not matter.
    Each stretch is then in two waves, and gives half of its time to each.
    """
    starts = np.r_[0, np.flatnonzero(np.diff(outline < 0)) + 1]
    lengths = np.diff(starts, append=len(outline))
    peaks = np.maximum.reduceat(np.abs(outline), starts)
    samples = lengths[:-1] + lengths[1:]
    is_slow = (samples >= SHORTEST_WAVE * sfreq) & (samples <= LONGEST_WAVE * sfreq)
    return (peaks[:-1] + peaks[1:])[is_slow], samples[is_slow] / (2 * len(outline))
