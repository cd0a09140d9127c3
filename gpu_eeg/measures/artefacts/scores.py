"""What the detectors measure in each second of a signal, before any threshold is applied."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.artefacts.bands import BROAD, Floats, Spectrum, by_second


class Scores(NamedTuple):
    """Each is (channel, second), in the signal's unit. A flat or incomplete second has NaN."""

    amplitude: Floats
    """From peak to peak."""
    jump: Floats
    """The largest change within 10 ms."""
    muscle: Floats


def live_seconds(samples: NDArray[np.float64], seconds: int) -> NDArray[np.bool_]:
    """Return (channel, second): whether all samples are there, and they are not constant."""
    edges = np.arange(seconds) * samples.shape[1] // seconds
    with np.errstate(invalid="ignore", over="ignore"):
        ranges = np.maximum.reduceat(samples, edges, 1) - np.minimum.reduceat(samples, edges, 1)
    return np.isfinite(ranges) & (ranges > 0)


def score(samples: NDArray[np.float64], seconds: int) -> tuple[Scores, Floats]:
    """Score (channel, time) samples that last so many seconds. Also return their broad band."""
    spectrum = Spectrum.of(samples, seconds)
    broad = spectrum.signal(BROAD)
    changes = np.abs(np.diff(broad, prepend=broad[:, :1]))
    found = np.ptp(by_second(broad), axis=-1), by_second(changes).max(axis=-1), spectrum.muscle()
    is_live = live_seconds(samples, seconds)
    return Scores(*(np.where(is_live, values, np.nan) for values in found)), broad


def join_scores(parts: Sequence[Scores]) -> Scores:
    return Scores(*(np.concatenate(values, axis=1) for values in zip(*parts, strict=True)))
