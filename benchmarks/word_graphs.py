"""Word graphs and cycle counts beside their peers, on one core, in CPU time.

    python benchmarks/word_graphs.py eegmat/Subject00_1.edf [--coverage]

The recording is from PhysioNet's "EEG During Mental Arithmetic Tasks". It exits with 1 if a target
is missed. Most of its time is rustworkx's.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import mne
import networkx as nx
import numpy as np
import rustworkx

import gpu_eeg as ge
from gpu_eeg.measures.counting import CycleCount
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
    converted: Any = rustworkx.networkx_converter(graph)
    return sum(1 for _ in rustworkx.simple_cycles(converted))


def verdict(line: str, met: bool = True) -> bool:
    print(line if met else f"{line}  MISSED", flush=True)
    return met


def ratio(work: str, peer: str, ours: float, theirs: float, target: float = 1) -> bool:
    line = f"{work}: {ours * 1e3:.2f} ms; {peer} {theirs * 1e3:,.1f} ms; {theirs / ours:,.0f}x"
    return verdict(line, theirs >= target * ours)


def describe(found: CycleCount) -> str:
    if np.isnan(found.count):
        return f"no estimate, {found.seconds:.2f} s"
    error = "exact" if found.exact else f"+- {found.standard_error / found.count:.1%}"
    return f"{found.count:.3g} {error}, {found.seconds:.2f} s"


def beside_peers(x: np.ndarray) -> Iterator[bool]:
    for word_length in (150, 48):
        graph, ours = timed(partial(ge.word_graph, x, word_length=word_length))
        plain, theirs = timed(partial(plain_graph, coarsen(x, 5), word_length))
        assert (graph.node_count, graph.edge_count) == (len(plain), plain.size())
        yield ratio(f"graph, N = {word_length}", "numpy.unique and networkx", ours, theirs)

    for word_length, target in (64, 1), (48, 1000):
        graph = ge.word_graph(x, word_length=word_length)
        cycles, ours = timed(partial(ge.count_cycles, graph))
        count, theirs = timed(partial(list_with_rustworkx, graph.to_networkx()))
        assert (cycles.count, cycles.exact) == (count, True)
        yield ratio(f"{count:,} cycles, N = {word_length}", "rustworkx", ours, theirs, target)


def estimates(x: np.ndarray) -> Iterator[bool]:
    seconds_allowed = {32: 2, 24: 5}
    for word_length in (64, 48, 32, 24, 16):
        graph = ge.word_graph(x, word_length=word_length)
        cycles, paths = ge.count_cycles(graph), ge.count_paths(graph)
        met = word_length not in seconds_allowed or (
            cycles.standard_error <= 0.1 * cycles.count
            and cycles.seconds <= seconds_allowed[word_length]
        )
        yield verdict(f"N = {word_length}: cycles {describe(cycles)}; paths {describe(paths)}", met)


def limits() -> Iterator[bool]:
    """Run the default budget on graphs that exhaust it, and check the peak memory."""
    noise = np.random.default_rng(0).random(8000)
    graphs = {f"complete digraph of {n}": nx.complete_graph(n, nx.DiGraph) for n in (30, 100)}
    for levels, directed in (14, True), (22, False), (44, True):
        name = f"noise of {levels} levels, directed={directed}"
        graphs[name] = ge.word_graph(noise * levels, 0, 2, directed=directed)
    for name, graph in graphs.items():
        cycles, paths = ge.count_cycles(graph), ge.count_paths(graph)
        print(f"{name}: cycles {describe(cycles)}; paths {describe(paths)}", flush=True)
    # Linux gives kilobytes, and macOS bytes.
    unit = 2**20 if sys.platform == "darwin" else 2**10
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // unit
    yield verdict(f"peak memory of the process: {peak} MB", peak < 500)


def coverage(signals: np.ndarray, count: Callable[..., CycleCount]) -> bool:
    """Force estimates on real graphs whose exact counts are known."""
    scores: list[float] = []
    for x in signals[:, : signals.shape[1] // 8000 * 8000].reshape(-1, 8000):
        for word_length in range(96, 8, -4):
            graph = ge.word_graph(x, word_length=word_length)
            truth = count(graph, budget=10**8)
            if not truth.exact:
                break
            if truth.work > 5 * 10**6:
                found = count(graph, budget=truth.work // 2, seed=len(scores))
                scores.append((found.count - truth.count) / found.standard_error)
        if len(scores) >= 110:
            break
    given = np.abs(scores)[np.isfinite(scores)]
    covered = float(np.mean(given <= 1.96))
    return verdict(
        f"{count.__name__}: {given.size} estimates for {len(scores)} graphs; "
        f"{covered:.0%} within 1.96 standard errors of the exact count",
        covered >= 0.9,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recording")
    parser.add_argument("--coverage", action="store_true", help="check the standard errors instead")
    options = parser.parse_args()
    raw = mne.io.read_raw_edf(options.recording, verbose="error")
    if options.coverage:
        signals = raw.get_data(picks=[name for name in raw.ch_names if name.startswith("EEG")])
        met = [coverage(signals, count) for count in (ge.count_cycles, ge.count_paths)]
    else:
        x = raw.get_data(picks=["EEG O1"], stop=8000)[0]
        ge.count_cycles(ge.word_graph(x))  # Compile, or load the cache, before anything is timed.
        # The peers come last, so that their memory is no part of the peak.
        met = [*estimates(x), *limits(), *beside_peers(x)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
