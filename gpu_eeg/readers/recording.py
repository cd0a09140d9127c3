"""Define what every reader returns: a description, and a function that reads samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

POSSIBLE_RATES = (1e-3, 1e7)
"""The lowest and highest rate, in Hz, that a file or a user may give for the EEG."""


@dataclass(frozen=True)
class Calibration:
    """How a file's integers became samples: ``sample = digital * gain + offset``."""

    gain: float
    offset: float
    digital_minimum: int
    digital_maximum: int


@dataclass(frozen=True)
class Channel:
    """One signal of a recording."""

    name: str
    """Unique in its recording, and in 10-20 spelling where the label is an electrode."""
    label: str
    """The label as the file spells it."""
    kind: str
    """``eeg``, ``eog``, ``ecg``, ``emg``, ``resp``, ``stim``, ``reference``, ``misc``, ``bad``."""
    unit: str
    """``uV`` for any voltage; else as the file has it, which may be empty."""
    sfreq: float
    sample_count: int
    calibration: Calibration | None = None


@dataclass(frozen=True)
class Event:
    """An annotation or a trigger, in seconds from the recording's first sample."""

    onset: float
    duration: float
    description: str


@dataclass(frozen=True)
class Segment:
    """A stretch without gaps, in seconds. No samples are stored for the gaps between segments."""

    start: float
    duration: float


@dataclass(frozen=True)
class Recording:
    """An opened recording. It holds no samples, and nothing that names the patient."""

    format: str
    channels: tuple[Channel, ...]
    segments: tuple[Segment, ...]
    events: tuple[Event, ...]
    start_time: datetime | None
    notes: tuple[str, ...]
    """What the user should know about this file, each as a whole sentence."""
    read: Callable[[Sequence[int], int, int], NDArray[np.float64]]
    """``read(channels, start, stop)``: samples of channels of one rate, as (channel, time)."""
