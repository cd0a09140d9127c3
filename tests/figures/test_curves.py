import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import gpu_eeg as ge
from gpu_eeg.measures.preprocessing.quality_flags import Quality


def cohort(groups):
    """Recording k has the curve k + scale, and a flagged epoch that is far off."""
    count = len(groups)
    values = np.zeros((count, 2, 3, 4)) + np.arange(count)[:, None, None, None] + np.arange(1, 5)
    quality = np.zeros((count, 2, 3), np.uint8)
    values[:, 0, 1], quality[:, 0, 1] = 99, Quality.ARTEFACT
    cell = "recording", "channel", "epoch"
    return xr.Dataset(
        {"multiscale_entropy": ((*cell, "scale"), values), "quality": (cell, quality)},
        {
            "recording": [f"r{k}" for k in range(count)],
            "channel": ["O1", "O2"],
            "scale": [1, 2, 3, 4],
            "condition": ("recording", list(groups)),
        },
    )


def test_each_condition_has_the_median_curve_of_its_unflagged_epochs():
    metrics = cohort("aaabb")
    for selection in (metrics, metrics.sel(channel="O1").transpose(), metrics.isel(epoch=0)):
        lines = ge.plot.multiscale_curves(selection).axes[0].lines
        assert_allclose([line.get_ydata() for line in lines], [[2, 3, 4, 5], [4.5, 5.5, 6.5, 7.5]])


def test_many_groups_are_a_heat_map():
    mesh = ge.plot.multiscale_curves(cohort("abcdefg")).axes[0].collections[0]
    assert_allclose(mesh.get_array(), np.arange(7)[:, None] + np.arange(1, 5))


def test_a_group_without_the_variable_is_refused():
    with pytest.raises(ge.UsageError, match="relative_band_power"):
        ge.plot.band_powers(cohort("a"))
