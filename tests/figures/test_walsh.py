from io import BytesIO

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gpu_eeg as ge
from gpu_eeg.figures import walsh

X = np.random.default_rng(0).normal(size=5000)


def texts(figure):
    return [text.get_text() for axes in figure.axes for text in axes.texts]


def test_the_densities_hold_every_point_and_the_clusters_are_numbered():
    figure = ge.plot.walsh_panel(X, sfreq=500, scale={"integral": 800})
    totals = [image.get_array().sum() for axes in figure.axes for image in axes.images]
    assert totals == [2500] * 7 + [5000] * 7 + [39201] * 4
    count = ge.walsh_clusters(X)["cluster_count"]
    assert sum(map(str.isdigit, texts(figure))) == count > 0
    assert_array_equal(figure.axes[17].lines[0].get_ydata(), ge.walsh_map(X, scale=800)[:, 0])


def test_few_points_are_dots_and_one_point_can_be_drawn():
    figure = ge.plot.walsh_panel(X[:200], "cylindrical")
    figure.savefig(BytesIO(), dpi=30)
    dots = figure.axes[4].collections[0].get_offsets()
    y = ge.walsh_map(X[:200], "structural")[:, 1]
    assert_allclose(np.hypot(*dots.T), (y - y.min()) / np.ptp(y), atol=1e-12)
    assert sum("height Z" in text for text in texts(figure)) == 3


def test_the_top_of_a_sphere_is_one_place_and_that_of_a_cylinder_is_not():
    top = [[0, 1, 1], [0.3, 1, 1]]
    assert_allclose(*walsh._project(top, "spherical"), atol=1e-12)
    assert not np.allclose(*walsh._project(top, "cylindrical"))


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X.reshape(2, -1), {}, "2 channels"),
        (np.zeros(300), {}, "flat"),
        (X, {"coordinates": "spheric"}, "spherical"),
        (X, {"scale": 8}, "by kind"),
        (X, {"step": {"integrl": 2}}, "integral"),
    ],
)
def test_what_cannot_be_drawn_is_refused(x, options, message):
    with pytest.raises(ge.UsageError, match=message):
        ge.plot.walsh_panel(x, **options)
