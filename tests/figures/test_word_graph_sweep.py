from io import BytesIO

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpu_eeg as ge

CHOICE = {"decimals": 5, "word_length": 16, "step": 1}


@pytest.fixture
def metrics():
    """E is 1, 2 and 9 times 64 / N in the three channels. The second epoch is absent."""
    grid = {"decimals": [4, 5], "word_length": [32, 8, 16], "step": [1, 2]}
    ones = xr.DataArray(np.ones((1, 3, 2, 2, 3, 2)), grid, ["recording", "channel", "epoch", *grid])
    euler = ones * xr.DataArray([1, 2, 9], dims="channel") * 64 / ones.word_length
    euler = euler.where(euler.epoch == 0)
    cycles = (10**euler).where(euler < 30)
    return xr.Dataset(
        {"euler_number": euler, "cycle_count": cycles, "cycle_count_exact": euler < 15}
    )


def drawn(axes, label):
    """The points of the last level of decimals."""
    return [line for line in axes.lines if line.get_label() == label][-1].get_xydata()


def test_lines_are_medians_and_bands_ranges_across_channels(metrics):
    axes = ge.plot.sweep(metrics.chunk()).axes[0]
    assert_allclose(drawn(axes, "median"), [[8, 16], [16, 8], [32, 4]])
    ranges = np.array(axes.collections[-1].get_segments())[..., 1]
    assert_allclose(ranges, [[8, 72], [4, 36], [2, 18]])


def test_estimates_and_lacking_counts_are_marked(metrics):
    axes = ge.plot.sweep(metrics).axes[3]
    assert drawn(axes, "exact")[:, 0].tolist() == [16]
    assert drawn(axes, "estimate")[:, 0].tolist() == [8, 32]
    assert drawn(axes, "lacking")[:, 0].tolist() == [8, 16]


def test_a_minority_of_counts_does_not_stand_for_the_rest(metrics):
    metrics["cycle_count"] = metrics.cycle_count.where(metrics.euler_number < 10)
    medians = drawn(ge.plot.sweep(metrics).axes[3], "median")[:, 1]
    assert np.isnan(medians).tolist() == [True, False, False]


def test_choices_are_marked_and_named_and_the_first_is_held(metrics):
    figure = ge.plot.sweep(metrics, {"one": CHOICE | {"step": 2}, "all": CHOICE | {"decimals": 4}})
    marks = [[line.get_xdata()[0] for line in axes.lines[-2:]] for axes in figure.axes[:3]]
    assert marks == [[16, 16], [5, 4], [2, 1]]
    assert figure.axes[1].get_title() == "at N = 16, K = 2"
    assert figure.legends[0].texts[-1].get_text() == "all: L = 4, N = 16, K = 1"


@pytest.mark.parametrize("count", [0.0, 1e100, 1e300, np.nan])
def test_any_count_fits_its_axis(metrics, count):
    metrics["path_count"] = xr.full_like(metrics.euler_number, count)
    figure = ge.plot.sweep(metrics.sel(step=1, decimals=5).isel(channel=0))
    figure.savefig(BytesIO(), dpi=30)
    assert [axes.get_ylabel()[-1] for axes in figure.axes] == ["E", "C", "T"]
    low, high = figure.axes[2].get_ylim()
    assert low < np.nan_to_num(count) < high


def test_what_is_not_of_the_sweep_is_refused(metrics):
    with pytest.raises(ge.UsageError, match="metrics/sweep"):
        ge.plot.sweep(metrics.euler_number)
    with pytest.raises(ge.UsageError, match=r"word_length=7. The sweep has \[8, 16, 32\]"):
        ge.plot.sweep(metrics, {"mine": CHOICE | {"word_length": 7}})
