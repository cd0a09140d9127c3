"""The table of ratios to the peers."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness.markdown import duration, figure, header, row, verdict
from benchmarks.harness.timing import best_times
from benchmarks.peers import cycles, whole_job
from benchmarks.peers.cases import Work, list_work


class Ratio(NamedTuple):
    """One row. Times are seconds, one for each case that the row covers."""

    title: str
    least: int
    """A lower ratio than this means that something has become slower."""
    peer: str
    ours: Sequence[float]
    theirs: Sequence[float]
    note: str
    alone: float | None = None
    """Our time for an epoch that is passed alone, where `ours` is for one of a batch."""

    @property
    def ratios(self) -> np.ndarray:
        return np.divide(self.theirs, self.ours)

    @property
    def lowest(self) -> float:
        return float(self.ratios.min())


def print_ratios(names: Sequence[str], data: Path, runs: whole_job.Job, rounds: int) -> list[Ratio]:
    works, found = list_work(data), []
    header("work", "gpu_eeg", "beside", "its time", "ratio", "one epoch a call", "least ratio")
    for name in names:
        if name == "job":
            ratio = _job_ratio(runs)
        elif name == "cycles":
            ratio = _cycles_ratio(data, rounds)
        else:
            ratio = _series_ratio(works[name], rounds)
        found.append(ratio)
        alone = ratio.alone
        row(
            *(ratio.title, _span(ratio.ours, duration), ratio.peer, _span(ratio.theirs, duration)),
            _span(ratio.ratios, _times),
            f"{duration(alone)}, {ratio.ours[0] / alone:.0%} as fast" if alone else "",
            verdict(_times(ratio.least), ratio.lowest >= ratio.least),
        )
    print(
        "\nBut for the whole job, times are the best CPU time of one core, warm, for one epoch or "
        "graph.\ngpu_eeg takes a batch of epochs in one call, and a peer takes one series a call.\n"
    )
    for ratio in found:
        print(f"- **{ratio.title}:** {ratio.note}")
    return found


def each(function: Callable[[np.ndarray], Any], epochs: np.ndarray) -> Callable[[], None]:
    def call() -> None:
        for x in epochs:
            function(x)

    return call


def _series_ratio(work: Work, rounds: int) -> Ratio:
    note = f"A batch of {len(work.epochs)}. {work.check(work)}"
    calls = [each(function, work.epochs) for function in (work.ours, *work.peers.values())]
    times = best_times(partial(work.ours, work.epochs), *calls, rounds=rounds, patience=8)
    ours, alone, *others = (seconds / len(work.epochs) for seconds in times)
    peers = dict(zip(map(_named, work.peers), others, strict=True))
    if len(peers) > 1:
        note += f" {_listed(peers)}."
    peer = min(peers, key=peers.__getitem__)
    return Ratio(work.title, work.least, peer, [ours], [peers[peer]], note, alone)


def _cycles_ratio(data: Path, rounds: int) -> Ratio:
    note = (
        f"Each channel's first graph past {cycles.FEWEST:,} cycles as its words shorten; of these, "
        "the extremes in cycles and in our work for each cycle. Counts equal both peers' listings."
    )
    ours, theirs, fastest = [], [], set()
    for case in cycles.choose_cases(data):
        seconds, peers = cycles.time_case(case, rounds)
        ours.append(seconds)
        theirs.append(min(peers.values()))
        fastest.add(_named(min(peers, key=peers.__getitem__)))
        note += (
            f"\n  - {case.name}, {case.cycles:,} cycles: {duration(seconds)}; {_listed(peers)}; "
            f"{_times(theirs[-1] / seconds)}"
        )
    return Ratio("cycles", 1000, " or ".join(sorted(fastest)), ours, theirs, note)


def _job_ratio(runs: whole_job.Job) -> Ratio:
    ours, theirs, note = whole_job.time_beside_script(runs)
    return Ratio("the whole job", 20, "a script of these peers", [ours], [theirs], note)


def _named(package: str) -> str:
    return f"{package} {version(package)}"


def _listed(peers: dict[str, float]) -> str:
    return ", ".join(f"{name} takes {duration(seconds)}" for name, seconds in peers.items())


def _times(ratio: float) -> str:
    return f"{figure(ratio)}x"


def _span(values: Any, show: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys(show(pick(values)) for pick in (min, max)))
