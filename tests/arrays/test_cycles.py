import math

import dask.array as da
import networkx as nx
import numpy as np
import pytest
import xarray as xr

import gpu_eeg as ge
from tests.measures.graphs.test_paths import listed_paths

SERIES = np.random.default_rng(0).integers(0, 4, (3, 20)).astype(float)
SEVEN_CYCLES = nx.complete_graph("abcd")


def graphs_of(x):
    return ge.word_graph(x, decimals=0, word_length=2)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_paths_of_every_kind_of_networkx_graph_ignore_loops_and_parallel_edges(kind):
    assert ge.count_paths(kind()).count == 0
    for edges in np.random.default_rng(0).choice(list("abcdef"), (10, 12, 2)).tolist():
        graph = kind([tuple(edge) for edge in edges])
        simple = nx.DiGraph(graph) if graph.is_directed() else nx.Graph(graph)
        assert ge.count_paths(graph).count == listed_paths(simple)


def test_paths_of_a_batch_keep_labels_stay_lazy_and_spare_the_valid_series():
    x = SERIES.copy()
    x[1, 5] = np.nan
    labelled = xr.DataArray(da.from_array(x), {"channel": ["a", "b", "c"]}, ("channel", "time"))
    found = ge.count_paths(graphs_of(labelled)).count
    assert isinstance(found.data, da.Array)
    first, _, last = (listed_paths(graph.to_networkx()) for graph in graphs_of(SERIES))
    np.testing.assert_array_equal(found.sel(channel=["c", "b", "a"]), [last, np.nan, first])


def test_enumeration_equals_counting():
    listed = ge.count_cycles(graphs_of(SERIES), method="enumerate")
    assert listed.exact.all()
    assert listed.count.tolist() == ge.count_cycles(graphs_of(SERIES)).count.tolist()


def test_enumeration_past_its_limit_gives_no_total():
    full, cut = (ge.count_cycles(SEVEN_CYCLES, method="enumerate", limit=n) for n in (7, 6))
    assert (full.count, full.exact, cut.exact) == (7, True, False)
    assert math.isnan(cut.count)
    assert ge.count_cycles(nx.complete_graph(40), method="enumerate", limit=50).work == 51


def test_a_list_of_cycles_is_complete_or_refused():
    cycles = ge.list_cycles(SEVEN_CYCLES, limit=7)
    assert sorted(map(len, cycles)) == [3] * 4 + [4] * 3
    with pytest.raises(ge.UsageError, match="more than 6 cycles"):
        ge.list_cycles(SEVEN_CYCLES, limit=6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ge.count_paths(SERIES), "count_paths takes a word graph"),
        (lambda: ge.count_paths(SEVEN_CYCLES, budget=0), "budget"),
        (lambda: ge.count_cycles(SEVEN_CYCLES, method="list"), "enumerate"),
        (lambda: ge.count_cycles(SEVEN_CYCLES, limit=5), "belongs to"),
        (lambda: ge.count_cycles(SEVEN_CYCLES, 5, method="enumerate"), "no budget"),
        (lambda: ge.count_cycles(SEVEN_CYCLES, method="enumerate", limit=0), "limit"),
        (lambda: ge.list_cycles(SERIES), "list_cycles takes a word graph"),
        (lambda: ge.list_cycles(graphs_of(SERIES)), "Index it"),
    ],
)
def test_wrong_calls_name_the_remedy(call, message):
    with pytest.raises(ge.UsageError, match=message):
        call()
