import re
import subprocess
import sys

import pytest
import xarray as xr

from tests.cohorts import metrics, record, snapshot

INPUTS = ("raw", "--out", "s.zarr")
RUN = ("run", *INPUTS, "--no-report")


@pytest.fixture(autouse=True)
def _cohort(tmp_path):
    record(tmp_path / "raw/S1_rest.edf", seconds=31)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--channels", "Fp1,O11"], "no channel 'O11'.*Fp1, O1, ECG"),
        (["--analyses", "rqa,wordgraph"], "Did you mean 'word_graph'"),
        (["--set", "rqa.dimention=3"], "Did you mean 'dimension'"),
        (["--set", "word_graph.word_length=9999"], "needs at least 9999 samples"),
        (["--set", "rqa.filter.low=60"], "below high"),
        (["--pattern", "Subject{subject}"], "fits none of the files: S1_rest.edf"),
        (["--pattern", "{epoch}"], "Rename"),
        (["--config", "absent.toml"], "absent.toml"),
        (["--backend", "cuda"], "auto, cpu, gpu"),
        (["--workers", "0"], "1 or more"),
        (["--unit", "furlong"], "uV"),
        (["nowhere"], "no file or folder nowhere"),
    ],
)
def test_a_wrong_call_does_nothing(command, tmp_path, options, message):
    result = command(*RUN, *options)
    assert result.status == 2
    assert re.search(message, result.text)
    assert not (tmp_path / "s.zarr").exists()


@pytest.mark.parametrize("out", ["raw", "raw/S1_rest.edf", "theirs.zarr"])
def test_out_never_overwrites_what_is_not_a_study(command, tmp_path, out):
    xr.Dataset({"x": ("t", [1, 2])}).to_zarr(tmp_path / "theirs.zarr", consolidated=False)
    before = snapshot(tmp_path)
    result = command("run", "raw", "--out", out)
    assert (result.status, snapshot(tmp_path)) == (2, before)
    assert "not a gpu_eeg study" in result.text


def test_an_unreadable_file_is_named_and_the_rest_finish(command, tmp_path):
    (tmp_path / "raw/broken.edf").write_bytes(b"not a recording")
    result = command(*RUN)
    assert result.status == 1
    assert "broken.edf" in result.text
    assert metrics(tmp_path / "s.zarr", "rqa").determinism.notnull().all()
    assert "broken.edf" in command("info", "s.zarr").text

    record(tmp_path / "raw/broken.edf", seconds=31, seed=1)
    assert command(*RUN).status == 0
    assert "Failures" not in command("info", "s.zarr").text


def test_a_short_recording_is_reported(command, tmp_path):
    record(tmp_path / "raw/brief.edf", seconds=20)
    result = command(*RUN)
    assert result.status == 0
    assert re.search("brief: left out of rqa.* shorter than one epoch of 30 s", result.text)
    assert command("run", "raw/brief.edf", "--out", "brief.zarr").status == 1


def test_a_cohort_with_no_eeg_is_stored_and_points_to_channels(command, tmp_path):
    record(tmp_path / "odd.edf", ["left", "right"], seconds=31)
    result = command("run", "odd.edf", "--out", "s.zarr")
    assert result.status == 1
    assert re.search("left, right.*--channels", result.text)
    assert command("analyze", "s.zarr", "--channels", "left", "--no-report").status == 0


def test_ingest_analyze_and_info(command):
    assert command("analyze", "s.zarr").status == 2
    assert command("ingest", *INPUTS, "--pattern", "S{subject}_{condition}").status == 0
    assert "No metrics yet" in command("info", "s.zarr").text
    options = ("--analyses", "rqa", "--set", "rqa.delay=7", "--no-report")
    assert command("analyze", "s.zarr", *options).status == 0
    text = command("info", "s.zarr").text
    for part in ("1 recording", "Fp1, O1", "rest (1)", "metrics/rqa: 1 of 1", "delay=7", "on cpu"):
        assert part in text


def test_the_demo_finds_its_planted_effect(command, tmp_path):
    result = command("demo")
    assert result.status == 0
    assert "simulated" in result.text
    assert re.search(r"sample_entropy.*6 of 6", result.text)
    report = (tmp_path / "demo.html").read_text(encoding="utf-8")
    assert (report.count("The scalp maps (nose up)"), "could not be made" in report) == (3, False)


def test_the_demo_stays_out_of_a_real_study(command):
    command("ingest", *INPUTS)
    assert command("demo", "--out", "s.zarr").status == 2


def test_a_script_without_a_main_guard_gets_a_local_cluster(tmp_path):
    script = "import gpu_eeg as ge\nprint('once')\nge.ingest('raw', 's.zarr', workers=1)\n"
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert (done.returncode, done.stderr, done.stdout.count("once")) == (0, "", 1)
    assert "Dashboard: http://127.0.0.1:" in done.stdout
