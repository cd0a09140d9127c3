import dask
import dask.array as da
import mne
import networkx as nx
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import gpu_eeg as ge
from tests.measures.graphs.test_word_graph import naive_words

NUMBERS = ("node_count", "edge_count", "euler_number", "weighted_euler_number")
WALKS = np.random.default_rng(0).integers(-1, 2, (2, 3, 120)).cumsum(axis=-1) // 2 + 40


def build(x, decimals=0):
    return ge.word_graph(x, decimals=decimals, word_length=3)


def describe(graph):
    return [*(getattr(graph, name) for name in NUMBERS), ge.count_cycles(graph).count]


@pytest.fixture(scope="module")
def expected():
    """(number, 2, 3), from one series at a time."""
    return np.moveaxis([[describe(build(series)) for series in row] for row in WALKS], -1, 0)


def refuse_to_compute(*_, **__):
    raise AssertionError("computed too early")


def test_one_series_gives_plain_ints():
    graph = build(WALKS[0, 0].tolist())
    assert {type(number) for number in describe(graph)} == {int}
    assert ge.count_cycles(graph).count == len(list(nx.simple_cycles(graph.to_networkx())))


def test_a_batch_gives_arrays_and_can_be_indexed(expected):
    graphs = build(WALKS)
    assert_array_equal(describe(graphs), expected)
    assert_array_equal(describe(graphs[1, 2]), expected[:, 1, 2])
    assert_array_equal([describe(graph) for graph in graphs[0]], expected[:, 0].T)
    assert ge.count_cycles(graphs).exact.tolist() == [[True] * 3] * 2
    assert ge.count_cycles(build(WALKS[:0])).count.shape == (0, 3)


@pytest.mark.parametrize("dtype", ["u1", ">i2", "i8", "f2", ">f4", ">f8", np.longdouble])
def test_dtype_stride_and_byte_order_do_not_matter(expected, dtype):
    x = np.asfortranarray(WALKS.repeat(2, axis=-1).astype(dtype))[..., ::2]
    x.flags.writeable = False
    assert_array_equal(describe(build(x)), expected)


def test_float32_keeps_its_decimal_boundaries(expected):
    assert_array_equal(describe(build((WALKS / 100).astype(np.float32), 2)), expected)


@pytest.mark.parametrize("labelled", [False, True])
@pytest.mark.parametrize("index", [(), (1, 2)], ids=["batch", "one series"])
def test_dask_stays_lazy(expected, labelled, index):
    x = da.from_array(WALKS, chunks=(1, 2, 50))[index]
    with dask.config.set(scheduler=refuse_to_compute):
        graphs = build(xr.DataArray(x) if labelled else x)
        numbers = describe(graphs)
    assert all(map(dask.is_dask_collection, numbers))
    assert_array_equal(dask.compute(*numbers), expected[:, *index])
    assert_array_equal(describe(graphs.compute()), expected[:, *index])
    one = graphs if index else graphs[1, 2]
    assert len(one.to_networkx()) == expected[0, 1, 2]


def test_xarray_keeps_its_labels(expected):
    labels = {"channel": ["Fz", "Cz", "O1"]}
    x = xr.DataArray(WALKS, dims=("epoch", "channel", "time"), coords=labels)
    graphs = build(x.transpose("time", ...))
    assert graphs.euler_number.name == "euler_number"
    assert_array_equal([n.sel(channel="O1") for n in describe(graphs)], expected[..., 2])
    assert describe(graphs.sel(channel="Cz", epoch=1)) == expected[:, 1, 1].tolist()
    assert describe(build(x[1, 1])) == expected[:, 1, 1].tolist()


def test_mne_objects_are_read_in_volts(expected):
    info = mne.create_info(["Fz", "Cz", "O1"], 100.0, "eeg")
    raw = mne.io.RawArray(WALKS[0] * 1e-5, info, verbose="error")
    epochs = mne.EpochsArray(WALKS * 1e-5, info, verbose="error")
    assert_array_equal(describe(build(raw, 5)), expected[:, 0])
    assert_array_equal(describe(build(epochs, 5)), expected)
    assert build(epochs, 5).node_count.dims == ("epoch", "channel")


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("position", [0, 60, -1])
def test_a_series_with_nan_gives_nan_and_spares_the_rest(expected, bad, position):
    x, expected = WALKS.astype(float), expected.astype(float)
    x[1, 0, position], expected[:, 1, 0] = bad, np.nan
    assert_array_equal(describe(build(x)), expected)
    for alone in build(x[1, 0]), build(x)[1, 0], build(xr.DataArray(x[1, 0])):
        assert np.isnan(describe(alone)).all()
        assert not ge.count_cycles(alone).exact
        with pytest.raises(ge.UsageError, match="NaN"):
            alone.to_networkx()


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_every_kind_of_networkx_graph_equals_its_enumeration(kind):
    assert ge.count_cycles(kind()).count == 0
    for edges in np.random.default_rng(0).choice(list("abcdefg"), (20, 18, 2)).tolist():
        graph = kind([tuple(edge) for edge in edges])
        assert ge.count_cycles(graph).count == len(list(nx.simple_cycles(graph)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"word_length": 121}, "at least 121 samples"),
        ({"word_length": 0}, "word_length"),
        ({"step": 1.5}, "step"),
        ({"decimals": "5"}, "decimals"),
        ({"directed": "no"}, "directed"),
        ({"rounding": "ceil"}, "truncate"),
        ({"backend": "tpu"}, "backend"),
    ],
)
def test_bad_parameters_are_refused_before_any_work(options, message):
    with pytest.raises(ge.UsageError, match=message):
        ge.word_graph(da.from_array(WALKS), **{"word_length": 3, **options})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ge.count_cycles(WALKS), "word_graph"),
        (lambda: ge.count_cycles(build(WALKS), budget=0), "budget"),
        (lambda: build(WALKS).to_networkx(), "Index it"),
        (lambda: build(WALKS).sel(channel="O1"), "without labels"),
        (lambda: build(WALKS + 2**60), "offset"),
    ],
)
def test_misuse_names_its_remedy(call, message):
    with pytest.raises(ge.UsageError, match=message):
        call()


@pytest.mark.parametrize("multichannel", ["interleaved", "joint"])
def test_every_container_gives_one_graph_for_its_channels(emulated_gpu, multichannel):
    import cupy

    def nodes(x):
        return ge.word_graph(x, 0, 3, step=2, multichannel=multichannel).node_count

    expected = [len(set(naive_words(x.tolist(), 3, 2, multichannel))) for x in WALKS]
    coordinates = {"epoch": [7, 9], "channel": ["O1", "O2", "Cz"], "time": np.arange(120) / 10}
    labelled = xr.DataArray(WALKS, coordinates, list(coordinates))
    turned = labelled.transpose("channel", "time", "epoch")
    info = mne.create_info(coordinates["channel"], 10.0, "eeg")
    assert nodes(WALKS[0].tolist()) == expected[0]
    assert nodes(mne.io.RawArray(WALKS[1], info, verbose="error")) == expected[1]
    assert_array_equal(nodes(cupy.asarray(WALKS)).get(), expected)
    for x in WALKS, labelled.rename(channel="lead"), mne.EpochsArray(WALKS, info, verbose="error"):
        assert_array_equal(nodes(x), expected)
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = [nodes(da.from_array(WALKS, (1, 2, 50))), nodes(turned.chunk(channel=1, time=50))]
    for result in lazy:
        assert_array_equal(result.compute(), expected)
    assert nodes(turned).identical(
        labelled[:, 0, 0].reset_coords(drop=True).copy(data=expected).rename("node_count")
    )
    masked = np.ma.masked_array(WALKS, False)
    masked[0, 2, 5] = np.ma.masked
    assert_array_equal(nodes(masked), [np.nan, expected[1]])


@pytest.mark.parametrize("x", [WALKS[0, 0], xr.DataArray(WALKS[0, 0]), WALKS[:, :0]])
def test_a_form_of_several_channels_needs_them(x):
    with pytest.raises(ge.UsageError, match="needs channels"):
        ge.word_graph(x, 0, 3, multichannel="joint")


def test_a_lazy_graph_is_written_as_graphml(tmp_path):
    build(da.from_array(WALKS[0, 0])).to_graphml(tmp_path / "words.graphml")
    read = nx.read_graphml(tmp_path / "words.graphml", node_type=int)
    assert read.adj == build(WALKS[0, 0]).to_networkx().adj
    with pytest.raises(ge.UsageError, match="Index it"):
        build(WALKS).to_graphml(tmp_path / "batch.graphml")


@pytest.mark.parametrize("rounding", ["truncate", "floor"])
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (1e-6, 0), (37, 5000), (1e200, 0)])
def test_a_resolution_counts_deviations_whatever_the_gain_and_offset(rounding, gain, offset):
    x = np.random.default_rng(0).normal(size=(2, 400)).cumsum(axis=-1)
    steps = (x - x.mean(-1, keepdims=True)) / x.std(-1, keepdims=True) / 0.4
    codes = {"truncate": np.trunc, "floor": np.floor}[rounding](steps).astype(int)
    found = ge.word_graph(gain * x + offset, resolution=0.4, word_length=3, rounding=rounding)
    for graph, row in zip(found, codes, strict=True):
        assert describe(graph) == describe(build(row))


def test_a_constant_series_has_no_graph_at_a_resolution():
    x = np.stack([WALKS[0, 0], np.full(120, 0.1)])
    counts = ge.word_graph(x, resolution=1, word_length=3).node_count
    assert np.isnan(counts).tolist() == [False, True]
    assert np.isnan(ge.word_graph(x, resolution=1, word_length=3, multichannel="joint").node_count)


def test_each_channel_of_a_joint_graph_has_its_own_deviation():
    options = {"resolution": 1, "word_length": 3, "multichannel": "joint"}
    scaled = ge.word_graph(WALKS[0] * [[1], [10], [100]], **options)
    assert describe(scaled) == describe(ge.word_graph(WALKS[0], **options))


@pytest.mark.parametrize(
    "options", [{"resolution": 0}, {"resolution": np.nan}, {"resolution": 1, "decimals": 2}]
)
def test_an_unusable_resolution_is_refused(options):
    with pytest.raises(ge.UsageError, match="resolution"):
        ge.word_graph(WALKS, word_length=3, **options)
