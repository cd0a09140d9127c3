import itertools
import re

import pytest

import gpu_eeg as ge
from tests.cohorts import metrics, record


@pytest.fixture(autouse=True)
def _study(command, tmp_path):
    command("ingest", record(tmp_path / "a.edf", seconds=9), "--out", "s.zarr")


def test_the_grid_is_stored_drawn_and_judged(command, tmp_path):
    grid = ["--decimals", "5,4", "--word-length", "8, 12,30", "--step", "1,3"]
    result = command("sweep", "s.zarr", *grid, "--set", "sweep.epoch_seconds=4")
    assert result.status == 0
    assert (tmp_path / "s-sweep.png").read_bytes().startswith(b"\x89PNG")
    for form in ("single channel", "multichannel"):
        assert re.search(rf"{form}: +--set word_graph.decimals=\d", result.text)

    m = metrics(tmp_path / "s.zarr", "sweep")
    assert m.cycle_count.dims == (
        "recording",
        "channel",
        "epoch",
        "decimals",
        "word_length",
        "step",
    )
    x = ge.open_study(tmp_path / "s.zarr").recording("a").signal.sel(channel="O1").values[:400]
    for decimals, length, step in itertools.product([4, 5], [8, 12, 30], [1, 3]):
        cell = m.sel(channel="O1", decimals=decimals, word_length=length, step=step).squeeze()
        graph = ge.word_graph(x, decimals - 6, length, step)
        assert cell.euler_number == graph.euler_number
        assert cell.cycle_count == ge.count_cycles(graph, 2_000_000).count
        assert cell.path_count == ge.count_paths(graph, 2_000_000).count


@pytest.mark.parametrize(
    "options",
    [["--decimals", "4.5"], ["--step", "0"], ["--out", "s.zarr"], ["--word-length", "9999"]],
)
def test_a_wrong_sweep_does_nothing(command, tmp_path, options):
    assert command("sweep", "s.zarr", *options).status == 2
    assert ge.open_study(tmp_path / "s.zarr").analyses == []


def test_a_sweep_takes_resolutions_in_place_of_decimals(command, tmp_path):
    small = [
        "--word-length",
        "8,12",
        "--set",
        "sweep.epoch_seconds=4",
        "--set",
        "sweep.paths=false",
    ]
    result = command("sweep", "s.zarr", "--resolution", "1,0.5", *small)
    assert result.status == 0
    assert re.search(r"--set word_graph.resolution=[01]\.[05] ", result.text)
    m = metrics(tmp_path / "s.zarr", "sweep")
    assert "decimals" not in m.dims
    x = ge.open_study(tmp_path / "s.zarr").recording("a").signal.sel(channel="O1").values[:400]
    for resolution in (0.5, 1):
        cell = m.sel(channel="O1", resolution=resolution, word_length=8).squeeze()
        assert cell.node_count == ge.word_graph(x, resolution=resolution, word_length=8).node_count
    assert "Resolution (SD)" in ge.write_report(tmp_path / "s.zarr").read_text()
