import numpy as np
import pytest
import xarray as xr

import gpu_eeg as ge
from gpu_eeg.analyses.catalogue import ANALYSES, choose
from gpu_eeg.analyses.config_file import parse_assignments
from gpu_eeg.errors import UsageError
from gpu_eeg.measures.preprocessing.filtering import fft_filter
from gpu_eeg.measures.surrogates import copies
from gpu_eeg.pipeline.analyze import spans
from tests.cohorts import metrics, record
from tests.measures.signals import henon
from validation.calibration.surrogate_rejection import SIGNALS, critical_z, score

BOTH = ("complexity", "rqa")
REGULARITY = ("sample_entropy", "recurrence_rate", "determinism", "mean_diagonal_length")


def table(signal, sfreq, samples, count, copies=9):
    """The z-scores of `REGULARITY`, (measure, epoch, kind)."""
    found = score(SIGNALS[signal](count, samples, sfreq, 1), sfreq, copies)
    return np.array([found[name] for name in REGULARITY])


@pytest.mark.parametrize(
    ("signal", "sfreq", "samples"),
    [("linear", 100, 800), ("linear", 500, 1500), ("rounded", 100, 800)],
)
def test_linear_noise_is_not_rejected(signal, sfreq, samples):
    z = table(signal, sfreq, samples, 30)
    # Nine copies give a deviation of 1.22, so the mean of 30 epochs has an error of 0.22.
    assert np.abs(z[..., 0].mean(axis=1)).max() < 0.7
    assert np.abs(z[..., 1].mean(axis=1)).max() < 1
    assert 0.8 < z.std() < 1.7
    assert (np.abs(z) > critical_z(9)).mean() < 0.12


@pytest.mark.parametrize(("sfreq", "samples"), [(100, 800), (500, 1500)])
def test_a_static_distortion_is_rejected_by_phase_copies_alone(sfreq, samples):
    phase, iaaft = table("skewed", sfreq, samples, 12).mean(axis=1).T
    assert (phase * [-1, 1, 1, 1] > 3).all()
    assert np.abs(iaaft).max() < 1.1


@pytest.mark.parametrize(("sfreq", "samples"), [(100, 1000), (500, 3000)])
def test_lorenz_is_more_regular_than_both_kinds_of_copy(sfreq, samples):
    z = table("lorenz", sfreq, samples, 2)
    assert (z[0] < -critical_z(9)).all()
    assert (z[3] > critical_z(9)).all()


def test_iaaft_copies_of_oversampled_noise_are_as_irregular_as_the_noise():
    epochs = SIGNALS["linear"](24, 4000, 500, 1)

    def excess(version):
        made = [list(copies(epoch, "iaaft", 2, 0, version)) for epoch in epochs]
        return ge.approximate_entropy(epochs).mean() - ge.approximate_entropy(made).mean()

    # Copies of one epoch have a deviation of about 0.0015, so the mean has an error of 0.0004.
    assert excess(version=1) > 0.003
    assert abs(excess(version=2)) < 0.001


def test_word_graphs_tell_lorenz_from_its_copies_and_not_linear_noise():
    scale = {"resolution": 0.5, "word_length": 6}
    linear, lorenz = (
        score(SIGNALS[name](count, 1000, 100, 1), 100, 9, ["word_graph"], **scale)
        for name, count in (("rounded", 20), ("lorenz", 2))
    )
    assert np.abs([z.mean(axis=0) for z in linear.values()]).max() < 0.8
    assert (lorenz["node_count"] < -critical_z(9)).all()


def test_henon_is_told_from_its_copies_through_the_filter():
    found = score(fft_filter(henon(1000)[None], 100), 100, 9)
    assert (found["sample_entropy"] < -5).all()
    assert (found["determinism"] > 5).all()


def test_back_ends_give_the_same_scores(emulated_gpu):
    signal = SIGNALS["linear"](1, 120, 100)
    np.testing.assert_equal(*(score(signal, 100, 2, ["rqa"], where) for where in ("cpu", "gpu")))


def test_when_off_they_leave_no_trace_in_what_is_stored():
    for request in choose(BOTH, {"rqa": {"surrogates": False, "seed": 3}}, {}):
        layout = request.layout
        assert not {"surrogates", "seed"} & set(layout.parameters)
        assert not [v for v in (*layout.variables, *layout.axes) if "surrogate" in v.dimensions]


def test_the_option_sets_each_analysis_that_has_them_and_set_outranks_it():
    given = parse_assignments(["rqa.surrogates=5"], surrogates=19)
    assert given == {
        "complexity": {"surrogates": 19},
        "entropy": {"surrogates": 19},
        "fractal": {"surrogates": 19},
        "rqa": {"surrogates": 5},
        "word_graph": {"surrogates": 19},
    }
    for tested, plain in zip(choose(BOTH, given, {}), choose(BOTH, {}, {}), strict=True):
        assert tested.seconds(100) > tested.parameters.surrogates * plain.seconds(100)
    assert set(parse_assignments([], resample=100, surrogates=19)) == set(ANALYSES)


@pytest.mark.parametrize("count", [1, -1, 2.5, True, "many", 10**6])
def test_an_unusable_number_of_copies_is_refused(count):
    with pytest.raises(UsageError, match=r"rqa\.surrogates"):
        choose(BOTH, {"rqa": {"surrogates": count}}, {})


def test_what_the_threshold_fixes_is_not_scored():
    signal = SIGNALS["linear"](1, 300, 100)
    by_radius, by_rate = (
        score(signal, 100, 3, ["rqa"], **threshold) for threshold in ({}, {"recurrence_rate": 0.1})
    )
    assert set(by_radius) - set(by_rate) == {"recurrence_rate"}
    assert set(by_rate) - set(by_radius) == {"radius"}
    assert np.isfinite(by_rate["radius"]).all()


@pytest.fixture
def analyze(client, tmp_path):
    record(tmp_path / "raw/night.edf", ["C3", "O1"], seconds=60)

    def analyze(out, analyses, parameters, **options):
        study = ge.ingest(tmp_path / "raw", tmp_path / out, client=client)
        return ge.analyze(study, analyses, parameters=parameters, client=client, **options)

    return analyze


def test_stored_scores_depend_on_no_block_and_change_no_measure(analyze, monkeypatch):
    short = {"rqa.epoch_seconds": 10, "rqa.max_epochs": 3}
    plain = metrics(analyze("a.zarr", "rqa", short), "rqa")
    whole = metrics(analyze("a.zarr", "rqa", {"rqa.surrogates": 6}), "rqa")
    xr.testing.assert_equal(whole.drop_dims("surrogate"), plain)
    assert whole.determinism_z.dims == ("recording", "channel", "epoch", "surrogate")
    assert list(whole.surrogate.values) == ["phase", "iaaft"]
    assert whole.determinism_z.notnull().all()

    monkeypatch.setattr(spans, "SPAN_SAMPLES", 1)
    alone = analyze("b.zarr", "rqa", short | {"rqa.surrogates": 6}, channels="O1")
    xr.testing.assert_equal(metrics(alone, "rqa"), whole.sel(channel=["O1"]))
    reseeded = metrics(analyze("a.zarr", "rqa", {"rqa.seed": 1}), "rqa")
    assert (reseeded.determinism_z != whole.determinism_z).all()


def test_word_graphs_store_scores_unless_channels_are_pooled(analyze, capsys):
    settings = {"epoch_seconds": 4, "max_epochs": 2, "resolution": 1, "word_length": 7}
    plain = metrics(analyze("a.zarr", "word_graph", {"word_graph": settings}), "word_graph")
    m = metrics(analyze("a.zarr", "word_graph", {"word_graph.surrogates": 6}), "word_graph")
    assert m.euler_number_z.notnull().all() & m.node_count_z.notnull().all()
    xr.testing.assert_equal(m.euler_number, plain.euler_number)
    joint = analyze("a.zarr", "word_graph", {"word_graph.multichannel": "joint"})
    assert "surrogate" not in metrics(joint, "word_graph").dims
    assert "get no surrogates" in " ".join(capsys.readouterr().err.split())


def test_copies_that_all_agree_give_nan_a_flag_and_a_warning(analyze, capsys):
    settings = {"epoch_seconds": 2, "max_epochs": 1, "tolerance": 100, "surrogates": 2}
    m = metrics(analyze("a.zarr", "rqa", {"rqa": settings}), "rqa")
    assert (m.recurrence_rate == 1).all()
    assert m.recurrence_rate_z.isnull().all()
    assert (m.quality == 16).all()
    said = " ".join(capsys.readouterr().err.split())
    assert "recurrence_rate_z" in said
    assert "Use 19 or more" in said


def test_sleep_still_reuses_complexity(analyze, capsys):
    alone = metrics(analyze("a.zarr", "sleep", {}), "sleep")
    study = analyze("b.zarr", "sleep,complexity", {"complexity.surrogates": 2}, channels="C3")
    xr.testing.assert_equal(metrics(study, "sleep"), alone)
    assert "Reused approximate_entropy and correlation_sum" in capsys.readouterr().out
