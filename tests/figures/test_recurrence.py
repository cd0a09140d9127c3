import io

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_eeg as ge
from gpu_eeg.figures import recurrence
from tests.kernels import naive

X, Y = np.random.default_rng(0).normal(size=(2, 60)).cumsum(axis=1)


def images(figure):
    figure.savefig(io.BytesIO(), format="raw", dpi=30)
    return [image for axes in figure.axes for image in axes.images]


def test_two_series_give_their_plots_and_the_product():
    labelled = xr.DataArray(X, {"time": 3 + np.arange(60) / 10})
    drawn = images(ge.plot.recurrence_plot(labelled, Y, radius=1, dimension=2, delay=5))
    first, second = (naive.recurrence_matrix(x, x, 1, 2, 5, "chebyshev") for x in (X, Y))
    assert_array_equal([image.get_array() for image in drawn], [first, second, first & second])
    assert_allclose(drawn[2].get_extent(), [2.95, 8.45, 2.95, 8.45])


def test_a_pixel_of_a_large_plot_is_the_share_of_its_cells(monkeypatch):
    monkeypatch.setattr(recurrence, "_MAX_PIXELS", 20)
    (image,) = images(ge.plot.recurrence_plot(X, radius=1))
    cells = naive.recurrence_matrix(X, X, 1, 1, 1, "chebyshev")
    assert_allclose(image.get_array(), cells.reshape(20, 3, 20, 3).mean(axis=(1, 3)))


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        ([[X, Y]], {}, "holds 2 series"),
        ([X, Y[1:]], {}, "equal lengths"),
        ([X, Y * np.nan], {}, "y holds NaN"),
        ([X * 0], {}, "flat"),
        ([np.arange(15_001)], {}, "shorter stretch"),
        ([X], {"sfreq": 0}, "sfreq"),
        ([X], {"radius": [1, 2]}, "one number"),
    ],
)
def test_bad_calls_are_refused(series, options, message):
    with pytest.raises(ge.UsageError, match=message):
        ge.plot.recurrence_plot(*series, **options)
