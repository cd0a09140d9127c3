"""Turn scores into marks. Each threshold is a multiple of the channel's own usual level."""

from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.artefacts.bands import Floats
from gpu_eeg.measures.artefacts.scores import Scores

_LOCAL_SECONDS = 20
# The level may rise this far with deep sleep. What lasts and is larger still is an artefact.
_MOST_RISE = 3
# Where an amplifier has filtered the muscle band away, any change in it is many times its level.
# So it must also reach this share of the channel's usual amplitude from peak to peak.
_LEAST_MUSCLE = 0.1
# A blink marks the channels in which it reaches this share of their quiet amplitude.
_LEAST_BLINK = 0.75


class Reason(IntFlag):
    """Why a stretch of a channel is marked."""

    ANNOTATED = 1
    AMPLITUDE = 2
    BLINK = 4
    MUSCLE = 8
    BAD_CHANNEL = 16


def usual(values: Floats, share: float = 0.5) -> Floats:
    """Return a quantile along the last axis, which is kept. It is NaN where all values are."""
    ordered = np.sort(values)
    places = share * (np.isfinite(ordered).sum(axis=-1, keepdims=True) - 1)
    return np.take_along_axis(ordered, places.astype(int), -1)


def _rising_level(values: Floats, share: float) -> Floats:
    """Return the usual level for each second, raised where the seconds around it are larger."""
    count, overall = values.shape[-1], usual(values, share)
    padded = np.pad(values, ((0, 0), (0, -count % _LOCAL_SECONDS)), mode="symmetric")
    local = usual(padded.reshape(len(values), -1, _LOCAL_SECONDS), share)[..., 0]
    return np.fmin(np.fmax(local, overall), _MOST_RISE * overall).repeat(_LOCAL_SECONDS, 1)[
        :, :count
    ]


def is_extreme(scores: Scores, factor: float) -> NDArray[np.bool_]:
    return scores.amplitude > factor * _rising_level(scores.amplitude, 0.5)


def is_jump(scores: Scores, factor: float) -> NDArray[np.bool_]:
    return scores.jump > factor * usual(scores.jump)


def is_muscle(scores: Scores, factor: float) -> NDArray[np.bool_]:
    least = np.maximum(factor * usual(scores.muscle), _LEAST_MUSCLE * usual(scores.amplitude))
    return scores.muscle > least


def is_blink(
    heights: Floats, seconds: NDArray[np.intp], forehead: Floats, factor: float
) -> NDArray[np.bool_]:
    """Say which peaks are high enough, given the forehead's amplitude in each second.

    Some people blink in most seconds, so the level is that of the quietest quarter.
    """
    return np.abs(heights) > factor * _rising_level(forehead[None], 0.25)[0, seconds]


def is_reached(scores: Scores, heights: Floats, shares: Floats) -> NDArray[np.bool_]:
    """Return (channel, blink): whether a blink is large in that channel.

    A channel holds the same share of every blink. The median over blinks is free of the EEG that
    happens to coincide with one.
    """
    share = np.abs(np.median(shares, axis=1, keepdims=True)) if heights.size else shares
    return share * np.abs(heights) > _LEAST_BLINK * usual(scores.amplitude, 0.25)
