"""Every array function treats every kind of input alike."""

from functools import partial

import dask
import dask.array as da
import mne
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import gpu_eeg as ge
from gpu_eeg.arrays.common import dispatch
from tests.measures import signals

FUNCTIONS = {
    "approximate_entropy": ge.approximate_entropy,
    "sample_entropy": partial(ge.sample_entropy, delay=2, norm="euclidean"),
    "hurst_exponent": ge.hurst_exponent,
    "correlation_sum": partial(ge.correlation_sum, tolerance=[0.2, 0.5], dimension=[1, 2, 3]),
    "correlation_dimension": ge.correlation_dimension,
    "rqa": lambda x: ge.rqa(x, dimension=2, delay=3, recurrence_rate=0.1)["diagonal_entropy"],
    "recurrence_matrix": partial(ge.recurrence_matrix, tolerance=0.5, dimension=2),
    "fft_filter": partial(ge.fft_filter, sfreq=100),
    "estimate_delay": ge.estimate_delay,
    "estimate_dimension": ge.estimate_dimension,
}
SAMPLES = 300


@pytest.fixture(params=FUNCTIONS)
def function(request):
    return FUNCTIONS[request.param]


@pytest.fixture
def x():
    """Whole numbers, so that every dtype holds them, yet with differences that overflow int8."""
    waves = np.sin(np.arange(SAMPLES) / np.linspace(2.1, 3.3, 6)[:, None])
    return np.round(110 * waves + 3 * signals.noise(6, SAMPLES)).reshape(2, 3, SAMPLES)


def nothing_computes():
    def refuse(*args, **kwargs):
        raise AssertionError("a Dask array was computed early")

    return dask.config.set(scheduler=refuse)


def assert_blank(result):
    assert not result.any() if result.dtype == bool else np.isnan(result).all()


def test_a_batch_equals_its_series_one_by_one_however_it_is_cut(function, x, monkeypatch):
    expected = np.array([[function(series) for series in row] for row in x])
    assert np.isfinite(expected).all()
    assert_array_equal(function(x), expected, strict=True)
    monkeypatch.setattr(dispatch, "BLOCK_SAMPLES", 4 * SAMPLES)
    assert_array_equal(function(x), expected, strict=True)


def test_dtype_and_layout_make_no_difference(function, x):
    x.flags.writeable = False
    variants = [
        *(x.astype(dtype) for dtype in ("i1", ">i2", "i8", "f2", "f4", ">f8", np.longdouble)),
        x.tolist(),
        np.asfortranarray(x),
        x[..., ::-1].repeat(2, axis=-1)[..., ::-2],
        np.ma.masked_array(x),
    ]
    expected = function(x)
    for variant in variants:
        assert_array_equal(function(variant), expected, strict=True)
    assert_array_equal(function((x + 128).astype("u1")), function(x + 128))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, np.ma.masked])
def test_a_missing_sample_blanks_its_series_alone(function, x, bad):
    expected = function(x)
    spoilt = np.ma.masked_array(x.astype(int)) if bad is np.ma.masked else x
    for series, position in enumerate([0, SAMPLES // 2, -1]):
        spoilt[0, series, position] = bad
    found = function(spoilt)
    assert_blank(found[0])
    assert_array_equal(found[1], expected[1])
    assert_blank(function(list(spoilt[0])))
    assert_array_equal(function(da.from_array(spoilt, chunks=(1, 2, 100))).compute(), found)


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name != "fft_filter"])
def test_a_flat_series_is_blank(name, x):
    expected = FUNCTIONS[name](x)
    x[0] = [[0], [0.1], [-1e300]]
    found = FUNCTIONS[name](x)
    assert_blank(found[0])
    assert_array_equal(found[1], expected[1])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_amplitude_and_offset_make_no_difference(name, x):
    function = FUNCTIONS[name]
    for gain, offset in [(2.0**1010, 0), (2.0**-1000, 0), (2.0**-190, 0), (1, 2.0**45)]:
        found = function(x * gain + offset)
        assert_allclose(found / gain if name == "fft_filter" else found, function(x), rtol=1e-12)


@pytest.mark.parametrize("gain", [2.0**1010, 2.0**-1060])
def test_a_radius_follows_an_extreme_amplitude(x, gain):
    for function in (ge.sample_entropy, ge.correlation_sum, ge.recurrence_matrix):
        found = function(x * gain, radius=20 * gain, norm="euclidean")
        assert_array_equal(found, function(x, radius=20, norm="euclidean"))


def test_an_empty_batch_gives_an_empty_result(function, x):
    expected = function(x)[:, :0]
    assert_array_equal(function(x[:, :0]), expected, strict=True)
    assert_array_equal(function(da.from_array(x[:, :0], -1)).compute(), expected, strict=True)


@pytest.mark.parametrize("chunks", [(1, 2, -1), (2, 1, 64)])
def test_dask_stays_lazy(function, x, chunks):
    with nothing_computes():
        lazy = function(da.from_array(x, chunks=chunks))
        single = function(da.from_array(x[0, 0], chunks=chunks[-1]))
    expected = function(x)
    assert (lazy.shape, lazy.dtype, lazy.chunksize[:2]) == (
        expected.shape,
        expected.dtype,
        chunks[:2],
    )
    assert_array_equal(lazy.compute(), expected, strict=True)
    assert_array_equal(single.compute(), expected[0, 0])


def test_joining_time_chunks_does_not_make_a_huge_chunk():
    with nothing_computes():
        assert ge.hurst_exponent(da.zeros((64, 10**7), chunks=(64, 10**4))).chunksize == (1,)


def test_lazy_results_with_different_parameters_stay_apart(x):
    lazy = da.from_array(x)
    found = dask.compute([ge.sample_entropy(lazy, dimension) for dimension in (1, 2)])[0]
    assert_array_equal(found, [ge.sample_entropy(x, dimension) for dimension in (1, 2)])


@pytest.mark.parametrize("chunked", [False, True])
def test_xarray_keeps_its_labels_wherever_time_is(function, x, chunked):
    labelled = xr.DataArray(
        x,
        dims=("recording", "channel", "time"),
        coords={
            "condition": ("recording", ["rest", "task"], {"long_name": "Condition"}),
            "channel": ["O1", "O2", "Cz"],
            "time": np.arange(SAMPLES) / 100,
        },
    ).transpose("recording", "time", "channel")
    with nothing_computes():
        found = function(labelled.chunk(time=70) if chunked else labelled)
    assert isinstance(found.data, da.Array) == chunked
    xr.testing.assert_identical(found.condition, labelled.condition)
    assert_array_equal(found.sel(channel="O2"), function(x)[:, 1])


def test_without_a_time_dimension_the_last_one_is_time(function, x):
    found = function(xr.DataArray(x, dims=("a", "b", "sample")))
    assert_array_equal(found, function(x))


def test_new_axes_are_labelled_and_only_the_filter_keeps_the_unit(x):
    time = np.arange(SAMPLES) / 100
    labelled = xr.DataArray(x[0].T, {"time": time}, ("time", "channel"), attrs={"units": "uV"})
    sums = ge.correlation_sum(labelled, radius=[5, 20], dimension=[2, 4])
    assert (sums.name, sums.attrs) == ("correlation_sum", {})
    assert_array_equal(sums.sel(dimension=4, radius=20), ge.correlation_sum(x[0], 20, 4)[:, 0, 0])

    matrix = ge.recurrence_matrix(labelled, labelled[100:, 0], radius=9, dimension=2)
    assert matrix.dims == ("channel", "row", "column")
    assert_array_equal(matrix.column, time[100:-1])
    assert_array_equal(matrix, ge.recurrence_matrix(x[0], x[0, 0, 100:], radius=9, dimension=2))

    details = ge.correlation_dimension(labelled.chunk(), details=True)
    assert details.slope.dims == ("channel", "dimension")
    for name, expected in ge.correlation_dimension(x[0], details=True).items():
        assert_array_equal(details[name].values, expected, strict=True)

    filtered = ge.fft_filter(labelled, 100)
    xr.testing.assert_identical(filtered, labelled.copy(data=ge.fft_filter(x[0], 100).T))


def test_each_series_can_have_its_own_radius(x):
    expected = ge.sample_entropy(x, tolerance=0.3)
    assert_array_equal(ge.sample_entropy(x, radius=0.3 * x.std(axis=-1)), expected)
    labelled = xr.DataArray(x, dims=("recording", "channel", "time")).chunk(channel=2)
    with nothing_computes():
        found = ge.sample_entropy(labelled, radius=0.3 * labelled.std("time").T)
    assert_array_equal(found, expected)


def test_mne_objects_give_labelled_results_with_a_radius_in_volts(x):
    info = mne.create_info(["O1", "O2", "Cz"], 100, "eeg")
    info["bads"] = ["O2"]
    raw = mne.io.RawArray(x[0] * 1e-6, info, verbose="error")
    events = np.array([[0, 0, 7], [500, 0, 3]])
    epochs = mne.EpochsArray(x * 1e-6, info, events, 0, {"left": 3, "right": 7}, verbose="error")
    expected = ge.rqa(x, radius=10.5)["determinism"]

    found = ge.rqa(raw, radius=10.5e-6).determinism
    assert_array_equal(found.sel(channel=raw.ch_names), expected[0])
    found = ge.rqa(epochs, radius=10.5e-6).determinism
    assert found.dims == ("epoch", "channel")
    assert_array_equal(found.event, ["right", "left"])
    assert_array_equal(found, expected)
    assert_array_equal(ge.fft_filter(raw), ge.fft_filter(raw.get_data(), 100))
    assert ge.hurst_exponent(epochs.average()).dims == ("channel",)


@pytest.mark.parametrize("kind", ["tolerance", "radius"])
def test_a_correlation_sum_is_selected_by_threshold(kind):
    x = xr.DataArray(np.random.default_rng(0).normal(size=(3, 300)), dims=("channel", "time"))
    sums = ge.correlation_sum(x, dimension=[2], delay=1, **{kind: [0.2, 0.5]})
    chosen = sums.sel(threshold=0.5)
    assert chosen.shape == (3, 1)
    np.testing.assert_array_equal(chosen, sums[..., 1])
