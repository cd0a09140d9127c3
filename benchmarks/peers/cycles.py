"""Real graphs of 10^4 cycles and more, counted by gpu_eeg and listed by its peers."""

import time
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from numpy.testing import assert_equal

import gpu_eeg as ge
from benchmarks.harness.epochs import read_volts
from benchmarks.harness.timing import best_times, collector_off
from benchmarks.peers.calls import igraph_lister, rustworkx_lister

FEWEST = 10_000
LISTERS = {"rustworkx": rustworkx_lister, "igraph": igraph_lister}


class Case(NamedTuple):
    name: str
    graph: Any
    cycles: int
    work: int


def choose_cases(data: Path) -> list[Case]:
    """Shorten each channel's words until its graph has enough cycles, and take the extremes.

    Those have the fewest and most cycles, and the least and most work for each cycle.
    """
    cases = []
    for channel, x in read_volts(data, 8000).items():
        for length in range(150, 0, -1):
            graph = ge.word_graph(x, 5, length)
            if (found := ge.count_cycles(graph)).count >= FEWEST:
                cases.append(Case(f"{channel}, N = {length}", graph, found.count, found.work))
                break
    keys = (lambda case: case.cycles, lambda case: case.work / case.cycles)
    extremes = {pick(cases, key=key) for pick in (min, max) for key in keys}
    return sorted(extremes, key=lambda case: case.cycles)


def time_case(case: Case, rounds: int) -> tuple[float, dict[str, float]]:
    """Return our seconds and each peer's. A peer lists once, from a graph of its own type."""
    edges = list(zip(case.graph.sources.tolist(), case.graph.targets.tolist(), strict=True))
    ours, theirs = [], {}
    for peer, prepare in LISTERS.items():
        ours += best_times(partial(ge.count_cycles, case.graph), rounds=rounds)
        with collector_off():
            lister, began = prepare(edges), time.process_time()
            listed = lister()
            theirs[peer] = time.process_time() - began
        assert_equal(case.cycles, listed, f"{peer} on {case.name}")
    return min(ours), theirs
