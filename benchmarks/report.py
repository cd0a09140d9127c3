"""The report's size, time and memory on a large synthetic study.

    python -m benchmarks.report FOLDER [RECORDINGS...]

Four recordings of noise are analysed, and their stored rows are repeated to make the cohort.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import mne
import numpy as np
from scipy.signal import lfilter

import gpu_eeg as ge
from gpu_eeg.store.metrics import Ledger
from gpu_eeg.store.recordings import list_recordings
from gpu_eeg.store.root import begin_change
from gpu_eeg.store.tree import ZarrTree

CHANNELS = [
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
]
SEEDS, EPOCHS, SECONDS, SFREQ = 4, 240, 2, 100
PARAMETERS = {
    "complexity": {"epoch_seconds": SECONDS},
    "rqa": {"epoch_seconds": SECONDS},
    "word_graph": {"epoch_seconds": SECONDS, "decimals": 5, "word_length": 5},
}


def analyse_noise(path: Path) -> None:
    white = np.random.default_rng(0).normal(
        0, 6e-6, (SEEDS, len(CHANNELS), EPOCHS * SECONDS * SFREQ)
    )
    info = mne.create_info(CHANNELS, SFREQ, "eeg")
    raws = {
        f"noise{k}": mne.io.RawArray(lfilter([1], [1, -0.9], one), info, verbose=False)
        for k, one in enumerate(white)
    }
    ge.ingest(raws, path, workers=1, progress=False)
    ge.analyze(path, parameters=PARAMETERS, workers=1, progress=False)


def repeat(seed: Path, path: Path, count: int) -> None:
    """Add links to the seed's chunks until there are `count` recordings."""
    shutil.copytree(seed, path)
    tree = ZarrTree(path)
    begin_change(tree)
    for k in range(count):
        name, source = f"noise{k}", seed / f"recordings/noise{k % SEEDS}"
        if k >= SEEDS:
            shutil.copytree(source, path / "recordings" / name, copy_function=os.link)
        metadata = {"subject": f"{k // 2:04}", "condition": ("rest", "task")[k % 2]}
        attributes = json.loads((source / "zarr.json").read_text())["attributes"]
        tree.publish_group(f"recordings/{name}", attributes | {"metadata": metadata})
    recordings = list_recordings(tree)
    for analysis in PARAMETERS:
        ledger = Ledger(tree, analysis)
        ledger.align(recordings)
        for chunks in (path / "metrics" / analysis).glob("*/c"):
            for row in range(SEEDS, count) if (chunks / str(SEEDS - 1)).is_dir() else ():
                shutil.copytree(chunks / str(row % SEEDS), chunks / str(row), copy_function=os.link)
        for recording in recordings:
            ledger.mark_finished(recording.name, CHANNELS)
        ledger.save()


def measure(study: Path) -> str:
    process = subprocess.Popen([sys.executable, "-m", "gpu_eeg", "report", study])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    if status:
        raise SystemExit(f"The report of {study} failed.")
    size = study.with_suffix(".html").stat().st_size / 1e6
    return f"{size:.1f} | {usage.ru_utime + usage.ru_stime:.1f} | {usage.ru_maxrss / 1e3:.0f}"


def main(folder: str, *counts: str) -> None:
    seed = Path(folder) / "noise.zarr"
    if not seed.exists():
        analyse_noise(seed)
    lines = ["| recordings | file, MB | CPU, s | peak memory, MB |", "|---|---|---|---|"]
    for count in map(int, counts or ("20", "200", "2000")):
        study = Path(folder) / f"cohort{count}.zarr"
        if not study.exists():
            repeat(seed, study, count)
        lines.append(f"| {count:,} | {measure(study)} |")
    print(*lines, sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
