import networkx as nx
import numpy as np
import pytest

import gpu_eeg as ge
from gpu_eeg.measures.quality import Quality
from tests.cohorts import eeg, metrics, record, snapshot
from tests.readers.files import Signal, write

AUTO = {"word_graph": {"decimals": "auto", "word_length": "auto", "budget": 2_500_000}}


def scale(study):
    parameters = metrics(study, "word_graph").attrs["parameters"]
    return parameters["decimals"], parameters["word_length"]


def assert_informative(study):
    m = metrics(study, "word_graph")
    sound = m.quality.values == 0
    assert (m.cycle_count.values[sound] > 0).mean() > 0.6
    assert (m.node_count.values[sound] > 1).mean() > 0.9
    assert m.cycle_count_exact.values[sound].mean() > 0.9


@pytest.mark.parametrize("name", ["eegmat/Subject01_2.edf", "eegmmidb/S001R02.edf"])
def test_the_automatic_choice_is_informative_on_real_eeg(data, client, tmp_path, name):
    (path,) = data.glob(name.replace("/", "/**/"))
    study = ge.ingest(path, tmp_path / "s.zarr", client=client)
    settings = {"word_graph.max_epochs": 1}
    assert_informative(ge.analyze(study, "word_graph", parameters=settings, client=client))


@pytest.mark.parametrize("gain", [1e-6, 1e4])
def test_the_automatic_choice_follows_a_signal_with_no_unit(run, tmp_path, gain):
    (tmp_path / "raw").mkdir()
    span = (f"{-32768 * gain:.2g}", f"{32767 * gain:.2g}")
    write(tmp_path / "raw/a.edf", [Signal("Cz", eeg(60), unit="", physical_range=span)])
    assert_informative(run(parameters=AUTO, analyses="word_graph"))


def test_the_choice_is_printed_and_frozen(run, client, tmp_path, capsys):
    record(tmp_path / "raw/a.edf")
    study = run(parameters=AUTO, analyses="word_graph")
    first = scale(study)
    assert "chose decimals={}, word_length={}".format(*first) in capsys.readouterr().out

    loud = [Signal(label, 40 * eeg(60, seed=i)) for i, label in enumerate(["Fp1", "O1"])]
    write(tmp_path / "raw/loud.edf", loud)
    assert scale(run(parameters=AUTO, analyses="word_graph")) == first
    assert scale(run("fresh.zarr", AUTO, analyses="word_graph")) != first
    before = snapshot(study)
    assert snapshot(ge.analyze(study, "word_graph", client=client)) == before
    ge.analyze(study, "word_graph", parameters={"word_graph.paths": True}, client=client)
    assert scale(study) == first


@pytest.mark.parametrize(
    ("setting", "message"),
    [({"decimals": 8}, "mostly a chain"), ({"decimals": 2}, "mostly a single word")],
)
def test_trivial_graphs_point_to_sweep(run, tmp_path, capsys, setting, message):
    record(tmp_path / "raw/a.edf")
    run(parameters={"word_graph": setting}, analyses="word_graph")
    text = capsys.readouterr().err
    assert message in text
    assert "gpu-eeg sweep" in text


@pytest.mark.parametrize("form", ["interleaved", "joint"])
def test_channels_are_pooled(run, tmp_path, form):
    digital = [eeg(8, seed=seed) // 3 for seed in range(18)]
    digital[17][:4] = 0
    (tmp_path / "raw").mkdir()
    write(tmp_path / "raw/a.edf", [Signal(f"EEG {n}", d) for n, d in enumerate(digital)])
    settings = {"word_graph": {"multichannel": form, "word_length": 12, "budget": 10**5}}

    def expected(channels):
        x = np.array([digital[n][4:].ravel() for n in channels])
        return ge.word_graph(x, decimals=-2, word_length=12, multichannel=form).node_count

    m = metrics(run(parameters=settings, analyses="word_graph"), "word_graph").isel(recording=0)
    assert m.channel.values.tolist() == [form]
    assert m.quality[0, 0] == Quality.FLAT
    assert m.node_count[0, 1] == expected(range(18))
    two = run(parameters=settings, analyses="word_graph", channels="EEG 3,EEG 16")
    assert metrics(two, "word_graph").node_count[0, 0, 1] == expected([3, 16])


def test_paths_and_enumeration_equal_networkx(run, tmp_path):
    record(tmp_path / "raw/a.edf", ["Cz"], seconds=1)
    settings = {"epoch_seconds": 1, "word_length": 4, "step": 2, "rounding": "floor"}
    options = {"paths": True, "method": "enumerate", "directed": False}
    study = run(parameters={"word_graph": settings | options}, analyses="word_graph")
    x = study.recording("a").signal.values[0]
    graph = ge.word_graph(x, -1, 4, 2, directed=False, rounding="floor").to_networkx()
    paths = sum(1 for v in graph for _ in nx.all_simple_paths(graph, v, set(range(v))))
    cell = metrics(study, "word_graph").squeeze()
    assert cell.cycle_count == len(list(nx.simple_cycles(graph))) > 0
    assert cell.path_count == paths
