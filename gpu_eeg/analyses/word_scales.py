"""How a study coarsens its epochs, and the automatic choice of that step and of `word_length`."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.graphs.cycles import count_cycles
from gpu_eeg.measures.graphs.scale_score import best_setting, merit
from gpu_eeg.measures.graphs.word_graph import WordGraph, coarsen, coarsen_relative, word_graphs
from gpu_eeg.measures.series import Series

# `decimals` counts decimals of volts, and samples are stored in microvolts.
MICRO = 6
WORD_LENGTHS = (
    *(1000, 800, 600, 500, 400, 300, 250, 200, 175, 150, 125, 110, 100, 90, 80, 72, 64, 56, 48),
    *(44, 40, 36, 32, 28, 24, 22, 20, 18, 16, 14, 12, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1),
)
RESOLUTIONS = (0.25, 0.5, 1.0)
# Steps between the powers of ten are tried if no power of ten has this merit. They lie between
# these multiples of the signal's deviation.
GOOD_MERIT = 0.9
MULTIPLES = (2, 3, 5)
USEFUL_STEPS = (0.2, 2.5)
# The cohort holds harder graphs than its sample, so the sample gets this part of the budget.
BUDGET_SHARE = 0.004
# With fewer steps than this, hardly any graph but a chain has a count, and chains would be chosen.
LEAST_BUDGET = 100_000
# Shorter words only make graphs denser, so the ladder ends where this share has no count.
HOPELESS_SHARE = 0.15
_PAPERS = {"decimals": 5, "multiple": 1, "resolution": 0.5, "word_length": 150}


class Coarsening(NamedTuple):
    """A step of `multiple` times 10^-`decimals` volts, or else of `resolution` deviations."""

    decimals: int | None = None
    multiple: int = 1
    resolution: float | None = None

    @classmethod
    def of(cls, parameters: Any) -> "Coarsening":
        return cls(*(getattr(parameters, key) for key in cls._fields))

    @property
    def microvolts(self) -> float:
        assert self.decimals is not None
        return self.multiple * 10.0 ** (MICRO - self.decimals)

    def __str__(self) -> str:
        if self.resolution:
            return f"resolution={self.resolution:g}"
        multiple = f", multiple={self.multiple}" if self.multiple > 1 else ""
        return f"decimals={self.decimals}{multiple}"


class _Codes(NamedTuple):
    values: NDArray[np.int64]
    backend: str


class _Trial(NamedTuple):
    coarsening: Coarsening
    word_length: int
    table: NDArray[np.float64]
    """Vertices, E and exact C, as (3, epoch, channel)."""


def build_graphs(
    series: Series, settings: Any, coarsening: Coarsening, scales: Sequence[tuple[int, int]]
) -> list[list[WordGraph]]:
    """Each series' graph for each (word_length, step) of `scales`, coarsening once."""
    codes = _coarsened(series, settings, coarsening)
    return [_graphs(codes, settings, length, step) for length, step in scales]


def _coarsened(series: Series, settings: Any, coarsening: Coarsening) -> _Codes:
    decimals, multiple, resolution = coarsening
    if resolution:
        return _Codes(
            coarsen_relative(series.values, resolution, settings.rounding), series.backend
        )
    assert decimals is not None
    values = series.values if multiple == 1 else series.values / multiple
    return _Codes(coarsen(values, decimals - MICRO, settings.rounding), series.backend)


def _graphs(codes: _Codes, settings: Any, length: int, step: int) -> list[WordGraph]:
    return word_graphs(
        codes.values, length, step, settings.directed, codes.backend, settings.multichannel
    )


def _deviation(sample: Sequence[Series]) -> float:
    return float(np.median(np.concatenate([one.values.std(axis=-1).ravel() for one in sample])))


def nearby_decimals(sample: Sequence[Series]) -> list[int]:
    """The decimals whose step is nearest the signal's deviation, and those on either side."""
    nearest = MICRO - round(math.log10(_deviation(sample))) if sample else int(_PAPERS["decimals"])
    return [nearest - 1, nearest, nearest + 1]


def choose_scale(sample: Sequence[Series], settings: Any) -> dict[str, Any]:
    """Choose what is "auto". Each of `sample` holds some channels of one epoch."""
    if not sample:
        return _PAPERS
    trials = _climb(sample, settings, _usual_steps(sample, settings))
    if settings.multiple == "auto" and _merits(trials).max() < GOOD_MERIT:
        trials += _climb(sample, settings, _steps_between(sample))
    nodes, euler, cycles = np.stack([trial.table for trial in trials], axis=1)
    best = trials[best_setting(_merits(trials), euler, [cycles], multichannel=nodes.shape[-1] > 1)]
    return best.coarsening._asdict() | {"word_length": best.word_length}


def _usual_steps(sample: Sequence[Series], settings: Any) -> list[Coarsening]:
    if settings.resolution == "auto":
        return [Coarsening(resolution=resolution) for resolution in RESOLUTIONS]
    if settings.decimals == "auto":
        multiple = 1 if settings.multiple == "auto" else settings.multiple
        return [Coarsening(decimals, multiple) for decimals in nearby_decimals(sample)]
    return [Coarsening.of(settings)]


def _steps_between(sample: Sequence[Series]) -> list[Coarsening]:
    finest, coarsest = (_deviation(sample) * factor for factor in USEFUL_STEPS)
    steps = (Coarsening(d, multiple) for d in nearby_decimals(sample) for multiple in MULTIPLES)
    return [step for step in steps if finest <= step.microvolts <= coarsest]


def _climb(sample: Sequence[Series], settings: Any, steps: Sequence[Coarsening]) -> list[_Trial]:
    """For each step, try shorter and shorter words."""
    longest = min(series.values.shape[-1] for series in sample) // 4
    lengths = [length for length in WORD_LENGTHS if length <= max(longest, 1)]
    trials = []
    for coarsening in steps:
        coarse = [_coarsened(series, settings, coarsening) for series in sample]
        for length in lengths if settings.word_length == "auto" else [settings.word_length]:
            table, is_hopeless = _measure(coarse, settings, length)
            trials.append(_Trial(coarsening, length, table))
            # A signal that coarsens to one level is one word at every length.
            if is_hopeless or np.nanmax(table[0]) == 1:
                break
    return trials


def _merits(trials: Sequence[_Trial]) -> NDArray[np.float64]:
    """A graph of one word counts against its setting: the step has erased the signal."""
    nodes, euler, cycles = np.stack([trial.table for trial in trials], axis=1)
    erased = (nodes == 1).sum(axis=(1, 2)) / np.isfinite(nodes).sum(axis=(1, 2))
    merits: NDArray[np.float64] = merit(nodes, euler, cycles) - erased
    return merits


def _measure(
    sample: Sequence[_Codes], settings: Any, length: int
) -> tuple[NDArray[np.float64], bool]:
    """Return the table of a `_Trial`, and whether its counting was given up."""
    table = np.full((3, len(sample), max(len(codes.values) for codes in sample)), np.nan)
    budget = max(math.ceil(BUDGET_SHARE * settings.budget), LEAST_BUDGET)
    patience = HOPELESS_SHARE * sum(len(codes.values) for codes in sample)
    for epoch, codes in enumerate(sample):
        for channel, graph in enumerate(_graphs(codes, settings, length, settings.step)):
            table[:2, epoch, channel] = graph.node_count, graph.euler_number
            if graph.euler_number < 0:
                table[2, epoch, channel] = 0
            elif patience >= 0 and (cycles := count_cycles(graph, budget)).exact:
                table[2, epoch, channel] = cycles.count
            else:
                patience -= 1
    return table, patience < 0
