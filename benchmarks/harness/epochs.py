"""Real EEG to time on: public recordings from PhysioNet, filtered as the pipeline filters them."""

import argparse
from pathlib import Path

import numpy as np

import gpu_eeg as ge

RECORDING = Path("eegmat", "Subject00_1.edf")
CHANNELS = ("Fp1", "Cz", "O1")
SFREQ = 500
SECONDS = 170


def require_recording(parser: argparse.ArgumentParser, data: Path) -> None:
    if not (data / RECORDING).is_file():
        parser.error(
            f"{data} has no {RECORDING}. Give the folder that holds PhysioNet's "
            '"EEG During Mental Arithmetic Tasks" as eegmat/.'
        )


def read_signals(data: Path) -> np.ndarray:
    """Return (channel, time) in microvolts, without the padding that ends the file."""
    import mne

    raw = mne.io.read_raw_edf(data / RECORDING, verbose="error")
    signals = raw.get_data([f"EEG {name}" for name in CHANNELS], stop=SECONDS * SFREQ, units="uV")
    return ge.fft_filter(signals, sfreq=SFREQ)


def cut_epochs(signals: np.ndarray, samples: int) -> np.ndarray:
    """Return one epoch of each channel, from 30 s on."""
    return np.ascontiguousarray(signals[:, 30 * SFREQ : 30 * SFREQ + samples])


def cut_batch(signals: np.ndarray, samples: int, count: int) -> np.ndarray:
    """Return `count` epochs from 30 s on, taking the channels in turn."""
    starts = range(30 * SFREQ, signals.shape[1] - samples, samples)
    return np.array([x[start : start + samples] for start in starts for x in signals][:count])


def read_volts(data: Path, samples: int) -> dict[str, np.ndarray]:
    """Return the start of each scalp channel, unfiltered, as word graphs take it."""
    import mne

    raw = mne.io.read_raw_edf(data / RECORDING, verbose="error")
    labels = [label for label in raw.ch_names if label.startswith("EEG") and "-" not in label]
    names = [label.removeprefix("EEG ") for label in labels]
    return dict(zip(names, raw.get_data(labels, stop=samples), strict=True))
