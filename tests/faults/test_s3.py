"""A study on S3: moto's server on loopback, with keys that are good nowhere."""

import os

import fsspec
import pytest
import xarray as xr

import gpu_eeg as ge
from gpu_eeg.errors import UsageError
from gpu_eeg.store import lock
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.root import writing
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

    with writing(Nodes(STUDY)), pytest.raises(UsageError, match="Another run"):
        ge.analyze(STUDY, workers=1)
    s3.rm_file(f"{STUDY}/metrics/rqa/radius/c/1/0/0")
    assert "missing: metrics/rqa/radius/c/1/0/0 (of b)" in command("info", STUDY, "--repair").text
    assert "1 recording computed" in command("analyze", STUDY, *OPTIONS).text
    assert study.metrics("rqa").equals(reference.groups["metrics/rqa"])
    assert os.listdir(tmp_path) == []


def test_clearing_a_row_spares_those_whose_number_starts_alike(s3):
    nodes = Nodes("s3://lab/rows")
    for key in ("c/1/0", "c/10/0", "d/1", "d/10"):
        nodes.put(key, b"1")
    nodes.remove_chunks("c/1")
    nodes.remove_chunks("d/1")
    assert s3.find("lab/rows") == ["lab/rows/c/10/0", "lab/rows/d/10"]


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
