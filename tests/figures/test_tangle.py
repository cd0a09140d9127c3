from io import BytesIO
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import gpu_eeg as ge
from gpu_eeg.figures.tangle_layout import find_chains, place_vertices

RANDOM = np.random.default_rng(0)
WALKS = {
    "one word": [1],
    "one loop": [1, 1, 1],
    "two words": [1, 2, 1],
    "chain": range(300),
    "ring": [*range(40), 0],
    "figure of eight": [*range(40), 0, *range(40, 60), 0, 0],
    "dense": RANDOM.integers(0, 12, 400),
    "more junctions than pivots": RANDOM.integers(0, 900, 2500),
}


def graph_of(walk, directed=True):
    return ge.word_graph(list(walk), decimals=0, word_length=1, directed=directed)


def layout(graph):
    return place_vertices(graph.node_count, find_chains(graph))


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize("walk", WALKS.values(), ids=WALKS)
def test_every_vertex_has_a_place_and_every_edge_joins_its_ends(walk, directed):
    graph = graph_of(walk, directed)
    figure = ge.plot.tangle(graph)
    figure.savefig(BytesIO(), dpi=30)
    edges, *arrows, vertices = figure.axes[0].collections
    places = np.empty((graph.node_count, 2))
    places[np.argsort(graph.vertex_weights, kind="stable")] = vertices.get_offsets()
    assert np.abs(places).max() < 0.501
    assert len(np.unique(places.round(5), axis=0)) == graph.node_count
    ends = np.column_stack([graph.sources, graph.targets])
    drawn = np.reshape([segment[[0, -1]] for segment in edges.get_segments()], (-1, 2, 2))
    assert_allclose(drawn, places[ends[np.argsort(graph.edge_weights, kind="stable")]], atol=1e-9)
    assert len(arrows) == (directed and graph.edge_count > 0)


@pytest.mark.parametrize("walk", WALKS.values(), ids=WALKS)
def test_chains_hold_each_link_once(walk):
    graph = graph_of(walk, directed=False)
    links = sorted(sorted(link) for chain in find_chains(graph) for link in pairwise(chain))
    assert links == [[a, b] for a, b in zip(graph.sources, graph.targets, strict=True) if a != b]


def test_sizes_are_logistic_in_the_weights():
    graph = graph_of([1, 2, 2, 3, 3, 3, *[4] * 900])
    edges, _, vertices = ge.plot.tangle(graph).axes[0].collections
    for sizes, weights in [
        (np.sqrt(vertices.get_sizes()), graph.vertex_weights),
        (edges.get_linewidths(), graph.edge_weights),
    ]:
        assert np.corrcoef(sizes, expit(np.sort(weights)))[0, 1] == pytest.approx(1)


def test_arrows_point_at_the_next_word():
    _, arrows, vertices = ge.plot.tangle(graph_of([1, 2])).axes[0].collections
    distances = np.linalg.norm(arrows.get_paths()[0].vertices - vertices.get_offsets()[1], axis=1)
    assert distances.argmin() == 0


def test_a_ring_is_round_and_the_same_each_time():
    graph = graph_of([*range(2000), 0])
    points = layout(graph)
    assert_allclose(np.abs(points), 0.5, rtol=0.03)
    assert_array_equal(layout(graph), points)


def test_a_batch_must_be_indexed():
    with pytest.raises(ge.UsageError, match="Index it"):
        ge.plot.tangle(ge.word_graph(np.eye(3), 0, 1))
    with pytest.raises(ge.UsageError, match="result of word_graph"):
        ge.plot.tangle(np.eye(3))
