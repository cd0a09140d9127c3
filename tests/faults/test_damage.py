"""A study whose files are lost or spoilt after it was written."""

import json

import numpy as np
import pytest

import gpu_eeg as ge
from gpu_eeg.errors import UsageError
from tests.cohorts import record, snapshot
from tests.faults.studies import OPTIONS, assert_undisturbed, load, run

SAMPLES, RESULT = "recordings/b/signal/c/0/0", "metrics/rqa/determinism/c/0/0/0"


def spoil(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def cut(path):
    path.write_bytes(b"")


def lose(path):
    path.unlink()


@pytest.mark.parametrize(
    "harms",
    [
        {SAMPLES: lose, RESULT: spoil, "metrics/rqa/quality/c/2/0/0": cut},
        {"recordings/a/time/c/0": spoil, "metrics/rqa/finished/c/0/0": lose},
        {"recordings/c/zarr.json": lose, "metrics/rqa/laminarity/c/1/0/0": lose},
        {"recordings/c/zarr.json": cut},
    ],
)
def test_verify_names_each_fault_and_repair_lets_a_run_redo_it(command, study, reference, harms):
    for key, harm in harms.items():
        harm(study / key)
    before = snapshot(study)
    verified = command("info", study, "--verify")
    assert verified.status == 1
    named = {line.split(" (of")[0] for line in verified.text.splitlines()[:-1]}
    assert named == {f"{'missing' if h is lose else 'damaged'}: {k}" for k, h in harms.items()}
    assert snapshot(study) == before
    assert command("info", study, "--repair").status == 0
    assert command("info", study, "--verify").status == 0
    assert command("run", reference.raw, "--out", study, *OPTIONS).status == 0
    assert_undisturbed(study, reference)


def test_xarray_reads_a_lost_chunk_as_nan_and_refuses_a_spoilt_one(study):
    lose(study / SAMPLES)
    assert np.isnan(load(study, "recordings/b").signal).all()
    spoil(study / RESULT)
    with pytest.raises(ValueError, match="checksum"):
        load(study, "metrics/rqa")


@pytest.mark.parametrize("harm", [lose, spoil])
def test_harmed_samples_are_never_measured(study, reference, client, harm):
    harm(study / SAMPLES)
    with pytest.warns(UserWarning, match="rqa of b: .* is missing or damaged"):
        ge.analyze(study, "rqa", parameters={"rqa": {"epoch_seconds": 2}}, client=client)
    finished = load(study, "metrics/rqa").finished.any("channel")
    assert finished.values.tolist() == [True, False, True]


def test_a_file_that_has_become_unreadable_keeps_its_samples_and_results(study, client, tmp_path):
    path = record(tmp_path / "d.edf", ["O1"], seconds=4)
    before = load(run(path, study, client).location, "metrics/rqa")
    path.write_bytes(path.read_bytes()[:100])
    with pytest.warns(UserWarning, match="d.edf"):
        ge.ingest(path, study, client=client)
    assert before.finished.sel(recording="d").any()
    assert load(study, "metrics/rqa").equals(before)


def test_a_newer_format_is_refused_and_left_alone(command, study, reference):
    root = json.loads((study / "zarr.json").read_text())
    root["attributes"]["format_version"] = 2
    (study / "zarr.json").write_text(json.dumps(root))
    before = snapshot(study)
    for call in (["run", reference.raw, "--out"], ["analyze"], ["info"], ["info", "--repair"]):
        refused = command(*call, study)
        assert refused.status == 2
        assert "has format version 2, and this gpu_eeg reads up to 1. Upgrade" in refused.text
    with pytest.raises(UsageError, match="format version 2"):
        ge.open_study(study)
    assert snapshot(study) == before
