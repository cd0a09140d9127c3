import numpy as np
import pytest

import gpu_eeg as ge
from gpu_eeg.measures.graphs.packing import pack, unpack


def graph_of(codes, word_length, directed=True):
    return ge.word_graph(codes, decimals=0, word_length=word_length, directed=directed)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(("levels", "word_length"), [(1, 3), (2, 1), (3, 4), (50, 2), (50, 12)])
def test_unpacking_gives_the_same_edges(directed, levels, word_length):
    graph = graph_of(np.random.default_rng(0).integers(0, levels, 500), word_length, directed)
    found = unpack(pack(graph))
    assert (found.node_count, found.directed) == (graph.node_count, directed)
    np.testing.assert_array_equal([found.sources, found.targets], [graph.sources, graph.targets])


def test_a_chain_of_words_that_never_repeat_takes_no_space():
    graph = graph_of(np.arange(500), 20)
    assert graph.edge_count > 400
    assert pack(graph).unusual.size == 0
