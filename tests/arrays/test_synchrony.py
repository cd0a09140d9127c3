"""Recurrence synchrony equals its definition, follows coupling, and takes every container."""

import dask.array as da
import mne
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_eeg as ge
from tests.arrays.test_containers import nothing_computes
from tests.kernels import naive, naive_linear
from tests.measures import signals

NAMES = ["O1", "O2", "Cz"]


@pytest.fixture
def x():
    """Two epochs of three channels that share a source, in tenths that tie."""
    own = np.reshape([signals.smooth(330, seed) for seed in range(6)], (2, 3, -1))
    return (own + 2 * own[:, :1]).round(1)


def by_definition(channels, rate, dimension, delay, theiler, norm):
    cells = []
    for x in channels:
        apart = naive.distances(x, x, dimension, delay, norm)
        apart = apart[naive_linear.lags(len(apart)) >= theiler]
        cells.append(apart <= np.quantile(apart, rate, method="inverted_cdf"))
    return np.corrcoef(cells)


@pytest.mark.parametrize("norm", ["chebyshev", "euclidean"])
@pytest.mark.parametrize("embedding", [(1, 1, 0), (1, 1, 1), (1, 1, 70), (3, 2, 1), (2, 5, 200)])
@pytest.mark.parametrize("rate", [0.0003, 0.05])
def test_it_is_the_correlation_of_whole_matrices(x, rate, embedding, norm):
    x[1] += 1e-3 * signals.noise(3, 330)
    expected = [by_definition(epoch, rate, *embedding, norm) for epoch in x]
    assert_allclose(ge.recurrence_synchrony(x, rate, *embedding, norm=norm), expected, atol=1e-12)


def test_it_rises_with_the_coupling_of_two_rossler_systems():
    from scipy.integrate import odeint

    def flow(state, _, coupling):
        x, y, z = state.reshape(3, 2)
        speed = np.array([0.98, 1.02])
        change = -speed * y - z + coupling * (x[::-1] - x), speed * x + 0.15 * y, 0.2 + z * (x - 10)
        return np.concatenate(change)

    times, start = np.arange(0, 500, 0.25), [1, -3, 2, 1, 0, 0]
    pairs = [odeint(flow, start, times, (c,), rtol=1e-5)[400:, :2].T for c in (0, 0.03, 0.12, 1)]
    found = ge.recurrence_synchrony(pairs, 0.05, dimension=3, delay=6, theiler=25)[:, 0, 1]
    assert (np.diff(found) > 0.03).all(), found
    assert found[0] < 0.15
    assert found[-1] > 0.8


@pytest.mark.parametrize("bad", [np.nan, np.inf, np.ma.masked, "flat"])
def test_a_bad_channel_spoils_only_its_own_row_and_column(x, bad):
    expected, spoilt = ge.recurrence_synchrony(x), np.ma.masked_array(x)
    if isinstance(bad, str):
        spoilt[0, 1] = 0.1
    else:
        spoilt[0, 1, 7] = bad
    expected[0, 1] = expected[0, :, 1] = np.nan
    assert_array_equal(ge.recurrence_synchrony(spoilt), expected)


def test_each_channels_amplitude_drops_out(x):
    gains = np.array([[2.0**900], [-1], [2.0**-900]])
    assert_array_equal(ge.recurrence_synchrony(gains * x), ge.recurrence_synchrony(x))


def test_containers_keep_their_kind_and_labels(x):
    expected = ge.recurrence_synchrony(x)
    labelled = xr.DataArray(x, {"channel": NAMES}, ("epoch", "channel", "time"))
    with nothing_computes():
        lazy = ge.recurrence_synchrony(da.from_array(x, chunks=(1, 2, 100)))
        named = ge.recurrence_synchrony(labelled.transpose().chunk(channel=1))
    assert_array_equal(lazy.compute(), expected)
    assert named.dims == ("epoch", "channel", "other_channel")
    assert_array_equal(named.sel(channel="O2", other_channel="Cz"), expected[:, 1, 2])
    epochs = mne.EpochsArray(x, mne.create_info(NAMES, 100, "eeg"), verbose="error")
    assert_array_equal(ge.recurrence_synchrony(epochs).sel(other_channel="O1"), expected[..., 0])
    assert ge.recurrence_synchrony(x[:0]).shape == (0, 3, 3)


@pytest.mark.parametrize("dimension", [1, 2])
def test_the_gpu_gives_the_same_values(x, emulated_gpu, dimension):
    options = {"dimension": dimension, "theiler": 5}
    expected = ge.recurrence_synchrony(x, backend="cpu", **options)
    assert_array_equal(ge.recurrence_synchrony(x, backend="gpu", **options), expected)


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (np.ones(50), {}, "single series"),
        (np.ones((1, 50)), {}, "at least 2 channels"),
        (xr.DataArray(np.ones((2, 50)), dims=("epoch", "time")), {}, "needs 'channel'"),
        (np.ones((2, 50)), {"theiler": 49}, "at least 51 samples"),
        (np.ones((2, 50)), {"recurrence_rate": 5}, "at most 0.5"),
    ],
)
def test_refusals(given, options, message):
    with pytest.raises(ge.UsageError, match=message):
        ge.recurrence_synchrony(given, **options)
