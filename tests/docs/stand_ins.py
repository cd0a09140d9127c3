"""What each page's examples take as given: small made-up files, and names in Python.

A page that is not in `GIVEN` has `recordings/` and its `study.zarr`, and no names.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import gpu_eeg as ge
from tests.cohorts import eeg, record
from tests.readers.files import Signal, write


def write_cohort(folder, client):
    """Three subjects in two conditions, named as PhysioNet's eegmat is, and their study."""
    for seed in range(6):
        path = folder / f"recordings/Subject{seed // 2:02}_{seed % 2 + 1}.edf"
        record(path, ["EEG Fp1", "EEG O1", "EEG O2"], seconds=60, seed=seed)
    study = ge.ingest(
        folder / "recordings",
        folder / "study.zarr",
        pattern="Subject{subject}_{condition}",
        metadata=pd.DataFrame({"subject": ["00", "01", "02"], "group": ["a", "a", "b"]}),
        client=client,
    )
    ge.analyze(study, client=client)


def cohort(shared):
    for name in ("recordings", "study.zarr"):
        shutil.copytree(shared / name, name)


def _night(path, seed=0):
    """Four scored minutes of one channel, with slow waves in N3."""
    stages = ["W"] * 4 + ["N3"] * 4
    deep = np.repeat(np.array(stages) == "N3", 30)[:, None]
    waves = (900 * np.sin(2 * np.pi * np.arange(100) / 100)).astype(int)
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    write(path, [Signal("C3", eeg(30 * len(stages), seed=seed) + deep * waves)])
    path.with_suffix(".hypnogram.txt").write_text("\n".join(stages))


def _readme(shared):
    shutil.copytree(shared / "recordings", "recordings")


def _tutorial(shared):
    shutil.copytree(shared / "recordings", "eegmat")


def _sleep(shared):
    _night("night.edf")


def _training(shared):
    for seed, name in enumerate(["ann_1", "bob_1"]):
        _night(f"scored/{name}.edf", seed)
        _night(f"sleep/wake_deep/ucddb00{seed}.edf", seed)
    _night("night1.edf", 2)
    ge.analyze(ge.ingest("night1.edf", "study.zarr"), "sleep")
    shutil.copytree("study.zarr", "other.zarr")


def _cohorts(shared):
    import mne

    record(Path("raw/S01_rest.edf"), ["EEG O1"], seconds=30)
    pd.DataFrame({"subject": ["01"], "age": [31]}).to_excel("subjects.xlsx", index=False)
    info = mne.create_info(["O1"], 100, "eeg")
    raw = mne.io.RawArray(1e-7 * eeg().reshape(1, -1), info, verbose=False)
    return {"raw": raw, "epochs": mne.make_fixed_length_epochs(raw, 4, verbose=False)}


def _text_and_arrays(shared):
    samples = eeg(60).reshape(2, -1) / 10
    table = np.column_stack([np.arange(3000) / 100, samples.T])
    np.savetxt("rest.csv", table, "%.2f", ",", header="time,Fp1,O2", comments="")
    np.save("trace.npy", eeg(30, 256).ravel() / 10)
    return {"samples": samples}


def _word_graphs(shared):
    ge.ingest(record(Path("rest.edf"), ["EEG O1"], seconds=16), "study.zarr")


GIVEN = {
    "README.md": _readme,
    "cohorts.md": _cohorts,
    "hypnograms.md": _sleep,
    "sleep-training.md": _training,
    "sleep.md": _sleep,
    "text-and-arrays.md": _text_and_arrays,
    "tutorial.md": _tutorial,
    "word-graphs.md": _word_graphs,
}
