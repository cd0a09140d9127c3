"""Estimates of cycles and paths past the budget: their errors, CPU time and memory.

    python benchmarks/word_graphs.py eegmat/Subject00_1.edf [--coverage]

The recording is from PhysioNet's "EEG During Mental Arithmetic Tasks". It exits with 1 if a target
is missed. The times beside peers come from ``python -m benchmarks``.
"""

import argparse
import resource
import sys
from collections.abc import Callable, Iterator

import mne
import networkx as nx
import numpy as np

import gpu_eeg as ge
from gpu_eeg.measures.graphs.count_budget import CycleCount


def verdict(line: str, met: bool = True) -> bool:
    print(line if met else f"{line}  MISSED", flush=True)
    return met


def describe(found: CycleCount) -> str:
    if np.isnan(found.count):
        return f"no estimate, {found.seconds:.2f} s"
    error = "exact" if found.exact else f"+- {found.standard_error / found.count:.1%}"
    return f"{found.count:.3g} {error}, {found.seconds:.2f} s"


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
        met = [*estimates(x), *limits()]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
