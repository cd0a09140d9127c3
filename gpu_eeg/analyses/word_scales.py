"""The automatic `decimals` and `word_length`: try a ladder of them on a sample of the cohort."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.cycles import count_cycles
from gpu_eeg.measures.quality_functional import best_setting, merit
from gpu_eeg.measures.series import Series
from gpu_eeg.measures.word_graph import WordGraph, coarsen, word_graphs

# `decimals` counts decimals of volts, and samples are stored in microvolts.
MICRO = 6
WORD_LENGTHS = (
    *(1000, 800, 600, 500, 400, 300, 250, 200, 175, 150, 125, 110, 100, 90, 80, 72, 64, 56, 48),
    *(44, 40, 36, 32, 28, 24, 22, 20, 18, 16, 14, 12, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1),
)
# The cohort holds harder graphs than its sample, so the sample gets this part of the budget.
BUDGET_SHARE = 0.04
# Shorter words only make graphs denser, so the ladder ends where this share has no count.
HOPELESS_SHARE = 0.15
_PAPERS = {"decimals": 5, "word_length": 150}


class _Codes(NamedTuple):
    values: NDArray[np.int64]
    backend: str


def build_graphs(
    series: Series, settings: Any, decimals: int, scales: Sequence[tuple[int, int]]
) -> list[list[WordGraph]]:
    """Each series' graph for each (word_length, step) of `scales`, coarsening once."""
    codes = _coarsened(series, settings, decimals)
    return [_graphs(codes, settings, length, step) for length, step in scales]


def _coarsened(series: Series, settings: Any, decimals: int) -> _Codes:
    return _Codes(coarsen(series.values, decimals - MICRO, settings.rounding), series.backend)


def _graphs(codes: _Codes, settings: Any, length: int, step: int) -> list[WordGraph]:
    return word_graphs(
        codes.values, length, step, settings.directed, codes.backend, settings.multichannel
    )


def nearby_decimals(sample: Sequence[Series]) -> list[int]:
    """The decimals whose step is nearest the signal's deviation, and those on either side."""
    if not sample:
        return [_PAPERS["decimals"] + change for change in (-1, 0, 1)]
    deviation = np.median(np.concatenate([series.values.std(axis=-1).ravel() for series in sample]))
    nearest = MICRO - round(math.log10(deviation))
    return [nearest - 1, nearest, nearest + 1]


def choose_scale(sample: Sequence[Series], settings: Any) -> dict[str, Any]:
    """Choose what is "auto". Each of `sample` holds some channels of one epoch."""
    if not sample:
        return _PAPERS
    longest = min(series.values.shape[-1] for series in sample) // 4
    lengths = [length for length in WORD_LENGTHS if length <= max(longest, 1)]
    tried, tables = [], []
    for decimals in nearby_decimals(sample) if settings.decimals == "auto" else [settings.decimals]:
        coarse = [_coarsened(series, settings, decimals) for series in sample]
        for length in lengths if settings.word_length == "auto" else [settings.word_length]:
            table, is_hopeless = _measure(coarse, settings, length)
            tried.append({"decimals": decimals, "word_length": length})
            tables.append(table)
            # A signal that coarsens to one level is one word at every length.
            if is_hopeless or np.nanmax(table[0]) == 1:
                break
    nodes, euler, cycles = np.stack(tables, axis=1)
    merits = merit(nodes, euler, cycles)
    return tried[best_setting(merits, euler, [cycles], multichannel=nodes.shape[-1] > 1)]


def _measure(
    sample: Sequence[_Codes], settings: Any, length: int
) -> tuple[NDArray[np.float64], bool]:
    """Return vertices, E and exact C, as (3, epoch, channel); and whether it was given up."""
    table = np.full((3, len(sample), max(len(codes.values) for codes in sample)), np.nan)
    budget = math.ceil(BUDGET_SHARE * settings.budget)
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
