"""The table of ratios to the peers, and its plot."""

from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness.markdown import duration, figure, header, row
from benchmarks.harness.timing import best_times
from benchmarks.peers import cycles, whole_job
from benchmarks.peers.cases import Work, list_work


class Ratio(NamedTuple):
    """One row. Times are seconds, one for each case that the row covers."""

    title: str
    reach: int
    goal: int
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
    header(
        *("work", "gpu_eeg", "beside", "its time", "ratio", "reach", "goal", "met"),
        "one epoch a call",
    )
    for name in names:
        if name == "job":
            ratio = _job_ratio(runs)
        elif name == "cycles":
            ratio = _cycles_ratio(data, rounds)
        else:
            ratio = _series_ratio(works[name], rounds)
        found.append(ratio)
        lowest, alone = ratio.lowest, ratio.alone
        row(
            *(ratio.title, _span(ratio.ours, duration), ratio.peer, _span(ratio.theirs, duration)),
            *(_span(values, _times) for values in (ratio.ratios, [ratio.reach], [ratio.goal])),
            "goal" if lowest >= ratio.goal else "reach" if lowest >= ratio.reach else "NEITHER",
            f"{duration(alone)}, {_times(ratio.theirs[0] / alone)}" if alone else "",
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
    return Ratio(work.title, work.reach, work.goal, peer, [ours], [peers[peer]], note, alone)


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
    return Ratio("cycles", 1000, 10_000, " or ".join(sorted(fastest)), ours, theirs, note)


def _job_ratio(runs: whole_job.Job) -> Ratio:
    ours = runs.whole(workers=2)
    theirs, note = whole_job.time_plain_script(runs.folder, ours.study)
    peer = "a plain script, scaled"
    return Ratio("the whole default job", 100, 300, peer, [ours.seconds], [theirs], note)


def _named(package: str) -> str:
    return f"{package} {version(package)}"


def _listed(peers: dict[str, float]) -> str:
    return ", ".join(f"{name} takes {duration(seconds)}" for name, seconds in peers.items())


def _times(ratio: float) -> str:
    return f"{figure(ratio)}x"


def _span(values: Any, show: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys(show(pick(values)) for pick in (min, max)))


def draw(found: Sequence[Ratio], path: Path) -> None:
    """Save the ratios on a log axis. Shapes tell the marks apart, and Okabe and Ito's colours."""
    from matplotlib.figure import Figure

    plot = Figure((7.5, 1.1 + 0.36 * len(found)), dpi=120, layout="constrained")
    axes, places = plot.subplots(), np.arange(len(found))
    reaches, goals = [ratio.reach for ratio in found], [ratio.goal for ratio in found]
    axes.hlines(places, reaches, goals, color="0.85", linewidth=5)
    axes.plot(reaches, places, "|", color="black", markersize=12, mew=1.5, label="reach")
    axes.plot(goals, places, "D", color="#E69F00", markersize=6, label="goal")
    for place, ratio in enumerate(found):
        values, label = np.sort(ratio.ratios), None if place else "measured"
        axes.plot(values, np.full(values.size, place), "o-", color="#0072B2", label=label)
        axes.text(
            1.02, place, _span(values, _times), va="center", transform=axes.get_yaxis_transform()
        )
    axes.set(xscale="log", xlabel="times as fast as the peer", ylim=(len(found) - 0.5, -0.5))
    axes.set_xlim(left=min(10, *(0.8 * ratio.lowest for ratio in found)))
    axes.set_yticks(places, [ratio.title for ratio in found])
    axes.xaxis.set_major_formatter("{x:,.10g}x")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.grid(axis="x", color="0.92")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    plot.legend(loc="outside upper center", ncols=3, frameon=False)
    plot.savefig(path)
