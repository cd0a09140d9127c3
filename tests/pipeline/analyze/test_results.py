import numpy as np
import pytest
import xarray as xr

import gpu_eeg as ge
from gpu_eeg.measures.preprocessing.quality_flags import Quality
from tests.cohorts import eeg, metrics, record
from tests.readers.files import Signal, stamp, write


def test_stored_metrics_equal_the_array_functions(run, tmp_path):
    record(tmp_path / "raw/a.edf", sfreq=200)
    study = run()
    raw = study.recording("a").signal.sel(channel=["Fp1", "O1"]).values.reshape(2, 3, 800)
    x = ge.fft_filter(raw, 200)

    found = metrics(study, "complexity").sel(recording="a")
    assert found.channel.values.tolist() == ["Fp1", "O1"]
    expected = {
        "approximate_entropy": ge.approximate_entropy(x),
        "sample_entropy": ge.sample_entropy(x),
        "hurst_exponent": ge.hurst_exponent(x),
        "correlation_dimension": ge.correlation_dimension(x, delay=2, theiler=20),
        "correlation_sum": ge.correlation_sum(
            x, tolerance=found.tolerance.values, delay=2, theiler=20
        ),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-12, err_msg=name)

    found = metrics(study, "rqa").sel(recording="a")
    for name, values in ge.rqa(x, tolerance=0.5, dimension=3, delay=2, theiler=20).items():
        np.testing.assert_allclose(found[name], values, rtol=1e-12, err_msg=name)

    cell = metrics(study, "word_graph").sel(recording="a", channel="O1", epoch=2)
    graph = ge.word_graph(raw[1, 2] * 1e-6, decimals=5, word_length=10)
    cycles = ge.count_cycles(graph)
    assert (cell.node_count, cell.euler_number) == (graph.node_count, graph.euler_number)
    assert (cell.cycle_count, cell.cycle_work) == (cycles.count, cycles.work)
    assert cell.cycle_count_exact
    assert cell.cycle_seconds > 0


def test_real_recording_gives_the_known_cycle_count(data, client, tmp_path):
    study = ge.ingest(data / "eegmat/Subject00_1.edf", tmp_path / "s.zarr", client=client)
    settings = {"word_graph": {"decimals": 5, "word_length": 48}}
    ge.analyze(study, "word_graph", parameters=settings, channels="EEG O1", client=client)
    cell = metrics(study, "word_graph").sel(recording="Subject00_1", channel="O1", epoch=0)
    assert (cell.node_count, cell.euler_number, cell.cycle_count) == (6965, 48, 224167)


def test_plain_xarray_groups_by_condition(run, tmp_path):
    for seed, name in enumerate(["S01_rest", "S01_task", "S007_rest"]):
        record(tmp_path / f"raw/{name}.edf", seed=seed)
    study = run(pattern="S{subject}_{condition}", analyses="rqa")
    for m in (xr.open_zarr(study.location, group="metrics/rqa", chunks=None), study.metrics("rqa")):
        assert m.subject.values.tolist() == ["007", "01", "01"]
        means = m.determinism.sel(channel="O1").groupby("condition").mean(...)
        task = m.determinism.sel(channel="O1", recording="S01_task")
        assert float(means.sel(condition="task")) == pytest.approx(float(task.mean()))


def test_ragged_cohort_is_nan_and_flagged_where_absent(run, tmp_path):
    record(tmp_path / "raw/long.edf", ["Fp1", "O1"], seconds=17)
    record(tmp_path / "raw/short.edf", ["O1", "Cz"], seconds=5, sfreq=128)
    m = metrics(run(), "complexity")
    present = m.approximate_entropy.notnull()
    assert present.sum("epoch").values.tolist() == [[4, 4, 0], [0, 1, 1]]
    np.testing.assert_array_equal(m.quality, np.where(present, 0, Quality.ABSENT))
    assert m.sfreq.sel(channel="O1").values.tolist() == [100, 128]


def test_bad_epochs_are_flagged_and_never_numbers(run, tmp_path):
    digital = eeg(20)
    digital[:4] = 7
    digital[4:8] = digital[4:8].clip(-150, 150)
    digital[11] = 0
    (tmp_path / "raw").mkdir()
    write(tmp_path / "raw/a.edf", [Signal("Cz", digital), Signal("Pz", 0 * digital)])
    study = run()
    for name in study.analyses:
        m = metrics(study, name).isel(recording=0)
        assert m.quality.values.tolist() == [
            [Quality.FLAT, Quality.CLIPPED, Quality.PADDED, 0, 0],
            [Quality.FLAT] * 5,
        ]
        for variable in m.data_vars.values():
            if variable.dtype.kind == "f" and "epoch" in variable.dims:
                assert variable.where(m.quality > 0).isnull().all()

    m = metrics(run(parameters={"rqa": {"measure_flagged": True}}), "rqa").isel(recording=0)
    assert m.determinism.notnull().values[0].tolist() == [False, True, True, True, True]
    assert m.quality.values[0].tolist() == [Quality.FLAT, Quality.CLIPPED, Quality.PADDED, 0, 0]


def test_a_count_past_the_budget_is_not_exact(run, tmp_path):
    record(tmp_path / "raw/a.edf")
    hard = {"word_graph": {"word_length": 2, "decimals": 6, "budget": 2000}}
    m = metrics(run(parameters=hard, analyses="word_graph"), "word_graph")
    assert not m.cycle_count_exact.any()
    assert m.node_count.notnull().all()
    assert (m.quality == Quality.UNDEFINED).all()


def test_no_epoch_spans_a_gap(run, tmp_path):
    digital = eeg(11)
    onsets = [*range(6), *range(50, 55)]
    (tmp_path / "raw").mkdir()
    path = tmp_path / "raw/a.edf"
    write(path, [Signal("Cz", digital)], [stamp(t) for t in onsets], reserved="EDF+D")
    study = run(parameters={"complexity": {"filter": False}}, analyses="complexity")
    m = metrics(study, "complexity").squeeze()
    assert m.epoch_start.values.tolist() == [0, 50]
    assert float(m.hurst_exponent[1]) == pytest.approx(ge.hurst_exponent(digital[6:10].ravel()))


def test_each_channel_is_analysed_at_its_own_rate(run, tmp_path):
    slow, fast = eeg(8, 100), eeg(8, 250, seed=1)
    (tmp_path / "raw").mkdir()
    write(tmp_path / "raw/a.edf", [Signal("Cz", slow), Signal("Pz", fast)])
    m = metrics(run(parameters={"complexity": {"filter": False}}), "complexity").squeeze()
    for channel, digital in {"Cz": slow, "Pz": fast}.items():
        expected = ge.sample_entropy(digital.reshape(2, -1))
        np.testing.assert_allclose(m.sample_entropy.sel(channel=channel), expected)


@pytest.mark.parametrize("threshold", [{"radius": 9}, {"recurrence_rate": 0.1}])
def test_other_thresholds(run, tmp_path, threshold):
    record(tmp_path / "raw/a.edf", ["Cz"])
    grid = {"correlation_sum": {"radius": [2, 4, 8], "dimension": [1, 2]}}
    study = run(parameters={"rqa": threshold, "complexity": grid})
    ((name, value),) = threshold.items()
    np.testing.assert_allclose(metrics(study, "rqa")[name], value, rtol=1e-3)
    x = ge.fft_filter(study.recording("a").signal.values.reshape(3, 400), 100)
    expected = ge.correlation_sum(x, [2, 4, 8], [1, 2], theiler=10)
    sums = metrics(study, "complexity").correlation_sum.squeeze()
    assert sums.dims == ("epoch", "dimension", "radius")
    np.testing.assert_array_equal(sums, expected)
