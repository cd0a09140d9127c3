"""Find the channels that are bad throughout, by comparing each with the others of its cap.

The three tests follow those of the PREP pipeline (Bigdely-Shamlo et al. 2015).
"""

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.artefacts.bands import Floats, by_second

# With fewer channels, their median says too little about what is usual.
_FEWEST_TO_COMPARE = 4
# Channels beside the reference are small, so one must be far smaller than it may be larger.
_SMALL_MARGIN = 4
# On a cap, nearly every channel resembles some neighbour. Then one that does not is loose.
_FEWEST_ON_A_CAP = 12
_USUAL_CORRELATION, _LOOSE_CORRELATION = 0.7, 0.4
_MOST_SECONDS_CORRELATED = 30


def find_bad_channels(
    signals: Floats, is_live: NDArray[np.bool_], factor: float
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Say which channels are mostly dead, and which are of unusual amplitude or unlike all others.

    `signals` is (channel, time) in the broad band, and `is_live` is (channel, second): whether
    the samples are all there, and not constant. `factor` says what is unusual.
    """
    seconds = by_second(signals)[:, is_live.any(axis=0)]
    is_dead = is_live.sum(axis=1) <= seconds.shape[1] / 2
    is_bad, live = np.zeros_like(is_dead), np.flatnonzero(~is_dead)
    if len(live) >= _FEWEST_TO_COMPARE:
        amplitudes = np.median(np.ptp(seconds[live], axis=-1), axis=-1)
        usual = np.median(amplitudes)
        is_bad[live] = (amplitudes > factor * usual) | (amplitudes * factor * _SMALL_MARGIN < usual)
    if len(live) >= _FEWEST_ON_A_CAP:
        step = -(-seconds.shape[1] // _MOST_SECONDS_CORRELATED)
        likeness = np.median([_likeness(one) for one in seconds[live, ::step].swapaxes(0, 1)], 0)
        if np.median(likeness) > _USUAL_CORRELATION:
            is_bad[live] |= likeness < _LOOSE_CORRELATION
    return is_dead, is_bad


def _likeness(second: Floats) -> Floats:
    """Return each channel's highest correlation with any other, of either sign."""
    centred = second - second.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    unit = centred / np.where(lengths, lengths, 1)
    correlations = np.abs(unit @ unit.T)
    np.fill_diagonal(correlations, 0)
    return correlations.max(axis=1)
