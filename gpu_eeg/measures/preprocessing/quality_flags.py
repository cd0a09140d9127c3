"""Find the epochs whose measures would describe the recorder and not the brain."""

from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

PADDING_SECONDS = 0.5
CLIPPED_SHARE = 0.002
FEWEST_SAMPLES = 8
# A finely sampled sine holds its top level 2.4 times as long as the next. A rail holds it longer.
PILE_UP = 4
# EEG lies well inside these, and a unit that is wrong by a thousand puts it outside.
PLAUSIBLE_MICROVOLTS = (0.2, 2000.0)


class Quality(IntFlag):
    """Why a cell is NaN or suspect. A valid cell has no flag, which is 0."""

    FLAT = 1
    CLIPPED = 2
    PADDED = 4
    MISSING = 8
    UNDEFINED = 16
    IMPLAUSIBLE = 32
    ARTEFACT = 64
    ABSENT = 128


def is_valid(quality: NDArray[np.uint8]) -> NDArray[np.bool_]:
    """Whether epochs count in averages. `undefined` only says that some measure is NaN.

    To drop such an epoch's other measures would drop, for one, just the largest word graphs.
    """
    return (quality == 0) | (quality == Quality.UNDEFINED.value)


def assess(epochs: NDArray[np.float64], sfreq: float) -> NDArray[np.uint8]:
    """Flag each of (S, N) unfiltered epochs."""
    return np.array([_flags(epoch, sfreq) for epoch in epochs], np.uint8)


def typical_amplitude(values: NDArray[np.float64], sfreq: float) -> NDArray[np.float64]:
    """The median deviation within a second, (S,), which neither drift nor a blink moves."""
    length = min(values.shape[-1], max(round(sfreq), FEWEST_SAMPLES))
    seconds = values[:, : values.shape[-1] // length * length].reshape(len(values), -1, length)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.median((seconds - seconds[..., :1]).std(axis=-1), axis=-1)


def is_implausible(microvolts: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether typical amplitudes cannot be those of EEG. Flat and missing ones have other flags."""
    low, high = PLAUSIBLE_MICROVOLTS
    return (microvolts > 0) & ((microvolts < low) | (microvolts > high))


def _flags(epoch: NDArray[np.float64], sfreq: float) -> Quality:
    low, high = epoch.min(), epoch.max()
    if not (np.isfinite(low) and np.isfinite(high)):
        return Quality.MISSING
    if low == high:
        return Quality.FLAT
    flags = Quality(0)
    if _piles_up(epoch, high) or _piles_up(epoch, low):
        flags |= Quality.CLIPPED
    if _holds_still(epoch, max(PADDING_SECONDS * sfreq, FEWEST_SAMPLES)):
        flags |= Quality.PADDED
    return flags


def _piles_up(epoch: NDArray[np.float64], extreme: float) -> bool:
    count = np.count_nonzero(epoch == extreme)
    if count < max(CLIPPED_SHARE * epoch.size, FEWEST_SAMPLES):
        return False
    inward = np.abs(epoch[epoch != extreme] - extreme)
    return bool(count > PILE_UP * np.count_nonzero(inward == inward.min()))


def _holds_still(epoch: NDArray[np.float64], samples: float) -> bool:
    # Such a run covers two successive points of this grid, which clears most epochs cheaply.
    grid = epoch[:: int(samples / 2)]
    return bool((grid[1:] == grid[:-1]).any()) and _longest_run(epoch) >= samples


def _longest_run(epoch: NDArray[np.float64]) -> int:
    edges = np.flatnonzero(np.diff(epoch[1:] == epoch[:-1], prepend=False, append=False))
    return int((edges[1::2] - edges[::2]).max(initial=0)) + 1
