"""A study whose files are lost or spoilt after it was written."""

import json
import shutil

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


def without_the_roots_copy(study):
    root = json.loads((study / "zarr.json").read_text())
    del root["consolidated_metadata"]
    (study / "zarr.json").write_text(json.dumps(root))


def measures(study):
    return {k: stamp for k, stamp in snapshot(study).items() if "/determinism/c/" in k}


@pytest.mark.parametrize(
    "chunks",
    [
        ["recording/c/0", "channel/c/0", "epoch/c/0", "finished/c/0/0", "revision/c/0"],
        ["flag_revision/c/0", "excluded/c/0", "artefact/c/1/0/0"],
        ["zarr.json", "radius/zarr.json"],
    ],
)
def test_labels_and_flags_are_rebuilt_and_no_measure_is_lost(command, study, reference, chunks):
    before = measures(study)
    for chunk in chunks:
        cut(study / "metrics/rqa" / chunk)
    run_again = ["run", reference.raw, "--out", study, *OPTIONS]
    if "zarr.json" not in chunks:
        stopped = command(*run_again)
        assert (stopped.status, "info --verify" in stopped.text) == (1, True)
    repaired = command("info", study, "--repair")
    assert (repaired.status, "Cleared the results" in repaired.text) == (0, False), repaired.text
    assert "rqa: 3 up to date" in command(*run_again).text
    assert measures(study) == before
    assert_undisturbed(study, reference)


def test_labels_with_no_second_copy(command, study, reference):
    """Release 0.1.0 kept none. Its digests name the rows, and nothing names the columns."""
    for name, outcome in {"recording": "Rebuilt", "channel": "is kept as superseded/"}.items():
        before = measures(study)
        lose(study / f"metrics/rqa/{name}/labels.json")
        spoil(study / f"metrics/rqa/{name}/c/0")
        assert outcome in command("info", study, "--repair").text
        assert sorted(measures(study).values()) == sorted(before.values())
        assert command("run", reference.raw, "--out", study, *OPTIONS).status == 0
        assert_undisturbed(study, reference)
    assert ", damaged" in command("info", study).text


def test_nothing_is_removed_while_its_file_is_away(command, tmp_path, client):
    for seed, name in enumerate("ab"):
        record(tmp_path / f"raw/{name}.edf", ["O1"], seconds=4, seed=seed)
    study = tmp_path / "s.zarr"
    groups = ["recordings/a", "recordings/b", "metrics/rqa"]
    run(tmp_path / "raw", study, client)
    before = [load(study, group) for group in groups]
    (tmp_path / "raw").rename(tmp_path / "away")
    for key in ("a/time/c/0", "a/kind/c/0", "b/label/c/0"):
        spoil(study / "recordings" / key)
    repaired = command("info", study, "--repair")
    assert (repaired.status, "Left as it is: recordings/b." in repaired.text) == (1, True)
    assert load(study, groups[0]).equals(before[0])
    assert (study / SAMPLES).exists()

    (tmp_path / "away").rename(tmp_path / "raw")
    assert "Read b again" in command("info", study, "--repair").text
    assert all(load(study, g).equals(old) for g, old in zip(groups, before, strict=True))


@pytest.mark.parametrize("harm", [shutil.rmtree, lambda folder: cut(folder / "zarr.json")])
def test_a_lost_recording_is_noticed_and_its_results_wait_for_it(command, study, reference, harm):
    before = measures(study)
    without_the_roots_copy(study)
    harm(study / "recordings/b")
    assert command("info", study, "--repair").status == 1
    assert command("analyze", study, *OPTIONS).status == 0
    assert "missing: recordings/b/zarr.json" in command("info", study, "--verify").text
    assert load(study, "metrics/rqa").excluded.values.tolist() == [False, True, False]
    assert "rqa: 3 up to date" in command("run", reference.raw, "--out", study, *OPTIONS).text
    assert measures(study) == before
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
