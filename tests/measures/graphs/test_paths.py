import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_eeg.kernels.cpu.graphs.paths_as_cycles import PathSampler
from gpu_eeg.kernels.cpu.graphs.paths_count import prepare_search
from gpu_eeg.kernels.cpu.graphs.paths_reduction import reduce_paths
from gpu_eeg.measures.graphs.paths import count_edge_paths, count_paths
from gpu_eeg.measures.graphs.word_graph import coarsen, word_graphs
from tests.measures.graphs.test_cycles import both_kinds, edge_list, ring_of_diamonds


def listed_paths(graph):
    found = sum(1 for v in graph for _ in nx.all_simple_paths(graph, v, set(graph) - {v}))
    return found if graph.is_directed() else found // 2


def paths(graph, **options):
    return count_edge_paths(*edge_list(graph), **options)


@both_kinds
def test_paths_of_random_walks_equal_networkx(directed):
    codes = np.random.default_rng(0).integers(-1, 2, (15, 45)).cumsum(axis=1)
    for word_length in (1, 3, 5):
        for graph in word_graphs(codes // 2, word_length, 1, directed):
            found = count_paths(graph)
            assert (found.count, found.exact) == (listed_paths(graph.to_networkx()), True)


@both_kinds
@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.integers(0, 3)), max_size=11))
def test_paths_of_any_small_graph_of_chains_equal_networkx(directed, chains):
    graph = nx.DiGraph() if directed else nx.Graph()
    for k, (tail, head, inner) in enumerate(chains):
        nx.add_path(graph, [tail, *((k, i) for i in range(inner)), head])
        if inner == 3:
            graph.add_edges_from([((k, "in"), (k, k % 3)), ((k, 1), (k, "out"))])
    assert paths(graph).count == listed_paths(graph)

    if graph:
        # A search this wide draws every vertex, and thins nothing that matters.
        found = PathSampler(*edge_list(graph), 0.0).run(10**9, 10**15, np.random.default_rng(0))
        assert found.total == pytest.approx(listed_paths(graph) * (1 if directed else 2), abs=1e-6)


@pytest.mark.parametrize("size", range(1, 14))
def test_paths_of_complete_graphs_equal_the_closed_form(size):
    expected = sum(math.perm(size, k) for k in range(2, size + 1))
    assert paths(nx.complete_graph(size, nx.DiGraph)).count == expected
    assert paths(nx.complete_graph(size)).count == expected // 2


@pytest.mark.parametrize("size", [63, 64, 65, 128, 129])
def test_junctions_around_each_word_boundary_equal_the_closed_form(size):
    assert paths(nx.cycle_graph(size).to_directed()).count == 2 * size * (size - 1)


@both_kinds
def test_very_long_chains_and_rings_equal_the_closed_form(directed):
    size = 200_000
    series = np.arange(size + 1)
    chain, ring = word_graphs(np.stack([series, series % size]), 1, 1, directed)
    assert count_paths(chain).count == math.comb(size + 1, 2)
    assert count_paths(ring).count == size * (size - 1)


def test_a_large_graph_without_cycles_is_counted_in_one_pass():
    assert paths(nx.balanced_tree(3, 7)).count == math.comb(3280, 2)
    ordered = nx.DiGraph(list(nx.complete_graph(50).edges))
    assert paths(ordered, budget=10**5).count == 2**50 - 51


def test_too_many_paths_for_a_float_are_never_exact():
    found = paths(nx.DiGraph(list(nx.complete_graph(54).edges)))
    assert not found.exact
    assert 0 < found.standard_error < 1e-10 * found.count
    assert found.count == pytest.approx(2**54 - 55, rel=1e-14)
    assert not paths(ring_of_diamonds(60)).exact
    beyond_floats = ring_of_diamonds(1100)
    assert math.isnan(paths(beyond_floats, budget=10**6).count)
    beyond_floats.remove_node(0)
    assert math.isnan(paths(beyond_floats).count)


def test_paths_are_exact_just_when_their_work_fits_the_budget():
    for graph in nx.complete_graph(9, nx.DiGraph), ring_of_diamonds(9), nx.path_graph(9):
        work = paths(graph).work
        assert [paths(graph, budget=b).exact for b in (1, work - 1, work)] == [False, False, True]


@both_kinds
@pytest.mark.parametrize("method", ["growing", "frontier"])
def test_thinning_paths_is_unbiased(directed, method):
    graph = nx.gnm_random_graph(14, 70 if directed else 40, 1, directed)
    for k, (tail, head) in enumerate(list(graph.edges)[::3]):
        nx.add_path(graph, [tail, (k, 0), (k, 1), head])
    junctions, random = reduce_paths(*edge_list(graph)), np.random.default_rng(0)
    search = prepare_search(junctions, for_thinning=True)
    as_cycles = PathSampler(*edge_list(graph), junctions.counted)
    sampler, width = (search, 4) if method == "growing" else (as_cycles, 32)
    counts = np.array([sampler.run(10**6, width, random).total for _ in range(2000)])
    error = counts.std() / math.sqrt(counts.size)
    assert 0 < abs(counts.mean() - search.run(10**9).total) < 3.5 * error < 0.05 * counts.mean()


def test_a_real_graph_of_short_words_gets_an_estimate(data):
    import mne

    raw = mne.io.read_raw_edf(data / "eegmat" / "Subject00_1.edf", verbose="error")
    found = count_paths(*word_graphs(coarsen(raw.get_data(picks=["EEG O1"], stop=8000), 5), 24))
    assert 0 < found.standard_error < 0.1 * found.count
