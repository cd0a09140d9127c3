import pickle
from collections import Counter
from decimal import ROUND_DOWN, ROUND_FLOOR, ROUND_HALF_UP, Decimal
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from gpu_eeg.errors import UsageError
from gpu_eeg.measures.word_graph import coarsen, word_graphs

MODES = {"truncate": ROUND_DOWN, "round": ROUND_HALF_UP, "floor": ROUND_FLOOR}
every_rounding = pytest.mark.parametrize("rounding", MODES)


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


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(("word_length", "step"), [(1, 1), (3, 1), (4, 2), (2, 5), (200, 1)])
def test_graphs_equal_networkx(directed, word_length, step):
    codes = np.random.default_rng(0).integers(-1, 2, (4, 200)).cumsum(axis=1) // 2
    graphs = word_graphs(codes, word_length, step, directed)
    for row, graph in zip(codes.tolist(), graphs, strict=True):
        words = [tuple(row[i : i + word_length]) for i in range(0, 201 - word_length, step)]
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
