"""CuPy in gives CuPy out, with the CPU's values: on the stand-in, and on any real device."""

from dataclasses import astuple
from functools import partial

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import gpu_eeg as ge
from gpu_eeg.arrays.common import dispatch
from gpu_eeg.kernels import backends
from gpu_eeg.kernels.cuda import device
from tests.arrays.test_containers import nothing_computes

SAMPLES = 120


def graph(x, **options):
    return ge.word_graph(x, decimals=-1, word_length=2, **options)


def paired(kind):
    return lambda x, **options: ge.recurrence_matrix(x, x[::-1], kind=kind, **options)


COUNTING = {
    "approximate_entropy": ge.approximate_entropy,
    "sample_entropy": partial(ge.sample_entropy, tolerance=0.5, norm="euclidean"),
    "correlation_sum": partial(ge.correlation_sum, tolerance=[0.2, 0.5], dimension=[1, 2]),
    "correlation_dimension": partial(ge.correlation_dimension, dimension=[1, 2], delay=2),
    "rqa": lambda x, **options: ge.rqa(x, recurrence_rate=0.1, **options)["determinism"],
    "recurrence_matrix": partial(ge.recurrence_matrix, dimension=2),
    "cross": paired("cross"),
    "joint": paired("joint"),
    "word_graph": lambda x, **options: graph(x, **options).euler_number,
    "count_cycles": lambda x, **options: ge.count_cycles(graph(x, **options), budget=999).work,
}
FUNCTIONS = COUNTING | {
    "hurst_exponent": ge.hurst_exponent,
    "fft_filter": partial(ge.fft_filter, sfreq=100),
    "estimate_delay": ge.estimate_delay,
    "estimate_dimension": partial(ge.estimate_dimension, max_dimension=3),
}
every_function = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)


@pytest.fixture(params=["stand_in", pytest.param("gpu", marks=pytest.mark.gpu)])
def cupy(request):
    if request.param == "stand_in":
        request.getfixturevalue("emulated_gpu")
    return device.library()


@pytest.fixture
def x():
    """Two valid series, one with a NaN between them, and a flat one."""
    waves = np.sin(np.arange(SAMPLES) / np.linspace(2.1, 3.3, 4)[:, None])
    x = np.round(30 * waves + np.random.default_rng(0).normal(size=waves.shape))
    x[1, 7], x[3] = np.nan, 5
    return x.reshape(2, 2, SAMPLES)


def assert_on_device(cupy, result, expected):
    assert isinstance(result, cupy.ndarray)
    assert_array_equal(result.get(), expected, strict=True)


def label(array):
    return xr.DataArray(array, dims=("trial", "channel", "time"), coords={"channel": ["O1", "O2"]})


@every_function
def test_cupy_gives_cupy(cupy, function, x):
    assert_on_device(cupy, function(cupy.asarray(x)), function(x, backend="cpu"))


@every_function
def test_the_back_end_does_not_change_the_kind_of_result(cupy, function, x):
    expected, result = function(x, backend="cpu"), function(x, backend="gpu")
    assert type(result) is np.ndarray
    assert_array_equal(result, expected, strict=True)
    assert_on_device(cupy, function(cupy.asarray(x), backend="cpu"), expected)


@every_function
def test_dask_stays_lazy_with_cupy_chunks(cupy, function, x):
    with nothing_computes():
        result = function(da.from_array(x, chunks=(1, 2, 70)).map_blocks(cupy.asarray))
    assert isinstance(result._meta, cupy.ndarray)
    assert_on_device(cupy, result.compute(), function(x, backend="cpu"))


@pytest.mark.parametrize("name", [name for name in FUNCTIONS if name not in ("cross", "joint")])
def test_xarray_keeps_its_labels_around_cupy(cupy, name, x):
    expected = FUNCTIONS[name](label(x).transpose("time", ...), backend="cpu")
    result = FUNCTIONS[name](label(cupy.asarray(x)).transpose("time", ...))
    assert (result.dims, result.channel.values.tolist()) == (expected.dims, ["O1", "O2"])
    assert_on_device(cupy, result.data, expected.values)


def test_a_dataset_of_lazy_cupy_results(cupy, x):
    lazy = label(da.from_array(x, chunks=(1, 2, -1)).map_blocks(cupy.asarray))
    result = ge.rqa(lazy).compute()
    for name, expected in ge.rqa(x, backend="cpu").items():
        assert_on_device(cupy, result[name].data, expected)


@pytest.mark.parametrize("name", ["sample_entropy", "recurrence_matrix"])
def test_any_shape_dtype_and_layout(cupy, name, x, monkeypatch):
    function, x = FUNCTIONS[name], np.nan_to_num(x)
    expected, there = function(x, backend="cpu"), cupy.asarray(x)
    assert_on_device(cupy, function(there[0, 0]), expected[0, 0])
    assert_on_device(cupy, function(there[:0]), expected[:0])
    assert_on_device(cupy, function(there[::-1, ::-1]), expected[::-1, ::-1])
    assert_on_device(cupy, function([there[0], x[1]]), expected)
    monkeypatch.setattr(dispatch, "BLOCK_SAMPLES", 3 * SAMPLES)
    assert_on_device(cupy, function(there.astype(np.int8)), expected)


@pytest.mark.parametrize("signal", ["host", "device", "labelled", "lazy"])
def test_thresholds_for_each_series_may_be_cupy(cupy, signal, x):
    radius = np.array([3.0, 9.0])
    expected, there = ge.approximate_entropy(x, radius=radius, backend="cpu"), cupy.asarray(radius)
    if signal == "labelled":
        result = ge.approximate_entropy(label(x), radius=xr.DataArray(there, dims="channel")).data
    elif signal == "lazy":
        result = ge.approximate_entropy(da.from_array(x), radius=there).compute()
    else:
        result = ge.approximate_entropy(x if signal == "host" else cupy.asarray(x), radius=there)
    assert_on_device(cupy, result, expected)


def test_parameters_may_be_cupy(cupy, x):
    grid, series = np.array([3.0, 9.0]), x[0, 0]
    delay = ge.estimate_delay(cupy.asarray(series))
    expected = ge.correlation_sum(series, grid, 2, delay.get(), backend="cpu")
    for radii in (cupy.asarray(grid), list(cupy.asarray(grid))):
        assert_on_device(cupy, ge.correlation_sum(cupy.asarray(series), radii, 2, delay), expected)


def test_bad_cupy_input_is_refused(cupy, x):
    with pytest.raises(ge.UsageError, match="complex"):
        ge.sample_entropy(cupy.asarray(x + 1j))
    with pytest.raises(ge.UsageError, match="radius must be 0 or more"):
        ge.sample_entropy(x, radius=cupy.asarray(np.array([1.0, -1.0])))
    with pytest.raises(ge.UsageError, match="equal length"):
        ge.sample_entropy([cupy.asarray(x[0, 0]), cupy.asarray(x[0, 0, 1:])])


def test_graphs_of_cupy_series(cupy, x):
    expected, graphs = graph(x, backend="cpu"), graph(cupy.asarray(x))
    assert_on_device(cupy, graphs[0].node_count, expected[0].node_count)
    assert_on_device(cupy, ge.count_cycles(graphs).count, ge.count_cycles(expected).count)
    chosen = np.array([[True, False], [True, True]])
    assert_on_device(cupy, graphs[cupy.asarray(chosen)].edge_count, expected[chosen].edge_count)
    for one in (graphs[0, 0], graph(cupy.asarray(x[0, 0]))):
        assert all(map(np.array_equal, astuple(one), astuple(expected[0, 0])))


@pytest.mark.parametrize("function", COUNTING.values(), ids=COUNTING)
def test_cupy_input_never_drops_to_the_cpu(cupy, function, x, monkeypatch):
    monkeypatch.setattr(backends, "find_gpus", lambda: backends.Gpus(0, "it has gone"))
    with pytest.raises(ge.UsageError, match="it has gone"):
        function(cupy.asarray(x))


@pytest.mark.parametrize("name", ["recurrence_matrix", "joint"])
def test_a_matrix_of_cupy_input_stays_on_the_device(cupy, name, x, monkeypatch):
    copied, to_host = [], dispatch.to_host
    monkeypatch.setattr(dispatch, "to_host", lambda a: copied.append(a.size) or to_host(a))
    FUNCTIONS[name](cupy.asarray(x))
    # Only a flag and a threshold for each series.
    assert max(copied) == x.size // SAMPLES


@every_function
def test_only_the_worker_needs_a_gpu(cupy, function, x):
    with pytest.MonkeyPatch.context() as client:
        client.setattr(backends, "find_gpus", lambda: backends.Gpus(0, "there is none here"))
        lazy = function(da.from_array(x), backend="gpu")
        with pytest.raises(ge.UsageError, match="there is none here"):
            lazy.compute()
    assert_array_equal(lazy.compute(), function(x, backend="cpu"), strict=True)


RADIUS = {"radius": 4.0}
ON_DEVICE = {
    "approximate_entropy": partial(ge.approximate_entropy, **RADIUS),
    "sample_entropy": partial(ge.sample_entropy, delay=3, norm="euclidean", **RADIUS),
    "correlation_sum": partial(ge.correlation_sum, radius=[4.0, 9.0]),
    "correlation_dimension": partial(
        ge.correlation_dimension, radius=np.geomspace(3, 20, 8), dimension=[1, 2], delay=2
    ),
    "rqa": lambda x, **options: ge.rqa(x, **RADIUS, **options)["laminarity"],
    "recurrence_matrix": partial(ge.recurrence_matrix, **RADIUS),
    "cross": partial(paired("cross"), **RADIUS),
    "joint": partial(paired("joint"), **RADIUS),
}


@pytest.fixture
def crossings(emulated_gpu, monkeypatch):
    """The directions in which whole series have crossed between host and device."""
    backends.get_kernels("gpu")
    cupy, found = device.library(), []
    get, asarray = cupy.ndarray.get, cupy.asarray

    def note(array, direction):
        if array.dtype == np.float64 and array.shape[-1:] >= (SAMPLES,):
            found.append(direction)
        return array

    monkeypatch.setattr(cupy.ndarray, "get", lambda array: note(get(array), "down"))
    monkeypatch.setattr(
        cupy, "asarray", lambda a: asarray(note(a, "up") if type(a) is np.ndarray else a)
    )
    return found


@pytest.mark.parametrize("function", ON_DEVICE.values(), ids=ON_DEVICE)
def test_with_a_radius_samples_stay_on_the_device(crossings, function, x):
    cupy = device.library()
    result = function(cupy.asarray(x))
    assert crossings == ["up"]
    assert_on_device(cupy, result, function(x, backend="cpu"))


def test_with_a_tolerance_samples_come_down_once_and_do_not_go_up_again(crossings, x):
    ge.sample_entropy(device.library().asarray(x))
    assert crossings == ["up", "down"]


@pytest.mark.parametrize("name", ["sample_entropy", "cross"])
def test_extreme_amplitudes_on_the_device_are_scaled_too(cupy, name, x):
    huge = x * 1e290
    assert_on_device(cupy, FUNCTIONS[name](cupy.asarray(huge)), FUNCTIONS[name](x, backend="cpu"))
