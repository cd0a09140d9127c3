"""Scalp maps of the trials analysis, and the general drawing behind them."""

import io

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_eeg as ge
from gpu_eeg.figures.scalp import Map, map_figure, positions

TEN_TWENTY = [
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
]


def results(channels=TEN_TWENTY):
    """Subject b's "left" stands out in the channel before last, and b has no "feet"."""
    cell, shape = ("subject", "event", "channel"), (2, 3, len(channels))
    rates, backgrounds = np.full(shape, 0.03), np.full(shape, 0.02)
    rates[1, 1, -2], rates[1, 0], backgrounds[1, 0] = 0.08, np.nan, np.nan
    variables = {
        "joint_recurrence_rate": rates,
        "background_rate": backgrounds,
        "chance_rate": np.full(shape, 0.02),
        "background_chance_rate": np.full(shape, 0.016),
        "important": rates > 0.05,
    }
    coords = {"subject": ["a", "b"], "event": ["feet", "left", "right"], "channel": channels}
    return xr.Dataset({name: (cell, values) for name, values in variables.items()}, coords)


def drawn(figure):
    """The titled panels, once the figure has been laid out, which warns if that fails."""
    figure.savefig(io.BytesIO(), format="raw", dpi=30)
    return {axes.get_title(): axes for axes in figure.axes if axes.get_title()}


def marks(axes):
    return next(line for line in axes.lines if line.get_gid() == "marked").get_xydata()


def colour_at(axes, place):
    (image,) = axes.images
    left, right, bottom, top = image.get_extent()
    cells = image.get_array()
    across, up = (place[0] - left) / (right - left), (place[1] - bottom) / (top - bottom)
    return cells[int(up * len(cells)), int(across * len(cells))]


def test_electrodes_lie_where_their_names_say():
    found = positions(["Cz", "Fpz", "Oz", "EEG T3-REF", "T8", "C4-M1"])
    expected = [[0, 0], [0, 0.8], [0, -0.8], [-0.8, 0], [0.8, 0], [0.4, 0]]
    assert_allclose(found, expected, atol=0.1)


@pytest.mark.parametrize(
    ("names", "placed"),
    [
        (["Fpz-Cz", "E17", "O1", "O1#2"], [False, False, True, False]),
        (["T7", "T3", "C3-A1", "C3-A2"], [True, False, True, False]),
        (["A3", "B3", "C3", "C4"], [False] * 4),
    ],
)
def test_no_position_is_guessed(names, placed):
    assert_array_equal(np.isfinite(positions(names)).all(axis=1), placed)


@pytest.mark.parametrize(
    ("quantity", "titles", "peak", "limits"),
    [
        ("rate", ["left", "right", "background"], 0.08, (0.02, 0.08)),
        ("difference", ["left", "right"], 0.06, (-0.06, 0.06)),
        ("over_chance", ["left", "right", "background"], 4, (1.25, 4)),
    ],
)
def test_events_and_background_share_a_scale_and_marks_sit_on_their_channel(
    quantity, titles, peak, limits
):
    panels = drawn(ge.plot.scalp_maps(results().chunk(), "b", quantity=quantity))
    assert list(panels) == titles
    for axes in panels.values():
        assert_allclose(axes.images[0].get_clim(), limits)
    assert_allclose(marks(panels["left"]), positions(["O1"]))
    assert_allclose(colour_at(panels["left"], positions(["O1"])[0]), peak, rtol=0.05)
    assert not marks(panels["right"]).size


@pytest.mark.parametrize(
    ("channels", "bars"),
    [
        (["Fpz-Cz", "Pz-Oz"], ["Fpz-Cz", "Pz-Oz"]),
        (["Fz", "Cz", "Pz", "Oz"], ["Fz", "Cz", "Pz", "Oz"]),
        ([*TEN_TWENTY, "X1", "$X2"], ["X1", "$X2"]),
    ],
    ids=["bipolar", "midline", "some unknown"],
)
def test_channels_that_make_no_map_are_bars(channels, bars):
    figure = ge.plot.scalp_maps(results(channels), "b")
    assert bool(drawn(figure)["left"].images) == (bars != channels)
    axes = next(axes for axes in figure.axes if axes.containers)
    assert [label.get_text() for label in axes.get_yticklabels()] == bars
    assert_allclose([bar.get_width() for bar in axes.containers[0]][-2:], [0.08, 0.03])
    assert_allclose(marks(axes), [[0.08, len(bars) - 2]])


def test_missing_values_add_no_colour():
    values = np.ones((3, 19))
    values[0, 9], values[1, 2:], values[2] = np.nan, np.nan, np.nan
    maps = [Map(title, row) for title, row in zip("abc", values, strict=True)]
    panels = drawn(map_figure(maps, TEN_TWENTY, "value"))
    assert_allclose(colour_at(panels["a"], (0, 0)), 1)
    assert not panels["b"].images
    assert [text.get_text() for text in panels["c"].texts if not text.get_gid()] == ["no data"]
    assert drawn(map_figure(maps[2:], TEN_TWENTY, "value"))["c"].texts


def test_colour_stays_near_electrodes_and_within_their_values_and_each_is_named():
    names = ["FC3", "FCz", "FC4", "C3", "Cz", "C4", "CP3", "CPz", "CP4"]
    values = np.array([1.0, 2, 1, 2, 9, 2, 1, 3, 8])
    head = drawn(map_figure([Map("a", values)], names, "value"))["a"]
    image = head.images[0].get_array()
    assert 1 - 1e-9 <= image.min() < image.max() <= 9
    assert_allclose([colour_at(head, place) for place in positions(names)], values, atol=0.35)
    assert all(colour_at(head, p) is np.ma.masked for p in positions(["Fz", "Pz", "T7", "Oz"]))
    labels = {text.get_text(): text.xy for text in head.texts}
    assert_allclose([labels[name] for name in names], positions(names))


def test_a_selection_needs_no_subject():
    figure = ge.plot.scalp_maps(results().sel(subject="b", event="left"))
    assert list(drawn(figure)) == ["left", "background"]
    assert figure.get_suptitle() == "Subject b"


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (results(), {}, "2 subjects"),
        (results(), {"subject": "c"}, "subject"),
        (results(), {"subject": "a", "quantity": "p"}, "quantity"),
        (results().drop_vars("important"), {}, "no important"),
        (results().sel(subject="b", event="feet"), {}, "no rate to draw for b"),
        ("study.zarr", {}, "metrics/trials"),
    ],
)
def test_bad_calls_are_refused(given, options, message):
    with pytest.raises(ge.UsageError, match=message):
        ge.plot.scalp_maps(given, **options)
