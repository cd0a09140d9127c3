"""What each page's examples take as given: small made-up files, and names in Python.

A page that is not in `GIVEN` has `recordings/` and its `study.zarr`, and no names.
"""

import itertools
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

import gpu_eeg as ge
from tests.cohorts import eeg, record
from tests.docs.blocks import TUTORIAL, read_blocks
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


def save_parameters(page, name):
    (block,) = [block for block in read_blocks(page) if block.language == "toml"]
    Path(name).write_text(block.code)


def _tutorial(shared):
    """Enough subjects for six covariates, among the other files of PhysioNet's folder."""
    subjects = [f"Subject{number}" for number in range(21, 30)]
    for seed, (subject, condition) in enumerate(itertools.product(subjects, "12")):
        path = Path(f"eegmat/{subject}_{condition}.edf")
        record(path, ["EEG Fp1", "EEG Fp2", "EEG O1", "EEG O2"], seconds=10, seed=seed)
    pd.DataFrame({"Subject": subjects, "Age": 20}).to_csv("eegmat/subject-info.csv", index=False)
    Path("eegmat/RECORDS").write_text("Subject21_1.edf\n")
    Path("eegmat/README.txt").write_text("EEG during mental arithmetic\n")
    Path("eegmat/SHA256SUMS.txt").write_text(f"{'0' * 64} RECORDS\n")
    save_parameters(TUTORIAL, "eegmat.toml")


def _hypnograms(shared):
    _night("night.edf")


def _sleep(shared):
    for seed in range(2):
        _night(f"sleep/wake_deep/ucddb00{seed}.edf", seed)
    write(Path("ucddb003.rec"), [Signal("C3A2", eeg(90))])
    Path("ucddb003_stage.txt").write_text("0\n3\n5\n")


def _sleep_cohort(shared):
    for seed, name in enumerate(["ann_1", "bob_1", "eve_1"]):
        _night(f"nights/{name}.edf", seed)
    ge.ingest("nights/ann_1.edf", "other.zarr")


def _cohorts(shared):
    import mne

    record(Path("raw/S01_rest.edf"), ["EEG O1"], seconds=30)
    pd.DataFrame({"subject": ["01"], "age": [31]}).to_excel("subjects.xlsx", index=False)
    info = mne.create_info(["O1"], 100, "eeg")
    raw = mne.io.RawArray(1e-7 * eeg().reshape(1, -1), info, verbose=False)
    return {"raw": raw, "epochs": mne.make_fixed_length_epochs(raw, 4, verbose=False)}


def _formats(shared):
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
    "formats.md": _formats,
    "hypnograms.md": _hypnograms,
    "sleep-cohort.md": _sleep_cohort,
    "sleep.md": _sleep,
    "tutorial.md": _tutorial,
    "word-graphs.md": _word_graphs,
}
