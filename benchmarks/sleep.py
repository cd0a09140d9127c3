"""Score the four stagers and YASA against an expert, and time an 8-hour channel on one core.

Exits with 1 if a target is missed.
"""

import argparse
import os
import sys
import warnings
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from benchmarks.__main__ import THREAD_LIMITS
from benchmarks.harness.arguments import add_data_argument
from benchmarks.harness.timing import best_times

NIGHT = Path("sleep", "night", "ucddb018.edf")
# Calibrated recordings from other laboratories. They are scored where they are present.
OTHERS = "sleep-more/*.edf"
CODES = {"W": 0, "WAKE": 0, "S1": 1, "N1": 1, "S2": 2, "N2": 2, "S3": 3, "S4": 3, "N3": 3}
CODES |= {"REM": 4, "R": 4}
# The least accuracy, kappa and share of REM found.
FLOORS = {
    "hurst_exponent": (0.522, 0, 0),
    "correlation_dimension": (0.65, 0, 0),
    "approximate_entropy": (0.65, 0, 0),
    "combined": (0.8, 0.7, 0.4),
}
TARGET_SECONDS = 10


def stage(signal: Any, sfreq: float, is_calibrated: bool = False) -> Any:
    """Filter, measure and stage a channel by every method."""
    import numpy as np

    from gpu_eeg.measures.preprocessing.filtering import fft_filter
    from gpu_eeg.measures.series import Series
    from gpu_eeg.measures.sleep.features import epoch_features
    from gpu_eeg.measures.sleep.slow_waves import fit_rule, slow_waves
    from gpu_eeg.measures.sleep.staging import stage_night

    epochs = fft_filter(signal.reshape(-1, round(30 * sfreq)), sfreq)
    features = epoch_features(Series(epochs, "cpu"), sfreq)
    rule = fit_rule(slow_waves(epochs, sfreq), features, is_calibrated)
    return stage_night(features, 30 * np.arange(len(epochs), dtype=np.float64), 30, rule=rule)[0]


def stage_by_yasa(signal: Any, sfreq: float, is_calibrated: bool = False) -> list[int]:
    """YASA needs volts, so an uncalibrated signal is given a deviation of 30 uV."""
    import mne
    import yasa

    info = mne.create_info(["C3"], sfreq, "eeg")
    gain = 1e-6 if is_calibrated else 30e-6 / signal.std()
    raw = mne.io.RawArray(signal[None] * gain, info, verbose="error")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = yasa.SleepStaging(raw, eeg_name="C3").predict()
    return [CODES[label] for label in getattr(found, "hypno", found)]


def print_accuracy(signal: Any, sfreq: float, labels: list[str]) -> bool:
    """Return whether every floor is met. An epoch marked as artefact counts as an error."""
    import numpy as np

    from benchmarks.harness.markdown import header, row
    from gpu_eeg.measures.sleep.agreement import agreement
    from gpu_eeg.measures.sleep.staging import METHODS

    expert = np.array([CODES[label] for label in labels])
    hypnograms = dict(zip(METHODS, stage(signal, sfreq).T, strict=True))
    hypnograms[f"YASA {version('yasa')}"] = np.array(stage_by_yasa(signal, sfreq))
    header(f"{len(expert)} epochs", "accuracy", "kappa", "REM found", "REM right", "floors")
    met = True
    for name, stages in hypnograms.items():
        scores = agreement(expert, stages)
        hits = np.sum((stages == 4) & (expert == 4))
        figures = (scores["accuracy"], scores["kappa"], hits / np.sum(expert == 4))
        verdict = ""
        if name in FLOORS:
            passed = bool(np.all(np.greater_equal(figures, FLOORS[name])))
            met &= passed
            verdict = "met" if passed else "MISSED"
        cells = f"{figures[0]:.1%}", f"{figures[1]:.2f}", f"{figures[2]:.0%}"
        row(name, *cells, f"{hits} of {np.sum(stages == 4)}", verdict)
    return met


def print_others(paths: list[Path]) -> None:
    import edfio
    import numpy as np

    from benchmarks.harness.markdown import header, row
    from gpu_eeg.measures.sleep.staging import METHODS

    header("recording", "epochs", *METHODS, "combined, uncalibrated", "YASA")
    for path in paths:
        labels = path.with_suffix(".hypnogram.txt").read_text().split()
        channel = edfio.read_edf(path).signals[0]
        sfreq, is_calibrated = channel.sampling_frequency, channel.physical_dimension == "uV"
        epochs = channel.data[: len(labels) * round(30 * sfreq)].reshape(len(labels), -1)
        has_signal = np.ptp(epochs, axis=1) > 0
        signal = epochs[has_signal].ravel()
        hypnograms = [*stage(signal, sfreq, is_calibrated).T, stage(signal, sfreq)[:, -1]]
        hypnograms.append(stage_by_yasa(signal, sfreq, is_calibrated))
        expert = np.array([CODES[label] for label in labels])[has_signal]
        row(
            path.stem,
            str(len(expert)),
            *(f"{np.mean(expert == found):.1%}" for found in hypnograms),
        )


def print_times(signal: Any, sfreq: float) -> bool:
    """Return whether the target is met. The night is repeated to fill 8 hours."""
    import numpy as np
    from scipy.signal import resample_poly

    from benchmarks.harness.markdown import header, row

    header("8 hours", "four methods, s", "YASA, s", "target")
    met = True
    for rate in (100, 128):
        night = np.resize(resample_poly(signal, rate, round(sfreq)), 8 * 3600 * rate)
        calls = partial(stage, night, rate), partial(stage_by_yasa, night, rate)
        ours, theirs = best_times(*calls, rounds=2)
        met &= ours < TARGET_SECONDS
        verdict = "met" if ours < TARGET_SECONDS else "MISSED"
        row(f"{rate} Hz", f"{ours:.1f}", f"{theirs:.1f}", f"{TARGET_SECONDS} s: {verdict}")
    return met


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sleep", description=__doc__)
    add_data_argument(parser)
    data = parser.parse_args().data
    path = data / NIGHT
    scoring = path.with_suffix(".hypnogram.txt")
    if not (path.is_file() and scoring.is_file()):
        parser.error(f"needs {path} and {scoring.name} beside it")
    if find_spec("yasa") is None:
        parser.error("missing yasa. Run: pip install -e '.[benchmark]'")

    # Libraries read these when they are first imported.
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    import edfio

    from benchmarks.harness.markdown import describe_machine

    channel = edfio.read_edf(path).signals[0]
    print(describe_machine())
    met = print_accuracy(channel.data, channel.sampling_frequency, scoring.read_text().split())
    if others := sorted(data.glob(OTHERS)):
        print_others(others)
    met &= print_times(channel.data, channel.sampling_frequency)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
