"""Small recordings, and ways to look at the stores that are made of them."""

from pathlib import Path

import numpy as np
import xarray as xr

from tests.readers.files import Signal, write

TIMINGS = ["cycle_seconds"]
QUICK = {
    "complexity": {"epoch_seconds": 4},
    "rqa": {"epoch_seconds": 4},
    "word_graph": {"epoch_seconds": 4, "decimals": 5, "word_length": 10},
}


def eeg(seconds=12, sfreq=100, seed=0):
    """Red noise of about 20 uV, as (second, sample) tenths of a microvolt."""
    from scipy.signal import lfilter

    white = np.random.default_rng(seed).normal(0, 60, seconds * sfreq)
    return lfilter([1], [1, -0.95], white).round().astype(int).reshape(seconds, sfreq)


def record(path, labels=("EEG Fp1", "EEG O1", "ECG"), seconds=12, sfreq=100, seed=0, **fields):
    path.parent.mkdir(parents=True, exist_ok=True)
    signals = [Signal(label, eeg(seconds, sfreq, 100 * seed + i)) for i, label in enumerate(labels)]
    write(path, signals, **fields)
    return path


def metrics(study, analysis):
    return xr.open_zarr(Path(study), group=f"metrics/{analysis}").load()


def snapshot(folder):
    """Changes whenever any file under `folder` is written."""
    files = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {str(f.relative_to(folder)): (f.stat().st_ino, f.stat().st_mtime_ns) for f in files}


def assert_same_metrics(first, second, analyses=tuple(QUICK)):
    for name in analyses:
        a, b = (
            metrics(study, name)
            .drop_vars(TIMINGS, errors="ignore")
            .sortby(["recording", "channel"])
            for study in (first, second)
        )
        xr.testing.assert_equal(a, b)


def measures_snapshot(folder):
    """Like `snapshot`, but without the flags and labels, which are written after the measures."""
    flags = {"artefact", "event", "scored_stage", "flag_revision"}
    return {key: stamp for key, stamp in snapshot(folder).items() if not flags & {*key.split("/")}}
