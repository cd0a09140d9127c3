import math
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_eeg.kernels.cpu.graphs import cycles_reduction, search
from gpu_eeg.kernels.cpu.graphs.cycles_count import prepare_search
from gpu_eeg.kernels.cpu.graphs.cycles_reduction import reduce_graph
from gpu_eeg.kernels.cpu.graphs.search import MAX_CORE
from gpu_eeg.measures.graphs.cycles import DEFAULT_BUDGET, count_cycles, count_edge_cycles
from gpu_eeg.measures.graphs.word_graph import coarsen, word_graphs

both_kinds = pytest.mark.parametrize("directed", [True, False])


def listed(graph):
    return sum(1 for _ in nx.simple_cycles(graph))


def edge_list(graph):
    graph = nx.convert_node_labels_to_integers(graph)
    return len(graph), *np.array(graph.edges, np.int32).reshape(-1, 2).T, graph.is_directed()


def count(graph, **options):
    return count_edge_cycles(*edge_list(graph), **options)


def complete_digraph_cycles(size):
    return sum(math.comb(size, k) * math.factorial(k - 1) for k in range(2, size + 1))


def ring_of_diamonds(diamonds):
    """A digraph with 2^diamonds cycles."""
    graph = nx.DiGraph()
    for k in range(diamonds):
        for side in "ab":
            nx.add_path(graph, [k, (k, side), (k + 1) % diamonds])
    return graph


@both_kinds
def test_counts_of_random_walks_equal_networkx(directed):
    codes = np.random.default_rng(0).integers(-1, 2, (60, 90 if directed else 60)).cumsum(axis=1)
    for word_length in (1, 3, 4):
        for graph in word_graphs(codes // 2, word_length, 1, directed):
            found = count_cycles(graph)
            expected = listed(graph.to_networkx())
            assert (found.count, found.exact, found.standard_error) == (expected, True, 0)


@both_kinds
@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 9)), max_size=30))
def test_counts_of_any_small_graph_equal_networkx(directed, edges):
    graph = nx.DiGraph(edges) if directed else nx.Graph(edges)
    assert count(graph).count == listed(graph)


@both_kinds
@pytest.mark.parametrize("most_unsplit", [0, 64])
def test_counts_of_dense_graphs_joined_in_a_row_equal_networkx(monkeypatch, directed, most_unsplit):
    monkeypatch.setattr(cycles_reduction, "_MAX_UNSPLIT", most_unsplit)
    for seed in range(20):
        parts = [nx.gnp_random_graph(7, 0.55, 3 * seed + k, directed) for k in range(3)]
        graph = nx.disjoint_union_all(parts)
        graph.add_edges_from([(0, 7), (8, 14), (9, 15)][: 3 if directed else 2])
        assert count(graph).count == listed(graph)


@both_kinds
@given(
    st.sets(st.integers(0, 23), max_size=3),
    st.lists(st.tuples(st.integers(0, 24), st.integers(0, 24)), max_size=8),
)
def test_counts_of_broken_chains_with_shortcuts_equal_networkx(directed, gaps, shortcuts):
    graph = nx.path_graph(25, nx.DiGraph if directed else nx.Graph)
    graph.remove_edges_from((vertex, vertex + 1) for vertex in gaps)
    graph.add_edges_from(shortcuts)
    assert count(graph).count == listed(graph)


@pytest.mark.parametrize("budget", [10**6, 10**8])
def test_a_search_that_outgrows_its_first_room_gives_the_same_result(monkeypatch, budget):
    graph = nx.complete_graph(12, nx.DiGraph)
    roomy = count(graph, budget=budget)
    monkeypatch.setattr(search, "_STATE_BYTES", (480, 128 << 20))
    assert repr(replace(count(graph, budget=budget), seconds=0)) == repr(replace(roomy, seconds=0))


@both_kinds
def test_dense_graphs_that_share_single_vertices_are_counted_apart(directed):
    block = nx.complete_graph(5, nx.DiGraph if directed else nx.Graph)
    graph = nx.compose_all(nx.convert_node_labels_to_integers(block, 4 * k) for k in range(600))
    found = count(graph)
    assert len(graph) > MAX_CORE
    assert (found.count, found.exact) == (600 * listed(block), True)


@pytest.mark.parametrize("size", range(1, 16))
def test_complete_graphs_equal_the_closed_form(size):
    expected = complete_digraph_cycles(size)
    assert count(nx.complete_graph(size, nx.DiGraph)).count == expected
    assert count(nx.complete_graph(size)).count == (expected - math.comb(size, 2)) // 2


@pytest.mark.parametrize("size", [63, 64, 65, 127, 128, 129, 200])
def test_cores_around_each_word_boundary_equal_the_closed_form(size):
    # No reduction shrinks a wheel, nor a ring that runs both ways.
    assert count(nx.wheel_graph(size)).count == size**2 - 3 * size + 3
    assert count(nx.cycle_graph(size).to_directed()).count == size + 2


@pytest.fixture(scope="module")
def occipital(data):
    import mne

    raw = mne.io.read_raw_edf(data / "eegmat" / "Subject00_1.edf", verbose="error")
    return raw.get_data(picks=["EEG O1"], stop=8000)


@pytest.mark.parametrize(
    ("decimals", "word_length", "vertices", "euler", "cycles"),
    [(4, 150, 1, 0, 1), (5, 100, 7782, 3, 4), (5, 64, 7448, 18, 102), (5, 48, 6965, 48, 224_167)],
)
def test_real_eeg_gives_the_enumerated_counts(
    occipital, decimals, word_length, vertices, euler, cycles
):
    for codes in coarsen(occipital, decimals), coarsen(occipital * 1e6, decimals - 6):
        (graph,) = word_graphs(codes, word_length)
        found = count_cycles(graph)
        assert (graph.node_count, graph.euler_number) == (vertices, euler)
        assert graph.weighted_euler_number == 8000 - word_length - vertices
        assert (found.count, found.exact) == (cycles, True)


@pytest.mark.parametrize("word_length", [32, 24])
def test_real_graphs_past_the_budget_get_a_useful_estimate(occipital, word_length):
    found = count_cycles(*word_graphs(coarsen(occipital, 5), word_length))
    assert not found.exact
    assert 0 < found.standard_error < 0.04 * found.count


def test_a_large_graph_whose_edges_nearly_all_lead_one_way_is_exact():
    # Its frontier is far too wide, but a growing path has few futures.
    graph = nx.DiGraph((v, v + jump) for v in range(70) for jump in (1, 2, 11, 23) if v + jump < 70)
    ways = [1]
    for vertex in range(1, 70):
        ways.append(sum(ways[before] for before in graph.predecessors(vertex)))
    graph.add_edge(69, 0)
    found = count(graph)
    assert (found.count, found.exact) == (ways[-1], True)


@pytest.mark.parametrize(("size", "budget"), [(8, 10**5), (10, 10**6)])
def test_ordering_leaves_a_small_budget_to_the_search(size, budget):
    assert count(nx.complete_graph(size, nx.DiGraph), budget=budget).exact


def test_a_hopeless_exact_count_is_given_up_early():
    graph = nx.gnm_random_graph(60, 420, 0, directed=True)
    (core,) = reduce_graph(*edge_list(graph), DEFAULT_BUDGET).cores
    found, work, *_ = prepare_search(core, directed=True).run(2 * 10**7)
    assert math.isnan(found)
    assert work < 5 * 10**6


def test_a_sample_that_misses_nearly_every_cycle_gives_no_estimate():
    codes = np.random.default_rng(0).integers(0, 20, (1, 1400))
    found = count_cycles(*word_graphs(codes, 2), budget=3 * 10**7)
    assert math.isnan(found.count) or found.count > 1e100


def test_a_count_is_exact_just_when_its_work_fits_the_budget():
    for graph in nx.complete_graph(10, nx.DiGraph), ring_of_diamonds(9), nx.path_graph(9):
        full = count(graph)
        assert count(graph, budget=full.work).exact
        for budget in (1, full.work // 2, full.work - 1):
            assert not count(graph, budget=budget).exact


def test_work_and_estimates_repeat_and_follow_the_seed():
    graph = nx.complete_graph(22, nx.DiGraph)
    first, again, other = (count(graph, budget=5 * 10**7, seed=seed) for seed in (0, 0, 1))
    assert replace(first, seconds=0) == replace(again, seconds=0)
    assert first.count != other.count
    assert not first.exact
    assert first.work <= 10**8
    assert abs(first.count - complete_digraph_cycles(22)) < 4 * first.standard_error


@pytest.mark.parametrize("size", [40, 60])
def test_large_complete_digraphs_are_estimated_near_the_closed_form(size):
    found = count(nx.complete_graph(size, nx.DiGraph), budget=10**8 * size // 30)
    miss = abs(found.count - complete_digraph_cycles(size))
    assert miss < 4 * found.standard_error < 0.1 * found.count


@both_kinds
@pytest.mark.parametrize(("size", "arcs"), [(18, 60), (13, 110)])
def test_thinning_is_unbiased(directed, size, arcs):
    graph = nx.gnm_random_graph(size, arcs if directed else arcs * 3 // 5, 1, directed)
    (core,) = reduce_graph(*edge_list(graph), DEFAULT_BUDGET).cores
    thinning, random = prepare_search(core, directed, for_thinning=True), np.random.default_rng(0)
    results = [thinning.run(10**6, 4, random) for _ in range(3000)]
    counts = np.array([one.total for one in results])
    truth, error = thinning.run(DEFAULT_BUDGET).total, counts.std() / math.sqrt(counts.size)
    assert np.unique(counts).size > 1000
    assert abs(counts.mean() - truth) < 3.5 * error < 0.05 * truth


def test_a_search_without_a_guide_refuses_to_thin():
    (core,) = reduce_graph(*edge_list(nx.complete_graph(5)), DEFAULT_BUDGET).cores
    with pytest.raises(ValueError, match="for_thinning=True"):
        prepare_search(core, directed=False).run(10**6, 4, np.random.default_rng(0))


def test_counts_too_large_for_a_float_are_never_exact():
    assert count(ring_of_diamonds(52)).count == 2**52
    assert count(ring_of_diamonds(52)).exact
    for diamonds in (53, 64, 200):
        found = count(ring_of_diamonds(diamonds))
        assert (found.count, found.exact) == (2**diamonds, False)
        assert 0 < found.standard_error < 1e-10 * found.count
    found = count(ring_of_diamonds(1100))
    assert math.isnan(found.count)
    assert not found.exact


@both_kinds
def test_a_very_long_ring_needs_no_recursion(directed):
    (graph,) = word_graphs(np.arange(300_001)[None] % 300_000, 1, 1, directed)
    found = count_cycles(graph)
    assert (found.count, found.exact) == (1, True)


@both_kinds
@pytest.mark.parametrize(("levels", "word_length"), [(90, 2), (30, 2), (300, 1)])
def test_a_huge_core_stops_at_the_budget(directed, levels, word_length):
    codes = np.random.default_rng(0).integers(0, levels, (1, 40_000))
    found = count_cycles(*word_graphs(codes, word_length, 1, directed), budget=2 * 10**7)
    assert not found.exact
    assert math.isnan(found.count)
    assert math.isnan(found.standard_error)
    assert found.work <= 4 * 10**7
