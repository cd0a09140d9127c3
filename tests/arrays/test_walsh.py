from functools import partial
from itertools import pairwise

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import gpu_eeg as ge
from gpu_eeg.arrays import walsh
from gpu_eeg.kernels.cuda import device
from tests.arrays.test_containers import nothing_computes
from tests.kernels import naive_walsh as naive

PAPER = {"structural": (16, 16), "frequency": (8, 8), "integral": (1600, 1)}
X = np.random.default_rng(0).normal(size=(3, 230)).round(1)
ENDS = (-5, 6)
every_kind = pytest.mark.parametrize("kind", PAPER)


def test_the_papers_example():
    assert ge.walsh_symbols(26481) == ge.walsh_symbols([26481.0]) == "CGCTCTAC"
    assert ge.walsh_symbols([]) == ""


def test_symbols_of_any_container():
    codes = np.random.default_rng(0).integers(2**16, size=(2, 9))
    expected = [naive.spell(row) for row in codes]
    with nothing_computes():
        lazy = ge.walsh_symbols(xr.DataArray(da.from_array(codes.T, 1), dims=("time", "channel")))
    assert ge.walsh_symbols(codes).tolist() == lazy.values.tolist() == expected
    assert_array_equal(ge.walsh_map(lazy.compute(), scale=9), ge.walsh_map(expected, scale=9))


@pytest.mark.parametrize("wrong", [-1, 65536, 0.5, np.nan, np.inf])
def test_what_is_no_code_is_refused(wrong):
    for codes in ([1, wrong], da.from_array(np.array([1, wrong]))):
        with pytest.raises(ge.UsageError, match="0 to 65535"):
            np.asarray(ge.walsh_symbols(codes))


@every_kind
@pytest.mark.parametrize("ends", [None, ENDS])
def test_defaults_are_the_papers(kind, ends):
    expected = [naive.points(naive.encode(row, ends), kind, *PAPER[kind]) for row in X]
    assert_array_equal(ge.walsh_map(X, kind, value_range=ends), expected)


@every_kind
@given(st.text("ACGT", min_size=14, max_size=45), st.integers(1, 53), st.integers(1, 20))
def test_strings_at_any_scale_and_step(kind, text, scale, step):
    expected = naive.points(text * 4, kind, scale, step)
    assert_array_equal(ge.walsh_map(text * 4, kind, scale, step), expected)
    unit = {"structural": 2**scale, "frequency": len(expected), "integral": scale}[kind]
    found = ge.walsh_map(text.lower() * 4, kind, scale, step, relative=True)
    assert_array_equal(found, expected / unit)


def test_long_n_mers_are_never_rounded_silently():
    text = "G" * 99 + "A" + "G" * 200
    assert_array_equal(
        ge.walsh_map(text, "frequency", 100), naive.points(text, "frequency", 100, 100)
    )
    assert int(ge.walsh_map(text, "structural", 53)[0, 0]) == 2**53 - 1
    with pytest.raises(ge.UsageError, match="at most 53"):
        ge.walsh_map(text, "structural", 54)
    assert ge.walsh_map(text, "structural", 200, relative=True)[0, 0] == 1 - 2.0**-53


def test_extreme_samples_and_steps_do_not_overflow():
    expected = ge.walsh_map([-1, 0.5, 1], "structural", 8)
    assert_array_equal(ge.walsh_map(np.array([-1, 0.5, 1]) * 2.0**1023, "structural", 8), expected)
    assert_array_equal(ge.walsh_map(np.int8([-100, 50, 100]), "structural", 8), expected)
    assert_array_equal(ge.walsh_map([-1, 0.5, 1], "structural", 8, 10**30), expected[:1])


@every_kind
def test_nan_and_flat_series_leave_the_batch_alone(kind):
    x = X.copy()
    x[0, -1], x[1] = np.nan, 2
    found = ge.walsh_map(x, kind)
    assert np.isnan(found[:2]).all()
    assert_array_equal(found[2], ge.walsh_map(X[2], kind))
    assert np.isfinite(ge.walsh_map(x[1], kind, value_range=ENDS)).all()
    assert np.isnan(ge.walsh_clusters(x)["cluster_count"]).tolist() == [True, True, False]


def test_a_range_for_each_series_and_clipping():
    high = xr.DataArray([1, 2, 9], dims="channel")
    x = xr.DataArray(X, dims=("channel", "time"))
    expected = [
        ge.walsh_map(X[k].clip(-1, h), value_range=(-1, h)) for k, h in enumerate([1, 2, 9])
    ]
    assert_array_equal(ge.walsh_map(x, value_range=(-1, high), clip=True), expected)


@every_kind
def test_dask_stays_lazy_and_xarray_keeps_labels(kind, monkeypatch):
    monkeypatch.setattr(walsh, "CHUNK_SAMPLES", 400)
    coords = {"channel": list("abc"), "time": np.arange(230) / 10}
    x = xr.DataArray(da.from_array(X.T, (100, 3)), coords, ("time", "channel"))
    with nothing_computes():
        found, clusters = ge.walsh_map(x, kind), ge.walsh_clusters(x)
    assert (found.dims, found.chunks[0]) == (("channel", "point", "alphabet"), (1, 1, 1))
    assert found.time[8] == PAPER[kind][1] / 10
    assert_array_equal(found.sel(alphabet="Y"), ge.walsh_map(X, kind)[..., 1])
    assert_array_equal(clusters.cluster_centre, ge.walsh_clusters(X)["cluster_centre"])


@pytest.mark.parametrize("where", ["stand_in", pytest.param("gpu", marks=pytest.mark.gpu)])
def test_cupy_gives_cupy(request, where):
    if where == "stand_in":
        request.getfixturevalue("emulated_gpu")
    cupy = device.library()
    for function in (
        *(partial(ge.walsh_map, kind=kind) for kind in PAPER),
        partial(ge.walsh_map, kind="frequency", scale=20),
        lambda x, **options: ge.walsh_clusters(x, **options)["cluster_size"],
    ):
        expected = function(X, backend="cpu")
        assert_array_equal(function(cupy.asarray(X)).get(), expected)
        assert_array_equal(
            function(da.from_array(X).map_blocks(cupy.asarray)).compute().get(), expected
        )
    stream = ge.WalshStream(value_range=ENDS, backend="gpu")
    expected = ge.walsh_map(X, value_range=ENDS, backend="cpu")
    assert_array_equal(stream.push(cupy.asarray(X)).get(), expected)
    assert ge.walsh_symbols(cupy.asarray([26481])) == "CGCTCTAC"


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X[:, :199], {}, "200 samples"),
        (X, {"kind": "integrl"}, "Did you mean 'integral'"),
        (X, {"step": 0}, "step must be"),
        (X, {"relative": "no"}, "True or False"),
        (X, {"value_range": (-1, 1)}, "clip=True"),
        (X, {"value_range": (1, 1)}, "low below high"),
        (X, {"value_range": (0, np.inf)}, "finite"),
        (X, {"value_range": "digital"}, r"must be \(low, high\)"),
        ("ACGN", {"scale": 2}, "'N' at position 3"),
        (["ACG", "AC"], {"scale": 2}, "one length"),
        ("ACG", {"value_range": ENDS}, "not scaled"),
        ("", {}, "0 symbols"),
    ],
)
def test_refusals_name_the_cause(x, options, message):
    with pytest.raises(ge.UsageError, match=message):
        ge.walsh_map(x, **options)


@pytest.mark.parametrize("count", range(1, 5))
def test_clusters_planted_in_a_signal_are_counted(count):
    # Each band of amplitudes has its own first two bits in every sub-alphabet, and noise below.
    rng, sizes = np.random.default_rng(count), [16000, 8000, 3000, 800][:count]
    bands = np.repeat([0x0000, 0x5000, 0xA000, 0xF000][:count], sizes)
    x = rng.permutation(bands + rng.integers(0x1000, size=len(bands)))
    # Z is 0 for both A and T, and 1 for both C and G; X and Y still part all four bands.
    found = ge.walsh_clusters(x, value_range=(0, 65535))
    assert found["cluster_count"] == count
    assert_array_equal(found["cluster_size"][:count], sizes)


@every_kind
@given(
    st.integers(1, 16), st.integers(1, 40), st.lists(st.integers(0, 40), max_size=8), st.booleans()
)
def test_a_stream_equals_the_whole_signal(kind, scale, step, cuts, relative):
    scale *= {"structural": 3, "frequency": 1, "integral": 11}[kind]
    options = {"value_range": ENDS, "relative": relative}
    stream, edges = ge.WalshStream(kind, scale, step, **options), [0, *sorted(cuts), 40]
    parts = [stream.push(X[:, start:stop]) for start, stop in pairwise(edges)]
    whole = ge.walsh_map(X[:, :40], kind, scale, step, **options)
    assert_array_equal(stream.frequency_map() if kind == "frequency" else np.hstack(parts), whole)
    assert_array_equal(parts[-1], whole[:, whole.shape[1] - parts[-1].shape[1] :])


def test_a_gap_in_a_stream_spoils_only_the_points_that_read_it():
    x = X.copy()
    x[1, 100] = np.inf
    stream = ge.WalshStream("integral", 16, value_range=ENDS)
    expected = ge.walsh_map(X, "integral", 16, value_range=ENDS)
    expected[1, 800 - 15 : 808] = np.nan
    assert_array_equal(np.hstack([stream.push(block) for block in np.hsplit(x, 23)]), expected)
    found = ge.WalshStream("frequency", value_range=ENDS, relative=True).push(x[1])
    expected = ge.walsh_map(np.delete(x[1], 100), "frequency", value_range=ENDS, relative=True)
    assert_array_equal(found, np.insert(expected, 100, np.nan, axis=0))


def test_a_refused_block_leaves_the_stream_as_it_was():
    stream = ge.WalshStream(value_range=ENDS)
    stream.push(X[:, :100])
    for block, message in ((X.T, "same channels"), (X * 9, "outside value_range")):
        with pytest.raises(ge.UsageError, match=message):
            stream.push(block)
    with pytest.raises(ge.UsageError, match="keeps no points"):
        stream.frequency_map()
    rest = xr.DataArray(X[:, 100:].T, dims=("time", "channel"))
    assert_array_equal(stream.push(rest), ge.walsh_map(X, value_range=ENDS))
