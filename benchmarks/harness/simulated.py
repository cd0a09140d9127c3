"""Simulated EDF files of any size, written without holding them in memory."""

from pathlib import Path

import edfio
import numpy as np
from scipy.signal import lfilter

_COUNT_FIELD = slice(236, 244)
_MINUTE = 60


def write_noise(path: Path, channels: int, sfreq: int, seconds: int, seed: int) -> None:
    """Red noise of about 20 uV. The first ten minutes are distinct, and then repeat."""
    signals = [
        edfio.EdfSignal(
            np.zeros(sfreq),
            sfreq,
            label=f"EEG {number}",
            physical_dimension="uV",
            physical_range=(-3276.8, 3276.7),
        )
        for number in range(1, channels + 1)
    ]
    header = bytearray(edfio.Edf(signals).to_bytes()[: 256 * (channels + 1)])
    header[_COUNT_FIELD] = f"{seconds:<8}".encode()
    span = min(seconds, 10 * _MINUTE)
    white = np.random.default_rng(seed).normal(0, 60, (channels, span * sfreq))
    digital = lfilter([1], [1, -0.95], white).astype("<i2")
    records = digital.reshape(channels, span, sfreq).swapaxes(0, 1)
    with path.open("wb") as file:
        file.write(header)
        for first in range(0, seconds, span):
            file.write(records[: seconds - first].tobytes())
