import pickle
from collections import Counter
from decimal import ROUND_DOWN, ROUND_FLOOR, ROUND_HALF_UP, Decimal
from inspect import getmodule
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.backends import get_kernels
from gpu_eeg.measures.graphs.word_graph import coarsen, word_graphs

MODES = {"truncate": ROUND_DOWN, "round": ROUND_HALF_UP, "floor": ROUND_FLOOR}
every_rounding = pytest.mark.parametrize("rounding", MODES)
every_form = pytest.mark.parametrize("multichannel", ["each", "interleaved", "joint"])


def as_written(numbers, exponent, rounding):
    return [int(Decimal(n).scaleb(exponent).to_integral_value(MODES[rounding])) for n in numbers]


@every_rounding
@pytest.mark.parametrize("dtype", [np.float64, np.float32, ">f4"])
@pytest.mark.parametrize("decimals", [-1, 0, 1, 2, 3, 4])
def test_decimals_count_as_written(rounding, dtype, decimals):
    thousandths = [*range(-3000, 3000), *range(990_000, 991_000)]
    if decimals == 4:
        thousandths = thousandths[:6000]
    values = (np.array(thousandths) / 1000).astype(dtype)
    expected = as_written(thousandths, decimals - 3, rounding)
    assert coarsen(values, decimals, rounding).tolist() == expected


@every_rounding
def test_boundaries_survive_gains_and_changes_of_unit(rounding):
    microvolts = np.arange(-8092, 8093)
    expected = as_written(microvolts.tolist(), -1, rounding)
    for values, decimals in [
        (microvolts * 1e-6, 5),
        (microvolts * 1e-6 * 1e6, -1),
        (microvolts.astype(np.float32) * np.float32(1e-6), 5),
        ((microvolts * 10 + 2_621_440) * 0.1 - 262_144.0, -1),
        ((microvolts + 32768) * 1e-6 - 0.032768, 5),
    ]:
        assert coarsen(values, decimals, rounding).tolist() == expected


def test_values_near_a_boundary_stay_on_their_side():
    assert coarsen([0.28999999, -0.28999999, 0.29000001], 2).tolist() == [28, -28, 29]
    assert coarsen(np.float32([0.289999, 5000.999]), 2).tolist() == [28, 500099]
    assert coarsen(np.float16([0.29, 0.2896, 0.0]), 2).tolist() == [29, 28, 0]


@every_rounding
@pytest.mark.parametrize("dtype", [np.int8, np.uint8, ">i2", np.int64, np.uint64])
@pytest.mark.parametrize("decimals", [-1, -2, -19, -25])
def test_integers_are_coarsened_exactly(rounding, dtype, decimals):
    info = np.iinfo(dtype)
    numbers = [info.min, info.min + 1, 0, 4, 5, 15, 50, 99, info.max - 1, info.max]
    codes = coarsen(np.array(numbers, dtype), decimals, rounding)
    assert codes.dtype == np.int64
    assert codes.tolist() == as_written(numbers, decimals, rounding)


def test_narrow_integers_are_widened():
    assert coarsen(np.int8([-128, 127]), 5).tolist() == [-12_800_000, 12_700_000]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1e15], 5), "fewer decimals"),
        (([-1e300], 200), "fewer decimals"),
        (([10**15], 5), "fewer decimals"),
        (([1.0, np.nan], 5), "NaN"),
        (([1j], 5), "real"),
        (([1.0], 1.5), "decimals"),
        (([1.0], 400), "decimals"),
        (([1.0], 1, "flor"), "floor"),
    ],
)
def test_what_cannot_be_coarsened_is_refused(arguments, message):
    with pytest.raises(UsageError, match=message):
        coarsen(*arguments)


def naive_words(channels, word_length, step, multichannel):
    starts = range(0, len(channels[0]) - word_length + 1, step)
    positions = [tuple(tuple(row[i : i + word_length]) for row in channels) for i in starts]
    if multichannel == "interleaved":
        return [word for position in positions for word in position]
    return positions


def assert_naive(graph, words, directed):
    expected = nx.DiGraph() if directed else nx.Graph()
    expected.add_nodes_from((word, {"weight": n}) for word, n in Counter(words).items())
    for a, b in pairwise(words):
        expected.add_edge(a, b, weight=expected.get_edge_data(a, b, {}).get("weight", 0) + 1)
    expected = nx.convert_node_labels_to_integers(expected)

    graph = pickle.loads(pickle.dumps(graph))
    assert nx.utils.graphs_equal(graph.to_networkx(), expected)
    assert graph.to_networkx().is_directed() == directed
    assert (graph.node_count, graph.edge_count) == (len(expected), expected.size())
    assert graph.euler_number == expected.size() - len(expected)
    assert graph.weighted_euler_number == len(words) - 1 - len(expected)


def assert_form_is_naive(multichannel, word_length, step, directed, backend):
    # Zeros are common, as in the padding between channels.
    codes = np.random.default_rng(0).integers(-1, 2, (2, 3, 200)).cumsum(axis=-1) // 3 % 3 - 1
    codes = codes[:, :1] if multichannel == "each" else codes
    given = codes[:, 0] if multichannel == "each" else codes
    graphs = word_graphs(given, word_length, step, directed, backend, multichannel)
    for channels, graph in zip(codes.tolist(), graphs, strict=True):
        assert_naive(graph, naive_words(channels, word_length, step, multichannel), directed)


@pytest.fixture(params=["cpu", "stand_in", pytest.param("gpu", marks=pytest.mark.gpu)])
def backend(request):
    if request.param == "stand_in":
        request.getfixturevalue("emulated_gpu")
    return "cpu" if request.param == "cpu" else "gpu"


@every_form
@pytest.mark.parametrize(
    ("word_length", "step"), [(1, 1), (3, 1), (4, 2), (5, 3), (2, 7), (200, 1), (3, 10**12)]
)
def test_graphs_equal_networkx(backend, multichannel, word_length, step):
    for directed in (True, False):
        assert_form_is_naive(multichannel, word_length, step, directed, backend)


@every_form
@pytest.mark.parametrize("base", [0, 1])
def test_forced_collisions_give_the_same_graph(backend, monkeypatch, multichannel, base):
    monkeypatch.setattr(getmodule(get_kernels(backend).words), "_BASE", base)
    assert_form_is_naive(multichannel, 5, 3, True, backend)


def test_interleaving_shares_words_between_channels():
    (graph,) = word_graphs(np.array([[[1, 2, 3], [2, 3, 1]]]), 2, multichannel="interleaved")
    # The words are 12, 23, 23 and 31.
    assert list(graph.to_networkx().edges) == [(0, 1), (1, 1), (1, 2)]


@pytest.mark.parametrize(
    ("shape", "multichannel", "message"),
    [
        ((1, 2, 9), "jiont", "joint"),
        ((1, 2, 9), "each", "shape"),
        ((2, 9), "joint", "shape"),
        ((1, 0, 9), "joint", "needs channels"),
        ((1, 9, 2), "interleaved", "at least 3 samples"),
        ((1, 64, 2**22), "interleaved", "Cut the recording into epochs"),
    ],
)
def test_channels_that_make_no_graph_are_refused(shape, multichannel, message):
    with pytest.raises(UsageError, match=message):
        word_graphs(np.broadcast_to(np.int64(0), shape), 3, multichannel=multichannel)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("name", ["words.graphml", "words.graphml.gz"])
def test_graphml_is_read_back_with_its_weights(tmp_path, directed, name):
    (graph,) = word_graphs(np.array([[1, 2, 1, 2, 2, 3, 1]]), 1, directed=directed)
    graph.to_graphml(tmp_path / name)
    read = nx.read_graphml(tmp_path / name, node_type=int)
    assert read.is_directed() == directed
    assert dict(read.nodes(data="weight")) == {0: 3, 1: 3, 2: 1}
    assert read.adj == graph.to_networkx().adj
    assert read[0][1]["weight"] == (2 if directed else 3)
