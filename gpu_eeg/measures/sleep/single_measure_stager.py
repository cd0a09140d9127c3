"""Stage sleep from one measure, after Antipov and Zakharov: reject, smooth, normalise, stage."""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.series import Floats
from gpu_eeg.measures.sleep.agreement import N2, N3
from gpu_eeg.measures.sleep.features import FEATURES
from gpu_eeg.measures.sleep.hmm import STATES, Prior, fit_night

# Log ratios of power to the night's median. In amplitude they are 5, 3 and 1/20.
HIGH_POWER, HIGH_MUSCLE, LOW_POWER = np.log([25, 9, 1 / 400])
SMOOTHING_REACH = 1
OUTLIER_REACH = 5
OUTLIER_DEVIATIONS = 3.0

# An epoch is contaminated if its log muscle power exceeds that of relaxed epochs by MUSCLE_EXCESS,
# and the upper and lower quartiles of its log power differ by over POWER_CONTRAST.
MUSCLE_EXCESS, POWER_CONTRAST = 1.5, 0.8

# Where each of `STATES` lies between a night's deepest level, 0, and its most wakeful, 1.
LEVELS = np.array([0.66, 0.56, 0.33, 0.06, 0.47, 0.88])
SPREADS = np.array([0.13, 0.08, 0.1, 0.06, 0.05, 0.12])
# The ends of that scale depend on how much wake and N3 a night has, so its offset and span adapt.
# These are the standard deviations of the offset, of the span, and of each level alone.
OFFSET_SD, SPAN_SD, LEVEL_SD = 0.08, 0.25, 0.02
INITIAL_SPANS = (0.6, 0.75, 0.9, 1.05, 1.2, 1.4, 1.6)


def movement_time(features: Floats) -> NDArray[np.bool_]:
    """Mark the epochs, (E,), with artefact in at least a quarter of them. Rows must be finite.

    An artefact is loud and has muscle in it, which slow waves lack; or it is far louder than the
    night's slow waves; or it is a loss of the signal.
    """
    quiet, loud, muscle = _power_quartiles(features)
    movement = (loud > np.median(loud) + HIGH_POWER) & (muscle > np.median(muscle) + HIGH_MUSCLE)
    surge = loud > np.quantile(loud, 0.9, method="lower") + HIGH_POWER
    marked: NDArray[np.bool_] = movement | surge | (quiet < np.median(quiet) + LOW_POWER)
    return marked


def contaminated(features: Floats) -> NDArray[np.bool_]:
    """Mark the epochs, (E,), with both muscle and large transients, as from blinks or swallowing.

    Such a transient makes a waking epoch look as regular as deep sleep to any one measure.
    """
    quiet, loud, muscle = _power_quartiles(features)
    marked: NDArray[np.bool_] = muscle > np.nanquantile(muscle, 0.1) + MUSCLE_EXCESS
    return marked & (loud - quiet > POWER_CONTRAST)


def _power_quartiles(features: Floats) -> Floats:
    names = ("quiet_power", "loud_power", "loud_muscle_power")
    return features[:, [FEATURES.index(name) for name in names]].T


def _neighbourhoods(values: Floats, follows: NDArray[np.bool_], reach: int) -> Floats:
    """Return a window around each finite value, padded with NaN beyond a gap or an end."""
    segment = np.cumsum(~follows)
    centres = np.flatnonzero(np.isfinite(values))[:, None]
    around = centres + np.arange(-reach, reach + 1)
    inside = around.clip(0, len(values) - 1)
    return np.where(
        (around == inside) & (segment[inside] == segment[centres]), values[inside], np.nan
    )


def smooth(values: Floats, follows: NDArray[np.bool_]) -> Floats:
    """Replace outliers by their neighbours' median (Hampel), then average. NaN stays NaN."""
    seen, result = np.isfinite(values), values.copy()
    around = _neighbourhoods(values, follows, OUTLIER_REACH)
    median = np.nanmedian(around, axis=-1)
    deviation = 1.4826 * np.nanmedian(np.abs(around - median[:, None]), axis=-1)
    outlying = np.abs(values[seen] - median) > OUTLIER_DEVIATIONS * deviation
    result[seen] = np.where(outlying, median, values[seen])
    result[seen] = np.nanmean(_neighbourhoods(result, follows, SMOOTHING_REACH), axis=-1)
    return result


def normalise(values: Floats) -> Floats:
    """Scale the night's 2nd and 98th percentiles to 0 and 1. Constant values count as awake."""
    low, high = np.nanquantile(values, [0.02, 0.98])
    scaled: Floats = (values - low) / (high - low) if high > low else values - high + 1
    return scaled


def stage_by_level(
    wakefulness: Floats, follows: NDArray[np.bool_], epoch_seconds: float
) -> tuple[Floats, NDArray[np.bool_]]:
    """Stage a measure that falls as sleep deepens.

    Return the stages' probabilities, (E, 5), and where N3 would be stage IV, (E,). N1 and REM
    share a level, and are told apart by how long they last and what they follow.
    """
    level = normalise(smooth(wakefulness, follows))
    prior = Prior(
        LEVELS[:, None],
        np.square(SPREADS)[:, None, None],
        OFFSET_SD**2 + SPAN_SD**2 * np.outer(LEVELS, LEVELS) + LEVEL_SD**2 * np.eye(len(STATES)),
        likelihood_weight=0.35,
        max_effective_epochs=6.0,
        covariance_share=0.3,
        proportion_epochs=30.0,
    )
    guesses = [span * prior.means for span in INITIAL_SPANS]
    fit = fit_night(level[:, None], follows, epoch_seconds, prior, guesses)
    deep, light = fit.means[[N3, N2], 0]
    return fit.probability, level <= deep + 0.1 * (light - deep)
