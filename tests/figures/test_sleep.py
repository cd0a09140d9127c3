from io import BytesIO

import numpy as np
import pytest
import xarray as xr

import gpu_eeg as ge
from gpu_eeg.errors import UsageError

FIGURES = [ge.plot.hypnograms, ge.plot.sleep_measures]


@pytest.fixture
def metrics():
    """`a` is scored and has a gap; `b` is shorter, unscored, and staged on the second channel."""
    stage = np.full((2, 2, 6, 2), -2, np.int8)
    stage[0, 0] = np.transpose([[0, 0, 2, 2, 3, 3], [0, -1, 2, 3, 3, 4]])
    stage[1, 1, :3] = 2
    hurst = np.where(stage[..., 0] >= 0, [0.5, 0.6, 9, 0.7, 0.8, 0.9], np.nan)
    starts = [[0, 60, 120, 600, 660, 720], [0, 60, 120, np.nan, np.nan, np.nan]]
    cell = ("recording", "channel", "epoch")
    return xr.Dataset(
        {
            "stage": ((*cell, "method"), stage),
            "expert_stage": (("recording", "epoch"), [[0, 1, 2, 3, 3, 4], [-2] * 6]),
            "hurst_exponent": (cell, hurst),
        },
        {
            "recording": ["a", "b$^$"],
            "channel": ["C3", "C4"],
            "method": ["hurst_exponent", "combined"],
            "epoch_start": (("recording", "epoch"), starts),
        },
    )


def line(axes, label):
    return next(line for line in axes.lines if line.get_label() == label).get_xydata()


def stage_at(axes, label, minute):
    x, y = line(axes, label).T
    (height,) = y[:-1][(x[:-1] < minute) & (minute < x[1:])]
    return None if np.isnan(height) else axes.get_yticklabels()[int(-height)].get_text()


def test_hypnograms_show_each_stage_at_its_time(metrics):
    first, second = ge.plot.hypnograms(metrics, "a").axes
    minutes = [0.5, 1.5, 2.5, 10.5, 12.5]
    assert [stage_at(second, "expert", m) for m in minutes] == ["W", "N1", "N2", "N3", "REM"]
    assert [stage_at(second, "combined", m) for m in minutes] == ["W", None, "N2", "N3", "REM"]
    assert line(second, "moved")[:, 0].tolist() == [1.5]
    assert [axes.get_title("right")[:5] for axes in (first, second)] == ["50.0%", "83.3%"]


def test_measures_are_smoothed_and_broken_at_a_gap(metrics):
    top, hurst = ge.plot.sleep_measures(metrics, "a").axes
    assert top.get_title("left") == "Expert"
    np.testing.assert_equal(line(hurst, "epochs")[:, 1], [0.5, 0.6, 9, np.nan, 0.7, 0.8, 0.9])
    np.testing.assert_equal(line(hurst, "median")[:, 1], [0.6, 0.6, 0.6, np.nan, 0.8, 0.8, 0.8])


def test_stage_four_has_its_own_level(metrics):
    metrics.expert_stage[0, 4] = 5
    (axes,) = ge.plot.hypnograms(metrics, "a", methods="combined").axes
    assert [stage_at(axes, "expert", minute) for minute in (10.5, 11.5)] == ["III", "IV"]


@pytest.mark.parametrize("draw", FIGURES)
def test_a_night_without_an_expert_is_drawn_on_its_own_channel_and_span(metrics, draw):
    figure = draw(metrics, "b$^$")
    figure.savefig(BytesIO(), dpi=30)
    assert figure.get_suptitle() == "b$^$, C4"
    assert figure.axes[0].get_xlim() == (0, 3)


@pytest.mark.parametrize("draw", FIGURES)
def test_a_selection_needs_no_names(metrics, draw):
    chosen = metrics.sel(recording="a", channel="C3").isel({"epoch": [0], "method": 1})
    assert draw(chosen).get_suptitle() == "a, C3"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "2 recordings"),
        (("c",), "no recording 'c'"),
        (("a", "Cz"), "no channel 'Cz'"),
        (("a", "C4"), "no staged epochs"),
        (("a", "C3", "trained"), "no method 'trained'"),
    ],
)
def test_wrong_names_are_explained(metrics, arguments, message):
    with pytest.raises(UsageError, match=message):
        ge.plot.hypnograms(metrics, *arguments)
    with pytest.raises(UsageError, match="metrics/sleep"):
        ge.plot.sleep_measures(metrics.stage)
