"""Antipov and Zakharov's hypnogram from one measure: reject, smooth, normalise, map to stages."""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.sleep_features import FEATURES
from gpu_eeg.measures.stage_sequence import N1, N2, N3, REM, WAKE, Array, Prior, fit_night

# Powers over the night's median, as logarithms: 5, 3 and 1/20 times its amplitude.
LOUD, TENSE, SILENT = np.log([25, 9, 1 / 400])
SMOOTHING_REACH = 1
OUTLIER_REACH = 5
OUTLIER_DEVIATIONS = 3.0

# A transient is suspect in an epoch with this much more log power of muscle than relaxed ones have,
# and this much more log power in its loud quarter than in its quiet one.
RESTLESS, UNEVEN = 1.5, 0.8

# Where the stages lie between a night's deepest level, 0, and its most wakeful, 1.
STAGES = (WAKE, N1, N2, N3, REM, WAKE)
LEVELS = np.array([0.66, 0.56, 0.33, 0.06, 0.47, 0.88])
SPREADS = np.array([0.13, 0.08, 0.1, 0.06, 0.05, 0.12])
# The ends of that scale depend on how much wake and N3 a night has, so its offset and span adapt.
# These are the standard deviations of the offset, of the span, and of each level alone.
OFFSET, SPAN, STRAYING = 0.08, 0.25, 0.02
FIRST_SPANS = (0.6, 0.75, 0.9, 1.05, 1.2, 1.4, 1.6)


def movement_time(features: Array) -> NDArray[np.bool_]:
    """Mark the epochs, (E,), with artefact in at least a quarter of them. Rows must be finite.

    An artefact is loud and has muscle in it, which slow waves lack; or it is far louder than the
    night's slow waves; or it is a loss of the signal.
    """
    quiet, loud, muscle = _loudness(features)
    movement = (loud > np.median(loud) + LOUD) & (muscle > np.median(muscle) + TENSE)
    surge = loud > np.quantile(loud, 0.9, method="lower") + LOUD
    marked: NDArray[np.bool_] = movement | surge | (quiet < np.median(quiet) + SILENT)
    return marked


def contaminated(features: Array) -> NDArray[np.bool_]:
    """Mark the epochs, (E,), with both muscle and large transients, as from blinks or swallowing.

    Such a transient makes a waking epoch look as regular as deep sleep to any one measure.
    """
    quiet, loud, muscle = _loudness(features)
    marked: NDArray[np.bool_] = muscle > np.nanquantile(muscle, 0.1) + RESTLESS
    return marked & (loud - quiet > UNEVEN)


def _loudness(features: Array) -> Array:
    names = ("quiet_power", "loud_power", "loud_muscle_power")
    return features[:, [FEATURES.index(name) for name in names]].T


def _neighbourhoods(values: Array, follows: NDArray[np.bool_], reach: int) -> Array:
    """Return the values round each one that is not NaN, with NaN beyond a gap or an end."""
    stretch = np.cumsum(~follows)
    centres = np.flatnonzero(np.isfinite(values))[:, None]
    around = centres + np.arange(-reach, reach + 1)
    inside = around.clip(0, len(values) - 1)
    return np.where(
        (around == inside) & (stretch[inside] == stretch[centres]), values[inside], np.nan
    )


def smooth(values: Array, follows: NDArray[np.bool_]) -> Array:
    """Replace outliers by their neighbours' median (Hampel), then average. NaN stays NaN."""
    seen, result = np.isfinite(values), values.copy()
    around = _neighbourhoods(values, follows, OUTLIER_REACH)
    median = np.nanmedian(around, axis=-1)
    deviation = 1.4826 * np.nanmedian(np.abs(around - median[:, None]), axis=-1)
    outlying = np.abs(values[seen] - median) > OUTLIER_DEVIATIONS * deviation
    result[seen] = np.where(outlying, median, values[seen])
    result[seen] = np.nanmean(_neighbourhoods(result, follows, SMOOTHING_REACH), axis=-1)
    return result


def normalise(values: Array) -> Array:
    """Scale the night's 2nd and 98th percentiles to 0 and 1. A level night counts as wakeful."""
    low, high = np.nanquantile(values, [0.02, 0.98])
    scaled: Array = (values - low) / (high - low) if high > low else values - high + 1
    return scaled


def stage_by_level(
    wakefulness: Array, follows: NDArray[np.bool_], epoch_seconds: float
) -> tuple[Array, NDArray[np.bool_]]:
    """Stage a measure that falls as sleep deepens.

    Return the stages' probabilities, (E, 5), and where N3 would be stage IV, (E,). N1 and REM
    share a level, and are told apart by how long they last and what they follow.
    """
    level = normalise(smooth(wakefulness, follows))
    prior = Prior(
        STAGES,
        LEVELS[:, None],
        np.square(SPREADS)[:, None, None],
        OFFSET**2 + SPAN**2 * np.outer(LEVELS, LEVELS) + STRAYING**2 * np.eye(len(STAGES)),
        evidence=0.35,
        mean_epochs=6.0,
        scatter_share=0.3,
        proportion_epochs=30.0,
    )
    guesses = [span * prior.means for span in FIRST_SPANS]
    fit = fit_night(level[:, None], follows, epoch_seconds, prior, guesses)
    deep, light = fit.means[[N3, N2], 0]
    return fit.probability, level <= deep + 0.1 * (light - deep)
