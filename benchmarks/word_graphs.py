"""Word graphs and cycle counts beside their peers, on one core, in CPU time.

    python benchmarks/word_graphs.py eegmat/Subject00_1.edf [--large] [--coverage] [--limits]

The recording is from PhysioNet's "EEG During Mental Arithmetic Tasks".
"""

import argparse
import resource
import time
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import igraph
import mne
import networkx as nx
import numpy as np
import rustworkx

import gpu_eeg as ge
from gpu_eeg.measures.word_graph import coarsen


def timed(function: Callable[[], Any], seconds: float = 1.0) -> tuple[Any, float]:
    """Return the result and the best time of as many calls as fit in `seconds`."""
    times: list[float] = []
    while sum(times) < seconds:
        began = time.thread_time()
        result = function()
        times.append(time.thread_time() - began)
    return result, min(times)


def plain_graph(codes: np.ndarray, word_length: int) -> nx.DiGraph:
    words = np.lib.stride_tricks.sliding_window_view(codes, word_length)
    ids = np.unique(words, axis=0, return_inverse=True)[1].tolist()
    return nx.DiGraph(pairwise(ids))


def list_with_rustworkx(graph: nx.DiGraph) -> int:
    return sum(1 for _ in rustworkx.simple_cycles(rustworkx.networkx_converter(graph)))


def list_with_igraph(graph: nx.DiGraph) -> int:
    return len(igraph.Graph(list(graph.edges), directed=True).simple_cycles())


def report(work: str, peer: str, ours: float, theirs: float) -> None:
    print(f"{work}: {ours * 1e3:.2f} ms; {peer} {theirs * 1e3:,.1f} ms; {theirs / ours:,.0f}x")


def compare(x: np.ndarray, large: bool) -> None:
    ge.count_cycles(ge.word_graph(x))  # Compile, or load the cache, before anything is timed.
    for word_length in (150, 48):
        graph, ours = timed(partial(ge.word_graph, x, word_length=word_length))
        plain, theirs = timed(partial(plain_graph, coarsen(x, 5), word_length))
        assert (graph.node_count, graph.edge_count) == (len(plain), plain.size())
        report(f"graph, N = {word_length}", "numpy.unique and networkx", ours, theirs)

    for word_length in (64, 52, 48) if large else (64, 52):
        graph = ge.word_graph(x, word_length=word_length)
        cycles, ours = timed(partial(ge.count_cycles, graph))
        peers = {"rustworkx": list_with_rustworkx}
        if cycles.count < 50_000:  # igraph holds every cycle in memory.
            peers["igraph"] = list_with_igraph
        for name, peer in peers.items():
            count, theirs = timed(partial(peer, graph.to_networkx()))
            assert cycles.exact
            assert count == cycles.count
            report(f"{count:,} cycles, N = {word_length}", name, ours, theirs)

    chain = ge.word_graph(x)
    print(f"no cycles, N = 150: {timed(partial(ge.count_cycles, chain))[1] * 1e6:.0f} us")
    for word_length in (32, 24):
        print(f"N = {word_length}:", ge.count_cycles(ge.word_graph(x, word_length=word_length)))


def coverage(signals: np.ndarray) -> None:
    """Check estimates against real graphs that are exact at the default budget."""
    scores = []
    for x in signals[:, : signals.shape[1] // 8000 * 8000].reshape(-1, 8000):
        for word_length in range(96, 8, -4):
            graph = ge.word_graph(x, word_length=word_length)
            truth = ge.count_cycles(graph, budget=10**8)
            if not truth.exact:
                break
            if truth.work > 5 * 10**6:
                found = ge.count_cycles(graph, budget=truth.work // 2, seed=len(scores))
                scores.append((found.count - truth.count) / found.standard_error)
        if len(scores) >= 150:
            break
    given = np.abs(scores)[np.isfinite(scores)]
    print(
        f"{given.size} estimates for {len(scores)} graphs; "
        f"{np.mean(given <= 1.96):.0%} within 1.96 standard errors of the exact count"
    )


def limits() -> None:
    """Time the default budget on graphs that exhaust it."""
    noise = np.random.default_rng(0).random(8000)
    graphs = {f"complete digraph of {n}": nx.complete_graph(n, nx.DiGraph) for n in (30, 70, 400)}
    for levels in (14, 22, 40, 70):
        for directed in (True, False):
            name = f"noise of {levels} levels, directed={directed}"
            graphs[name] = ge.word_graph(noise * levels, 0, 2, directed=directed)
    graphs["5,000 small cores"] = nx.disjoint_union_all([nx.complete_graph(4)] * 5000)
    for name, graph in graphs.items():
        print(f"{name}: {ge.count_cycles(graph)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording")
    parser.add_argument("--large", action="store_true", help="list 224,167 cycles too: a minute")
    parser.add_argument("--coverage", action="store_true", help="check the standard errors instead")
    parser.add_argument("--limits", action="store_true", help="time the worst graphs instead")
    options = parser.parse_args()
    raw = mne.io.read_raw_edf(options.recording, verbose="error")
    if options.coverage:
        coverage(raw.get_data(picks=[name for name in raw.ch_names if name.startswith("EEG")]))
    elif options.limits:
        ge.count_cycles(nx.complete_graph(4))
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        limits()
        after = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(f"peak memory of the process: {before // 1024} MB before, {after // 1024} MB after")
    else:
        compare(raw.get_data(picks=["EEG O1"], stop=8000)[0], options.large)


if __name__ == "__main__":
    main()
