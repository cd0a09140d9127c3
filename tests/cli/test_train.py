import json
import re
import shlex

import numpy as np
import pytest

from gpu_eeg.analyses.common.parameters import EpochParameters
from gpu_eeg.cli.train import _unusual_epoching
from tests.cohorts import eeg, metrics
from tests.readers.files import Signal, write

STAGES = ["W"] * 4 + ["N3"] * 4


def sleeper(folder, name, seed, stages=STAGES, scored=True):
    """Noise, with large slow waves in N3. The gain differs from seed to seed."""
    folder.mkdir(exist_ok=True)
    samples = eeg(30 * len(stages), seed=seed)
    deep = np.repeat(np.array(stages) == "N3", 30)[:, None]
    samples = samples + deep * (900 * np.sin(2 * np.pi * np.arange(100) / 100)).astype(int)
    write(folder / f"{name}.edf", [Signal("C3", samples * (1 + 2 * seed))])
    if scored:
        (folder / f"{name}.hypnogram.txt").write_text("\n".join(stages))


def table(text):
    return {name: rest for name, *rest in re.findall(r"(?m)^(\w+) +([\d,]+) +([\d.]+)%", text)}


def test_a_model_is_tested_by_subject_saved_and_applied(command, tmp_path):
    for seed, name in enumerate(["ann_1", "ann_2", "bob_1"]):
        sleeper(tmp_path / "raw", name, seed)
    sleeper(tmp_path / "raw", "cy_1", 3, scored=False)
    command("ingest", "raw", "--out", "s.zarr", "--pattern", "{subject}_{night}")
    trained = command("train", "s.zarr", "--out", "my model.json")
    assert trained.status == 0
    assert table(trained.text) == {
        "ann": ["16", "100.0"],
        "bob": ["8", "100.0"],
        "pooled": ["24", "100.0"],
    }
    assert "cy_1: left out" in trained.text
    assert "hold no N1, N2, REM" in trained.text
    saved = (tmp_path / "my model.json").read_text()
    assert json.loads(saved)["stages"] == ["W", "N3"]
    assert command("train", "s.zarr", "--out", "my model.json").status == 0
    assert (tmp_path / "my model.json").read_text() == saved

    sleeper(tmp_path / "new", "dee", 5, STAGES[::-1], scored=False)
    command("ingest", "new", "--out", "OTHER.zarr")
    advice = shlex.split(trained.text[trained.text.index("gpu-eeg analyze OTHER") :].split("\n")[0])
    assert command(*advice[1:], "--no-report").status == 0
    found = metrics("OTHER.zarr", "sleep").stage.sel({"method": "trained"})
    assert found.values.ravel().tolist() == [3] * 4 + [0] * 4
    refused = command(*advice[1:], "--set", "sleep.epoch_seconds=20")
    assert (refused.status, "trained on epochs of 30 s" in refused.text) == (2, True)


def test_says_what_is_lacking_as_a_study_grows(command, tmp_path):
    def add(name, seed, **how):
        sleeper(tmp_path / "raw", name, seed, **how)
        command("ingest", "raw", "--out", "s.zarr")
        return command("train", "s.zarr", "--out", "m.json")

    unscored = add("a", 0, scored=False)
    assert (unscored.status, "nothing to learn" in unscored.text) == (2, True)
    assert not (tmp_path / "m.json").exists()
    alone = add("b", 1)
    assert (alone.status, "only one subject" in alone.text, table(alone.text)) == (0, True, {})

    command(
        "analyze", "s.zarr", "--analyses", "sleep", "--set", "sleep.model=m.json", "--no-report"
    )
    (tmp_path / "m.json").unlink()
    two = add("c", 2)
    assert "no subject is named" in two.text
    assert "its stages are dropped" in two.text
    assert list(table(two.text)) == ["b", "c", "pooled"]


@pytest.mark.parametrize("out", ["notes.json", "model.pkl", "absent/m.json"])
def test_other_files_are_never_overwritten(command, tmp_path, out):
    sleeper(tmp_path / "raw", "a", 0)
    command("ingest", "raw", "--out", "s.zarr")
    (tmp_path / "notes.json").write_text("{}")
    refused = command("train", "s.zarr", "--out", out)
    assert (refused.status, out in refused.text) == (2, True)
    assert (tmp_path / "notes.json").read_text() == "{}"
    assert not (tmp_path / "s.zarr/metrics/sleep").exists()


def test_the_advice_repeats_how_the_epochs_were_cut():
    settings = _unusual_epoching(EpochParameters(epoch_seconds=20.0, filter=None).model_dump())
    assert settings == ["sleep.epoch_seconds=20.0", "sleep.filter=false"]


def test_wake_is_told_from_deep_sleep_in_people_held_out(command, data):
    command("ingest", data / "sleep/wake_deep", "--out", "s.zarr", "--pattern", "ucddb{subject}")
    rows = table(command("train", "s.zarr", "--out", "m.json").text)
    assert len(rows) == 7
    assert float(rows["pooled"][1]) > 95
    assert min(float(accuracy) for _, accuracy in rows.values()) > 90
