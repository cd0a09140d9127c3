"""Split a piece of signal into the bands that the detectors look at, at one low rate."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

RATE = 100
Floats = NDArray[np.float32]
Band = tuple[float, float, float, float]
"""Where the gain starts to rise, reaches 1, starts to fall and reaches 0, in Hz. Sharp edges would
let one large artefact ring through the seconds around it."""

BROAD: Band = (0.25, 0.75, 35, 45)
BLINK: Band = (0.1, 0.5, 8, 14)
MUSCLE: Band = (28, 34, 88, 96)
# ICA separates sources badly where they drift.
STEADY: Band = (0.5, 1.5, 35, 45)
_MAINS = (50, 60)


class Spectrum(NamedTuple):
    """The cosine transform of (channel, time) samples that last a whole number of seconds."""

    cosines: Floats
    seconds: int

    @classmethod
    def of(cls, samples: NDArray[np.float64], seconds: int) -> "Spectrum":
        from scipy import fft

        with np.errstate(invalid="ignore", over="ignore"):
            centred = (samples - samples[:, :1]).astype(np.float32)
        for row in np.flatnonzero(~np.isfinite(centred).all(axis=1)):
            centred[row] = _bridge_gaps(samples[row])
        return cls(fft.dct(centred, norm="forward", overwrite_x=True), seconds)

    def signal(self, band: Band) -> Floats:
        """Return a band below 50 Hz as (channel, time), with `RATE` samples a second."""
        from scipy import fft

        kept = self.cosines[:, : self.seconds * RATE]
        kept = kept * _gain(band, kept.shape[1], self.seconds)
        signal: Floats = fft.idct(kept, n=self.seconds * RATE, norm="forward", overwrite_x=True)
        return signal

    def muscle(self) -> Floats:
        """Return the root mean square of the muscle band in each second, without the mains."""
        from scipy import fft

        first, stop = (round(2 * self.seconds * hertz) for hertz in (MUSCLE[0], MUSCLE[-1]))
        stop = min(stop, self.cosines.shape[1])
        if stop <= first:
            return np.zeros((len(self.cosines), self.seconds), np.float32)
        gain = _gain(MUSCLE, stop, self.seconds, _MAINS)
        # Shifted down to 0 Hz, the band keeps its envelope and needs fewer samples.
        shifted = self.cosines[:, first:stop] * gain[first:]
        rate = 32 * -(-(stop - first) // (32 * self.seconds))
        signal = fft.idct(shifted, n=self.seconds * rate, norm="forward", overwrite_x=True)
        seconds = signal.reshape(len(signal), self.seconds, rate)
        return np.sqrt(np.einsum("cst,cst->cs", seconds, seconds) / rate)


@lru_cache(maxsize=64)
def _gain(band: Band, count: int, seconds: int, notches: tuple[int, ...] = ()) -> Floats:
    ramp = np.interp(np.arange(count) / (2 * seconds), band, [0, 1, 1, 0])
    gain = (np.sin(np.pi / 2 * ramp) ** 2).astype(np.float32)
    for hertz in notches:
        gain *= 1 - _gain((hertz - 4, hertz - 2, hertz + 2, hertz + 4), count, seconds)
    return gain


def _bridge_gaps(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    """Draw straight lines through missing samples, so that they make no jumps."""
    known = np.flatnonzero(np.abs(samples) < np.finfo(np.float32).max / 1e6)
    if not known.size:
        return np.zeros_like(samples)
    return np.interp(np.arange(len(samples)), known, samples[known] - samples[known[0]])


def by_second(signal: Floats) -> Floats:
    """Reshape (..., time) at `RATE` to (..., second, time)."""
    return signal.reshape(*signal.shape[:-1], -1, RATE)
