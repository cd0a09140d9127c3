import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_eeg.kernels.cpu.graphs.cycles_count import prepare_search
from gpu_eeg.kernels.cpu.graphs.cycles_plan import plan_cycle_count
from gpu_eeg.kernels.cpu.graphs.frontier import Frontier, FrontierSampler
from gpu_eeg.kernels.cpu.graphs.ordering import order_edges
from gpu_eeg.measures.graphs.word_graph import coarsen, word_graphs
from tests.measures.graphs.test_cycles import both_kinds, count, edge_list

PAIRS = st.tuples(st.integers(0, 7), st.integers(0, 7))


def as_given(size, edges, directed):
    """A frontier that takes the edges in the order given."""
    return Frontier(size, np.array(edges, np.int32), np.ones(len(edges)), directed)


@both_kinds
@given(st.dictionaries(PAIRS, st.integers(1, 5), max_size=24))
def test_any_order_of_weighted_edges_gives_the_listed_count(directed, weights):
    weights = {(a, b): n for (a, b), n in weights.items() if (a != b if directed else a < b)}
    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_weighted_edges_from((*edge, weight) for edge, weight in weights.items())
    expected = sum(
        math.prod(graph.edges[edge]["weight"] for edge in nx.utils.pairwise(cycle, cyclic=True))
        for cycle in nx.simple_cycles(graph)
    )
    ends = np.array(list(weights), np.int32).reshape(-1, 2)
    frontier = Frontier(8, ends, np.array(list(weights.values()), float), directed)
    assert frontier.count_cycles(10**8)[0] == expected


@pytest.mark.parametrize(("width", "fits"), [(16, 1), (17, 1), (65, 1), (127, 1), (128, 0)])
def test_a_wide_frontier_is_counted_up_to_its_limit(width, fits):
    # Each rung joins the frontier, and stays until the end, but no path can start there.
    rungs = range(3, width)
    edges = [(0, 1), (1, 2), *((rung, 0) for rung in rungs), (2, 1), (2, 0), (1, 0)]
    edges += [(rung, 1) for rung in rungs]
    found, _ = as_given(width, edges, True).count_cycles(10**6)
    assert found == 3 if fits else math.isnan(found)


@both_kinds
@given(st.lists(PAIRS, min_size=1, max_size=30))
def test_an_order_has_every_edge_once_even_with_loops_and_repeats(directed, edges):
    order, _, _ = order_edges(8, np.array(edges, np.int32).reshape(-1), int(directed), 10**4)
    assert sorted(order) == list(range(len(edges)))


def test_a_shuffled_grid_is_ordered_well_enough_to_count():
    edges = np.random.default_rng(0).permutation(
        np.column_stack(edge_list(nx.grid_2d_graph(8, 8))[1:3])
    )
    found = count(nx.Graph(edges.tolist()), budget=10**7)
    # The cycles of the 8 x 8 grid, term 7 of OEIS A140517.
    assert (found.count, found.exact) == (603_841_648_931, True)


def test_word_graphs_take_far_fewer_steps_than_by_growing_paths():
    random, ours, growing = np.random.default_rng(0), 0, 0
    for _ in range(8):
        series = np.convolve(random.normal(size=900), 0.9 ** np.arange(40), "valid")
        (graph,) = word_graphs(coarsen(series[None] / 2, 0), 9)
        plan = plan_cycle_count(graph.node_count, graph.sources, graph.targets, True, 10**9)
        for part in plan.cores:
            found, work = part.count(10**9)
            expected, spent, *_ = prepare_search(part.core, directed=True).run(10**9)
            assert found == expected
            ours, growing = ours + work, growing + spent
    assert 0 < 5 * ours < growing


@both_kinds
def test_thinning_is_unbiased(directed):
    graph = nx.gnm_random_graph(18, 60 if directed else 36, 1, directed)
    (part,) = plan_cycle_count(*edge_list(graph), 10**9).cores
    sampler, random = FrontierSampler(part.frontier), np.random.default_rng(0)
    counts = np.array([sampler.run(10**6, 8, random).total for _ in range(3000)])
    truth, error = part.count(10**9)[0], counts.std() / math.sqrt(counts.size)
    assert 0 < abs(counts.mean() - truth) < 3.5 * error < 0.05 * truth
