import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpu_eeg as ge
from gpu_eeg.report.html import Page
from gpu_eeg.results import summary
from gpu_eeg.results.groups import make_groups, quantile

CELL = ("recording", "channel", "epoch")


def cohort(conditions=("rest", "task"), subjects=3, channels=("Fz", "C3", "C4", "Pz"), epochs=4):
    """Subject s has 10 s + k in condition k, everywhere and always."""
    rows = [(s, k) for s in range(subjects) for k in range(len(conditions))]
    values = np.array([10.0 * s + k for s, k in rows])[:, None, None]
    values = values + np.zeros((len(channels), epochs))
    return xr.Dataset(
        {
            "sample_entropy": (CELL, values, {"units": "nat"}),
            "quality": (CELL, np.zeros(values.shape, np.uint8)),
        },
        {
            "recording": [f"{s}_{k}" for s, k in rows],
            "channel": list(channels),
            "subject": ("recording", [str(s) for s, _ in rows]),
            "condition": ("recording", [conditions[k] for _, k in rows]),
        },
        {"parameters": {"epoch_seconds": 30}},
    )


def dots(figure, panel=0):
    lines = figure.axes[panel].lines
    return [line.get_ydata().tolist() for line in lines if line.get_gid() == "subjects"]


def test_a_dot_is_a_subject_however_many_recordings_and_epochs_it_has():
    metrics = cohort()
    assert dots(ge.plot.distributions(metrics)) == [[0, 10, 20], [1, 11, 21]]
    assert dots(ge.plot.distributions(metrics.drop_vars("condition"))) == [[0.5, 10.5, 20.5]]
    assert len(dots(ge.plot.distributions(metrics.drop_vars(["condition", "subject"])))[0]) == 6


@pytest.mark.parametrize(
    ("flag", "first"), [(1, 0), (2, 0), (4, 0), (8, 0), (32, 0), (128, 0), (18, 0), (16, 25)]
)
def test_flagged_epochs_are_left_out_unless_only_another_measure_is_undefined(flag, first):
    metrics = cohort()
    metrics.sample_entropy[0, :, 0], metrics.quality[0, :, 0] = 100, flag
    metrics.sample_entropy[1, 0, 1] = np.inf
    assert dots(ge.plot.distributions(metrics)) == [[first, 10, 20], [1, 11, 21]]


def test_blocks_and_time_bins_give_what_xarray_gives(monkeypatch):
    monkeypatch.setattr(summary, "_BLOCK_ROWS", 4)
    metrics, random = cohort(epochs=500), np.random.default_rng(0)
    metrics.sample_entropy[:] = random.normal(size=metrics.quality.shape)
    metrics.quality[:] = 2 * (random.random(metrics.quality.shape) < 0.3)
    found = summary.summarise(metrics.chunk(recording=1), ["sample_entropy"])
    valid = metrics.sample_entropy.where(metrics.quality == 0)
    assert_allclose(found.measures[0].cells, valid.mean("epoch"))
    course = valid.mean("channel").coarsen(epoch=3, boundary="pad").mean()
    assert_allclose(found.measures[0].course, course)
    assert found.seconds[[0, -1]].tolist() == [45, 499 * 30]
    assert_allclose(found.flagged[..., 1], (metrics.quality == 2).sum("epoch"))


def test_quantiles_are_numpys():
    values = np.random.default_rng(0).normal(size=(7, 30))
    values[1:][values[1:] > 0.5] = np.nan
    for share in (0.25, 0.5, 0.75):
        assert_allclose(quantile(values, 0, share), np.nanquantile(values, share, axis=0))


def test_cycle_counts_are_averaged_as_logarithms():
    metrics = cohort(subjects=1, epochs=2).rename(sample_entropy="cycle_count")
    metrics.cycle_count[:] = [0, 1e20]
    assert dots(ge.plot.distributions(metrics)) == [[10], [10]]


def test_each_kind_of_surrogate_has_a_panel():
    metrics = cohort()
    signs = xr.DataArray([1, -1], {"surrogate": ["phase", "iaaft"]})
    metrics["sample_entropy_z"] = metrics.sample_entropy * signs
    figure = ge.plot.distributions(metrics, "sample_entropy_z")
    assert dots(figure, 1)[1] == [-1, -11, -21]
    assert "IAAFT" in figure.axes[1].get_ylabel()


def test_maps_profiles_and_courses_show_the_median_subject():
    metrics = cohort()
    metrics.sample_entropy[4:] += 1000
    head = ge.plot.condition_maps(metrics, "sample_entropy").axes[0]
    assert (head.get_title(), head.images[0].get_clim()) == ("rest", (10, 11))
    assert ge.plot.channel_profiles(metrics).axes[0].lines[1].get_ydata().tolist() == [11] * 4
    metrics.quality[2:, :, 3] = 128
    line = ge.plot.time_courses(metrics).axes[0].lines[0]
    assert_allclose(line.get_xydata().T, [[15, 45, 75, 105], [10, 10, 10, np.nan]])


def test_groups_sort_by_number_and_the_smallest_of_too_many_are_pooled():
    values = [f"run {k}" for k in range(30)] + ["run 29", ""]
    groups = make_groups(list(map(str, range(32))), {"run": values}, None)
    assert groups.labels[9:12] == ["run 8", "run 9", "run 10"]
    assert groups.labels[-2:] == ["run 29", "(8 others)"]
    assert np.bincount(groups.members)[-2:].tolist() == [2, 8]


AWKWARD = {
    "mathematics": cohort(("$\\nonsense$", "_покой"), channels=("$\\a$", "<b>")),
    "many groups": cohort([f"$\\c{k}$" for k in range(7)], 1, ["Fpz-Cz"]),
    "no values": cohort().pipe(lambda m: m.assign(sample_entropy=m.sample_entropy * np.nan)),
    "one cell": cohort().isel(recording=0, channel=0, epoch=0),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_cohorts_are_drawn(case):
    metrics, page = AWKWARD[case], Page("")
    names = ("distributions", "channel_profiles", "time_courses", "flagged_epochs")
    figures = [getattr(ge.plot, name)(metrics) for name in names]
    # Drawing raises an error on any of these names that is taken for mathematics.
    page.figure([*figures, ge.plot.condition_maps(metrics, "sample_entropy")], "")
    said = [text.get_text() for text in figures[0].axes[0].texts]
    assert said == ["no data"] * (case == "no values")
    if case == "mathematics":
        assert [text.get_text() for text in figures[1].legends[0].texts] == [
            "$\\nonsense$",
            "_покой",
        ]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: ge.plot.distributions(m, "sample_entrpy"), "Did you mean 'sample_entropy'"),
        (lambda m: ge.plot.distributions(m, by="conditon"), "Did you mean 'condition'"),
        (lambda m: ge.plot.distributions(m.sample_entropy), "must be a Dataset"),
        (lambda m: ge.plot.distributions(m.isel(recording=[])), "empty"),
        (lambda m: ge.plot.time_courses(m.drop_attrs()), "epochs' length"),
        (lambda m: ge.plot.flagged_epochs(m.drop_vars("quality")), "no variable `quality`"),
        (ge.plot.correlation_curves, "Dataset of `complexity`"),
    ],
)
def test_a_wrong_call_is_explained(call, message):
    with pytest.raises(ge.UsageError, match=message):
        call(cohort())
