import subprocess
import sys

import mne
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpu_eeg as ge

LEVELS = np.array([[1, 2, 1, 1, 3, 1], [0, 1, 2, 3, 4, 5]])
VOLTS = (LEVELS + 0.4) * 1e-5


def draw(x, decimals=5, **options):
    return ge.plot.coarsened_traces(x, decimals, word_length=1, **options).axes[0]


def names(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def beside(axes, row):
    return [text.get_text() for text in axes.texts if getattr(text, "xy", None) == (1, -row)]


def test_traces_are_the_coarsened_samples_to_the_scale_of_the_bar():
    axes = draw(VOLTS, sfreq=2, unit="V")
    assert axes.texts[0].get_text() == "20 \N{MICRO SIGN}V"
    step = np.ptp(axes.collections[0].get_segments()[0][:, 1]) / 2
    for line, levels in zip(axes.lines, LEVELS, strict=True):
        times, heights = line.get_data()
        shown = heights[np.searchsorted(times, np.arange(6) / 2, "right") - 1]
        assert_allclose((shown - shown[0]) / step, levels - levels[0], atol=1e-9)


def test_each_channel_has_its_euler_numbers_beside_it():
    axes = draw([*VOLTS, [np.nan, *VOLTS[0, 1:]]], channel_names=["O1", "O2", "Cz"])
    assert names(axes) == ["O1", "O2", "Cz"]
    assert [beside(axes, row) for row in range(3)] == [
        ["2", "2"],
        ["\N{MINUS SIGN}1"] * 2,
        ["\N{EM DASH}"] * 2,
    ]
    assert beside(draw(np.zeros(6)), 0) == ["0", "4"]
    assert axes.get_xlabel() == "Time (samples)"


def test_names_times_and_units_come_from_the_input():
    info = mne.create_info(["O1", "O2", "Status"], 2.0, ["eeg", "eeg", "stim"])
    raw = mne.io.RawArray([*VOLTS, [255.0] * 6], info, verbose="error")
    coordinates = {"time": 10 + np.arange(6) / 2, "channel": ["O1", "O2"]}
    labelled = xr.DataArray(VOLTS.T * 1e6, coordinates, list(coordinates), attrs={"units": "uV"})
    for axes, start in (draw(raw), 0), (draw(labelled.chunk(), -1), 10):
        assert names(axes) == ["O1", "O2"]
        assert (axes.get_xlabel(), axes.get_xlim()) == ("Time (s)", (start, start + 3))
        assert "steps of 10 \N{MICRO SIGN}V" in axes.get_title("left")


def test_a_huge_channel_is_shrunk_and_says_so():
    axes = draw(LEVELS[[1, 1, 1]] * [[1], [1], [70]], 0)
    assert names(axes) == ["0", "1", "2 \N{DIVISION SIGN}64"]
    assert np.ptp(axes.lines[2].get_ydata()) < 1


def test_the_names_of_64_channels_do_not_overlap():
    axes = draw(VOLTS.repeat(32, axis=0))
    axes.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in axes.get_yticklabels()]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 64


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (VOLTS[None], {}, "one epoch"),
        (VOLTS, {"channel_names": ["O1"]}, "1 channel_names for 2"),
        (VOLTS, {"sfreq": 0}, "sfreq"),
    ],
)
def test_what_cannot_be_drawn_is_refused(x, options, message):
    with pytest.raises(ge.UsageError, match=message):
        draw(x, **options)


def test_a_figure_shows_in_a_notebook_and_leaves_matplotlib_as_it_was():
    script = """
import sys, matplotlib, gpu_eeg as ge
before = [*dict.items(matplotlib.rcParams)]
assert ge.plot.coarsened_traces([1, 2, 3], 0, 1)._repr_png_().startswith(b"\\x89PNG")
assert "matplotlib.pyplot" not in sys.modules and [*dict.items(matplotlib.rcParams)] == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)
