import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_eeg as ge
from gpu_eeg.analyses import walsh
from gpu_eeg.analyses.catalogue import choose
from gpu_eeg.measures.preprocessing.quality_flags import Quality
from gpu_eeg.measures.series import Series
from tests.cohorts import metrics, record


def assert_as_arrays(study, name, samples, **options):
    stored = metrics(study, "walsh").sel(recording=name)
    signal = xr.open_zarr(study, group=f"recordings/{name}").signal.sel(channel=stored.channel)
    for variable, expected in ge.walsh_clusters(signal[:, :samples].load(), **options).items():
        assert_array_equal(stored[variable], expected)
    assert (stored.cluster_count > 0).all()
    assert (stored.cluster_size.sum("cluster") + stored.unclustered_size == samples).all()


def test_unfiltered_equal_durations_give_the_array_functions_clusters(run, tmp_path):
    record(tmp_path / "raw/a.edf", seconds=30)
    record(tmp_path / "raw/b.edf", seconds=20, seed=1)
    study = run(analyses="walsh")
    assert metrics(study, "walsh").cluster_count.dims == ("recording", "channel")
    for name in "ab":
        assert_as_arrays(study, name, 2000)


def test_the_digital_range_is_the_files(run, tmp_path):
    record(tmp_path / "raw/a.edf")
    study = run(analyses="walsh", parameters={"walsh": {"value_range": "digital"}})
    m = metrics(study, "walsh")
    assert_allclose([m.range_low[0, 0], m.range_high[0, 0]], [-3276.8, 3276.7])
    assert_as_arrays(study, "a", 1200, value_range=(-3276.8, 3276.7))


def test_samples_outside_a_given_range_are_flagged_or_clipped(run, tmp_path, capsys):
    record(tmp_path / "raw/a.edf")
    narrow = {"value_range": [-10, 10]}
    m = metrics(run(analyses="walsh", parameters={"walsh": narrow}), "walsh")
    assert m.cluster_count.isnull().all()
    assert (m.quality & Quality.UNDEFINED.value).all()
    assert "walsh.clip=true" in "".join(capsys.readouterr())
    study = run("clipped.zarr", analyses="walsh", parameters={"walsh": narrow | {"clip": True}})
    assert_as_arrays(study, "a", 1200, value_range=(-10, 10), clip=True)


def test_unequal_rates_are_warned_of(run, tmp_path, capsys):
    record(tmp_path / "raw/a.edf")
    record(tmp_path / "raw/b.edf", sfreq=200)
    run(analyses="walsh")
    assert "point_count" in "".join(capsys.readouterr())


def test_a_file_with_no_digital_range_gives_nan_and_a_warning():
    parameters = walsh.Parameters(value_range="digital")
    series, ranges = Series(np.ones((2, 50)), "cpu"), np.array([[0, 2], [np.nan, np.nan]])
    results = walsh.ANALYSIS.steps[0].function(series, 100, parameters, digital_range=ranges)
    assert_array_equal(results["cluster_count"], [1, np.nan])
    (note,) = walsh.ANALYSIS.warnings(walsh.ANALYSIS.count_results(results), parameters)
    assert "no digital range" in note


@pytest.mark.parametrize(
    "wrong", [{"max_epochs": 2}, {"value_range": [1, 0]}, {"value_range": "file"}, {"min_share": 0}]
)
def test_wrong_parameters_are_named(wrong):
    with pytest.raises(ge.UsageError, match=f"walsh.{next(iter(wrong))}"):
        choose("walsh", {"walsh": wrong}, {})
