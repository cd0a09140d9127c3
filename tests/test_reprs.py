"""What a notebook shows of the objects that public functions return."""

import shutil

import dask
import dask.array as da
import mne
import networkx as nx
import numpy as np
import pytest
import xarray as xr

import gpu_eeg as ge
from gpu_eeg.measures.graphs.cycles import CycleCount
from gpu_eeg.store import study as study_module
from gpu_eeg.store.root import write_attribute
from gpu_eeg.store.tree import ZarrTree

SERIES = [[1, 2, 3, 4], [1, 2, 1, 1], [1, np.nan, 1, 1]]


def labelled(values):
    return xr.DataArray(values, dims=("channel", "time"))


def test_a_batch_shows_its_dimensions_its_ranges_and_what_is_missing():
    graphs = ge.word_graph(labelled(SERIES), 0, 1)
    assert repr(graphs) == (
        "WordGraphBatch(shape=(channel: 3), node_count=2 to 4, edge_count=3, 1 without a graph)"
    )
    counts = ge.count_cycles(graphs)
    assert repr(counts) == "CycleCount(shape=(channel: 3), count=0 to 2, 2 exact, 1 NaN)"


def test_a_batch_with_no_graph_or_no_series_is_shown():
    graphs = ge.word_graph(SERIES, 0, 1)
    assert "1 without a graph" in repr(graphs[2])
    assert repr(ge.count_cycles(graphs[2])).startswith("CycleCount(count=nan, exact=False")
    assert "shape=(0,)" in repr(graphs[:0])
    assert "shape=(0,)" in repr(ge.count_cycles(graphs[:0]))


@pytest.mark.parametrize(("wrap", "shape"), [(lambda x: x, "(3,)"), (labelled, "(channel: 3)")])
def test_nothing_lazy_is_computed(wrap, shape):
    graphs = ge.word_graph(wrap(da.asarray(SERIES)), 0, 1)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        assert repr(graphs) == f"WordGraphBatch(shape={shape}, not computed yet)"
        assert repr(ge.count_cycles(graphs)) == f"CycleCount(shape={shape}, not computed yet)"


def test_an_exact_count_shows_every_digit_and_an_estimate_its_error():
    assert repr(ge.count_paths(nx.cycle_graph(1000))) == "CycleCount(count=999000, exact=True)"
    estimate = CycleCount(1.23456e20, False, 3.14e18, 0.5, 10)
    assert repr(estimate) == "CycleCount(count=1.235e+20, exact=False, standard_error=3.1e+18)"
    mixed = CycleCount(np.array([7, 2e20]), np.array([True, False]), *np.zeros((3, 2)))
    assert repr(mixed) == "CycleCount(shape=(2,), count=7 to 2e+20, 1 exact, 1 estimated)"


def test_a_stream_shows_its_settings():
    stream = ge.WalshStream("structural", value_range=(0, 1))
    settings = "kind='structural', scale=16, step=16, relative=False"
    assert repr(stream) == f"WalshStream({settings}, no samples yet)"
    stream.push(np.zeros((3, 4)))
    assert repr(stream) == f"WalshStream({settings}, 3 series)"


@pytest.fixture
def study(tmp_path):
    volts = np.random.default_rng(0).normal(0, 20e-6, (3, 1, 400))
    info = mne.create_info(["O1"], 100, "eeg")
    raws = [mne.io.RawArray(one, info, verbose=False) for one in volts]
    return ge.ingest(dict(zip("abc", raws, strict=True)), tmp_path / "s.zarr", progress=False)


def test_a_study_shows_what_it_holds(study, client):
    ge.analyze(study, "spectrum", parameters={"spectrum": {"epoch_seconds": 4}}, client=client)
    tree = ZarrTree(study)
    tree.publish_group("recordings/my_notes", {})
    write_attribute(tree, "excluded", {"b": "asleep"})
    write_attribute(tree, "failures", {"ingest": {"d.edf": "It is cut short."}})
    assert repr(study).splitlines() == [
        f"Study at {study.location}",
        "  3 recordings: a, b, c",
        "  1 excluded: b",
        "  analyses: spectrum",
        "  1 failure: see .failures",
    ]


def test_a_large_study_is_shown_without_reading_each_recording(study, monkeypatch):
    read, plain = [], ZarrTree.get_many
    monkeypatch.setattr(study_module, "_MOST_CHECKED", 2)
    monkeypatch.setattr(ZarrTree, "get_many", lambda t, keys: read.extend(keys) or plain(t, keys))
    assert "about 3 recordings: a, b, c" in repr(study)
    assert set(read) == {"zarr.json"}


def test_a_damaged_or_removed_study_says_so(study):
    ZarrTree(study).put("recordings/a/zarr.json", b"{")
    assert "cannot be read: recordings/a/zarr.json" in repr(study)
    shutil.rmtree(study)
    assert "no study here" in repr(study)
