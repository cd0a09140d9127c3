import networkx as nx
import numpy as np
import pytest

import gpu_eeg as ge
from gpu_eeg.measures.preprocessing.quality_flags import Quality
from tests.cohorts import eeg, metrics, record, snapshot
from tests.readers.files import Signal, write

AUTO = {"word_graph": {"decimals": "auto", "word_length": "auto", "budget": 2_500_000}}


def scale(study):
    parameters = metrics(study, "word_graph").attrs["parameters"]
    return parameters["decimals"], parameters["word_length"], parameters["multiple"]


def assert_informative(study):
    m = metrics(study, "word_graph")
    valid = m.quality.values == 0
    assert (m.cycle_count.values[valid] > 0).mean() > 0.6
    assert (m.node_count.values[valid] > 1).mean() > 0.9
    assert m.cycle_count_exact.values[valid].mean() > 0.9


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
    assert (
        "chose decimals={}, word_length={}, multiple={}".format(*first) in capsys.readouterr().out
    )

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


def test_a_step_between_the_powers_of_ten_is_chosen_where_neither_suits(data, client, tmp_path):
    paths = [*data.glob("eegmmidb/**/S00[12]R0[12].edf")]
    study = ge.ingest(paths, tmp_path / "s.zarr", client=client)
    settings = {"word_graph.max_epochs": 1}
    m = metrics(ge.analyze(study, "word_graph", parameters=settings, client=client), "word_graph")
    assert m.attrs["parameters"]["multiple"] > 1
    assert (m.node_count == 1).mean() < 0.05
    assert (m.euler_number >= 0).mean() > 0.8


def test_a_multiple_is_a_step_between_the_powers_of_ten(run, tmp_path):
    record(tmp_path / "raw/a.edf", ["Cz"], seconds=4)
    study = run(parameters={"word_graph": {"multiple": 3}}, analyses="word_graph")
    tenths = np.rint(10 * study.recording("a").signal.values[0])
    graph = ge.word_graph(np.trunc(tenths / 300), 0, 10)
    assert metrics(study, "word_graph").node_count.squeeze() == graph.node_count


def test_a_small_budget_does_not_choose_chains(run, tmp_path):
    record(tmp_path / "raw/a.edf")
    settings = {"word_graph": AUTO["word_graph"] | {"budget": 500}}
    study = run(parameters=settings, analyses="word_graph")
    assert (metrics(study, "word_graph").euler_number >= 0).mean() > 0.6


def test_a_minority_of_single_words_is_warned_of(run, tmp_path, capsys):
    (tmp_path / "raw").mkdir()
    signals = [Signal(f"EEG {n}", eeg(8, seed=n) // (2 if n else 30)) for n in range(5)]
    write(tmp_path / "raw/a.edf", signals)
    run(parameters={"word_graph": {"word_length": 6}}, analyses="word_graph")
    assert "2 of 10 graphs are a single word" in " ".join(capsys.readouterr().err.split())


@pytest.fixture
def uneven(client, tmp_path):
    """Twelve channels that differ only in gain and noise."""
    (tmp_path / "raw").mkdir()
    signals = [Signal(f"EEG {n}", eeg(8, seed=n) * (2 + n) // 12) for n in range(12)]
    write(tmp_path / "raw/a.edf", signals)
    study = ge.ingest(tmp_path / "raw", tmp_path / "s.zarr", client=client)

    def analyze(**given):
        given = {"word_graph": given | {"epoch_seconds": 4, "budget": 10**5}}
        return ge.analyze(study, "word_graph", parameters=given, client=client)

    return analyze


def test_the_two_kinds_of_step_replace_each_other(uneven):
    uneven(decimals=5, multiple=2, word_length=8)
    study = uneven(resolution="auto")
    m = metrics(study, "word_graph")
    used = m.attrs["parameters"]
    assert (used["decimals"], used["multiple"]) == (None, 1)
    x = study.recording("a").signal.values[:, :400]
    graphs = ge.word_graph(x, resolution=used["resolution"], word_length=8)
    np.testing.assert_array_equal(m.node_count[0, :, 0], graphs.node_count)
    assert metrics(uneven(decimals=5), "word_graph").attrs["parameters"]["resolution"] is None
    with pytest.raises(ge.UsageError, match="give one step"):
        uneven(decimals=5, resolution=1)


def test_the_report_advises_a_relative_step_where_graphs_follow_amplitude(uneven):
    fixed = ge.write_report(uneven(decimals=5, word_length=8)).read_text()
    assert "Correlation with amplitude" in fixed
    assert "word_graph.resolution=auto" in fixed
    assert "weighted_euler_number is not shown" in fixed
    relative = ge.write_report(uneven(resolution=1)).read_text()
    assert "Correlation with amplitude" in relative
    assert "word_graph.resolution=auto" not in relative
    assert "standard deviations of the centred epoch" in relative


def test_the_weighted_euler_number_is_compared_only_if_named(run, tmp_path):
    for seed in range(6):
        record(tmp_path / f"raw/S{seed // 2}_{seed % 2}.edf", ["Cz"], seconds=4, seed=seed)
    study = run(pattern="S{subject}_{condition}", analyses="word_graph")
    usual = ge.compare(study, "condition", paired="subject")
    assert set(usual.metric) == {"node_count", "edge_count", "euler_number", "cycle_count"}
    assert "constant minus node_count" in " ".join(usual.attrs["notes"])
    named = ge.compare(study, "condition", paired="subject", metrics="weighted_euler_number")
    assert named.difference.item() == pytest.approx(
        -usual.difference[usual.metric == "node_count"].item()
    )
