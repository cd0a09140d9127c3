"""Trouble that comes from around a study: stray files, closed pipes, pools and full disks."""

import os
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest

import gpu_eeg as ge
from tests.faults.studies import OPTIONS, assert_undisturbed, run


@pytest.mark.filterwarnings("ignore:Object at .* is not recognized")
def test_stray_files_harm_nothing(command, study, reference):
    for folder in [study, *(path for path in study.rglob("*") if path.is_dir())]:
        for name in (".DS_Store", "._zarr.json", "notes.txt"):
            (folder / name).write_bytes(b"\0\1")
    assert command("analyze", study, *OPTIONS, "--set", "rqa.dimension=2").status == 0
    assert command("run", reference.raw, "--out", study, *OPTIONS).status == 0
    assert command("info", study).status == 0
    assert_undisturbed(study, reference)


@pytest.mark.filterwarnings("ignore:Object at .* is not recognized")
def test_a_folder_that_a_file_manager_has_shown_is_still_empty(reference, client, tmp_path):
    (tmp_path / ".DS_Store").touch()
    assert_undisturbed(run(reference.raw, tmp_path, client).location, reference)


def test_a_run_finishes_though_nobody_reads_its_output(reference, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    call = ["-m", "gpu_eeg", "run", reference.raw, "--out", tmp_path, "--workers", "1", *OPTIONS]
    status = subprocess.call([sys.executable, *call], stdout=writing, stderr=writing, timeout=180)
    os.close(writing)
    assert status == 0
    assert_undisturbed(tmp_path, reference)


IN_A_POOL = """
import multiprocessing, sys, gpu_eeg as ge
with multiprocessing.get_context("spawn").Pool(1) as pool:
    pool.apply(ge.ingest, sys.argv[1:])
"""


def test_ingest_works_in_a_pool(reference, tmp_path):
    subprocess.run(
        [sys.executable, "-c", IN_A_POOL, reference.raw, tmp_path], check=True, timeout=180
    )
    assert ge.open_study(tmp_path).recording("b").load().equals(reference.groups["recordings/b"])


def test_a_sheet_takes_any_character(study, reference, client, tmp_path):
    table = pd.DataFrame({"recording": ["a", "b", "c"], "note": ["x\ufffey", "x\uffffy", "é😀"]})
    ge.ingest(reference.raw, study, metadata=table, client=client)
    columns = openpyxl.load_workbook(ge.export(study, "rqa", tmp_path / "t.xlsx")).active.columns
    [notes] = [{cell.value for cell in cells[1:]} for cells in columns if cells[0].value == "note"]
    assert notes == {"x\ufffdy", "é😀"}


WITH_LITTLE_ROOM = """
import pathlib, resource, sys, openpyxl, gpu_eeg as ge
study, out = sys.argv[1], pathlib.Path(sys.argv[2])
ge.export(study, "rqa", out).unlink()
for room in range(0, 20_000, 1000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    try:
        ge.export(study, "rqa", out)
        print(len(list(openpyxl.load_workbook(out).active.rows)))
    except OSError:
        print("refused" if not list(out.parent.iterdir()) else "left a file")
"""


def test_a_sheet_on_a_full_disk_is_whole_or_refused(reference, tmp_path):
    pytest.importorskip("resource")
    call = [sys.executable, "-B", "-c", WITH_LITTLE_ROOM, reference.study, tmp_path / "t.xlsx"]
    done = subprocess.run(call, capture_output=True, text=True, timeout=180)
    assert (set(done.stdout.splitlines()), done.stderr) == ({"refused", "12"}, "")
