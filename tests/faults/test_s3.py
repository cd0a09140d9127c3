"""A study on S3: moto's server on loopback, with keys that are good nowhere."""

import os

import fsspec
import pytest
import xarray as xr

import gpu_eeg as ge
from gpu_eeg.errors import UsageError
from gpu_eeg.store import lock
from gpu_eeg.store.root import writing
from gpu_eeg.store.storage.bucket import BucketStore
from gpu_eeg.store.tree import ZarrTree
from tests.cohorts import eeg, record
from tests.faults.studies import OPTIONS

STUDY = "s3://lab/cohorts/s.zarr"


@pytest.fixture(scope="module")
def s3():
    """The server's files. This process and those that it starts know no other endpoint."""
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    settings = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        for name, value in settings.items():
            patch.setenv(name, value)
        patch.setattr(fsspec.config, "conf", {})
        patch.setattr(lock, "BEAT_SECONDS", 0.5)
        files = fsspec.filesystem("s3", use_listings_cache=False)
        files.mkdir("lab")
        yield files
    server.stop()


def test_a_whole_study_lives_on_s3(s3, command, reference, tmp_path):
    # The first step has a worker in a process of its own.
    assert ge.ingest(reference.raw, STUDY, workers=1, progress=False).location == STUDY
    assert command("analyze", STUDY, *OPTIONS).status == 0
    again = command("run", reference.raw, "--out", STUDY, *OPTIONS)
    assert "0 stored, 3 already there" in again.text
    assert "rqa: 3 up to date" in again.text
    assert "metrics/rqa: 3 of 3 recordings" in command("info", STUDY).text
    study = ge.open_study(STUDY)
    assert [record["outcome"] for record in study.runs] == ["finished"] * 2
    xr.testing.assert_equal(study.recording("b").load(), reference.groups["recordings/b"])
    assert xr.open_zarr(STUDY, group="metrics/rqa").equals(reference.groups["metrics/rqa"])

    with writing(ZarrTree(STUDY)), pytest.raises(UsageError, match="Another run"):
        ge.analyze(STUDY, workers=1)
    s3.rm_file(f"{STUDY}/metrics/rqa/radius/c/1/0/0")
    assert "missing: metrics/rqa/radius/c/1/0/0 (of b)" in command("info", STUDY, "--repair").text
    assert "1 recording computed" in command("analyze", STUDY, *OPTIONS).text
    assert study.metrics("rqa").equals(reference.groups["metrics/rqa"])
    assert os.listdir(tmp_path) == []


def test_clearing_a_row_spares_those_whose_number_starts_alike(s3):
    tree = ZarrTree("s3://lab/rows")
    for key in ("c/1/0", "c/10/0", "d/1", "d/10"):
        tree.put(key, b"1")
    tree.remove_chunks("c/1")
    tree.remove_chunks("d/1")
    assert s3.find("lab/rows") == ["lab/rows/c/10/0", "lab/rows/d/10"]


def test_a_name_is_never_taken_for_a_pattern(s3, command, tmp_path):
    study = "s3://lab/odd[1].zarr"
    record(tmp_path / "raw/rest1.edf", ["O1"], seconds=4)
    assert command("ingest", "raw", "--out", study).status == 0
    record(tmp_path / "raw/rest[1].edf", ["O1"], seconds=4, seed=1)
    assert command("ingest", "raw", "--out", study).status == 0
    opened = ge.open_study(study)
    assert opened.recordings.index.tolist() == ["rest1", "rest[1]"]
    for seed, name in enumerate(opened.recordings.index):
        expected = eeg(4, seed=100 * seed).ravel() / 10
        assert opened.recording(name).signal.values[0] == pytest.approx(expected)


def test_a_move_that_breaks_off_is_finished_by_the_same_call(s3, monkeypatch):
    tree, keys = ZarrTree("s3://lab/moves"), ["x/c/0", "x/zarr.json", "zarr.json"]
    for key in keys:
        tree.put(f"a[1]/{key}", b"{}")
    tree.put("a1/zarr.json", b"{}")

    async def refuse(store, prefix):
        if prefix == "a[1]":
            raise PermissionError

    with monkeypatch.context() as patch:
        patch.setattr(BucketStore, "delete_dir", refuse)
        with pytest.raises(PermissionError):
            tree.move("a[1]", "b")
    tree.move("a[1]", "b")
    assert list(tree.sizes("")) == ["a1/zarr.json", *(f"b/{key}" for key in keys)]


def test_a_bucket_that_refuses_deletes_is_found_before_any_work(
    s3, command, reference, monkeypatch
):
    from moto.s3.exceptions import AccessDeniedByLock
    from moto.s3.models import S3Backend

    def refuse(*arguments, **options):
        raise AccessDeniedByLock

    monkeypatch.setattr(S3Backend, "delete_object", refuse)
    refused = command("run", reference.raw, "--out", "s3://lab/kept.zarr", *OPTIONS)
    assert (refused.status, "s3:DeleteObject" in refused.text) == (2, True), refused.text
    assert s3.find("lab/kept.zarr") == ["lab/kept.zarr/.probe"]


def test_wrong_calls_are_refused(s3, command, reference):
    s3.pipe("lab/notes/today.txt", b"mine")
    for arguments, message in {
        (reference.raw, "--out", "s3://lab/notes"): "is not a gpu_eeg study",
        (reference.raw, "--out", "s3://no-bucket/s.zarr"): "Cannot write to s3://no-bucket",
        (reference.raw, "--out", "s3:/lab/s.zarr"): "lacks a slash",
        ("s3://lab/a.edf", "--out", "s.zarr"): "s3://lab/a.edf is a URL, and inputs must be files",
    }.items():
        refused = command("ingest", *arguments)
        assert (refused.status, message in refused.text) == (2, True), refused.text
    assert s3.find("lab/notes") == ["lab/notes/today.txt"]
