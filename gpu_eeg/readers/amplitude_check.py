"""Warn of EEG whose amplitude suggests that its unit is wrong."""

import numpy as np

from gpu_eeg.measures.preprocessing.quality_flags import is_implausible, typical_amplitude
from gpu_eeg.phrases import abbreviate
from gpu_eeg.readers.recording import Recording

_WINDOW_COUNT = 5
_WINDOW_SECONDS = 4


def amplitude_notes(recording: Recording) -> list[str]:
    """Check a few short windows of each EEG channel that is said to be in microvolts."""
    by_rate: dict[float, list[int]] = {}
    for index, channel in enumerate(recording.channels):
        if channel.kind == "eeg" and channel.unit == "uV":
            by_rate.setdefault(channel.sfreq, []).append(index)
    implausible = {}
    for sfreq, indices in by_rate.items():
        count = recording.channels[indices[0]].sample_count
        length = min(count, max(8, round(_WINDOW_SECONDS * sfreq)), 2**14)
        starts = np.unique(np.linspace(0, count - length, _WINDOW_COUNT).astype(int)).tolist()
        samples = np.hstack([recording.read(indices, start, start + length) for start in starts])
        amplitudes = typical_amplitude(samples, min(sfreq, length))
        for index, amplitude in zip(indices, amplitudes, strict=True):
            if is_implausible(amplitude):
                implausible[recording.channels[index].name] = amplitude
    if not implausible:
        return []
    size = 10.0 ** np.round(np.log10(np.median(list(implausible.values()))))
    return [
        f"The amplitude of {abbreviate(list(implausible))} is of the order of {size:g} uV, which "
        "is implausible for EEG. If the file's unit is wrong, give the true one with --unit."
    ]
