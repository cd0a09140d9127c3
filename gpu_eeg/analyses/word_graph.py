"""`word_graph`: each epoch's graph of words, and the count of its cycles."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from gpu_eeg.analyses.analysis import Analysis, Step
from gpu_eeg.analyses.parameters import Count, Cutting, Filter, Natural, Positive, Whole
from gpu_eeg.measures.cycles import DEFAULT_BUDGET, count_cycles
from gpu_eeg.measures.series import Series
from gpu_eeg.measures.word_graph import Rounding, check_words, coarsen, word_graphs
from gpu_eeg.store.variables import CELL, Variable, cell_variable

# `decimals` counts decimals of volts, and samples are stored in microvolts.
_MICRO = 6


class Parameters(Cutting):
    epoch_seconds: Positive = 16.0
    filter: Filter | None = None
    decimals: Annotated[Whole, Field(ge=-6, le=15)] = 5
    word_length: Count = 150
    step: Count = 1
    directed: bool = True
    rounding: Rounding = "truncate"
    budget: Count = DEFAULT_BUDGET
    seed: Natural = 0


GRAPH_VARIABLES = (
    cell_variable("node_count", "", "Distinct words."),
    cell_variable("edge_count", "", "Distinct links between consecutive words."),
    cell_variable("euler_number", "", "Distinct links minus vertices: -1 for a chain."),
    cell_variable("weighted_euler_number", "", "All transitions minus vertices: the paper's E."),
)
CYCLE_VARIABLES = {
    "count": cell_variable("cycle_count", "", "Simple cycles; an estimate where not exact."),
    "exact": Variable("cycle_count_exact", CELL, "bool", "", "Whether every cycle was counted."),
    "standard_error": cell_variable("cycle_count_error", "", "Standard error; 0 where exact."),
    "seconds": cell_variable("cycle_seconds", "s", "CPU time of the count, without compilation."),
    "work": cell_variable("cycle_work", "steps", "Steps of the count; the same on any machine."),
}


def _check(parameters: Parameters, sfreq: float, samples: int) -> None:
    check_words(samples, parameters.word_length, parameters.step, parameters.directed)


def _build(series: Series, sfreq: float, parameters: Parameters) -> dict[str, Any]:
    codes = coarsen(series.values, parameters.decimals - _MICRO, parameters.rounding)
    graphs = word_graphs(
        codes, parameters.word_length, parameters.step, parameters.directed, series.backend
    )
    return {"graphs": graphs}


def _count(built: dict[str, Any], sfreq: float, parameters: Parameters) -> dict[str, Any]:
    graphs = built["graphs"]
    counts = [count_cycles(graph, parameters.budget, parameters.seed) for graph in graphs]
    return {
        variable.name: np.array([getattr(graph, variable.name) for graph in graphs])
        for variable in GRAPH_VARIABLES
    } | {
        variable.name: np.array([getattr(count, field) for count in counts], variable.dtype)
        for field, variable in CYCLE_VARIABLES.items()
    }


ANALYSIS = Analysis(
    name="word_graph",
    definition=1,
    parameters=Parameters,
    variables=lambda parameters: (*GRAPH_VARIABLES, *CYCLE_VARIABLES.values()),
    steps=(Step("word_graph", _build), Step("cycles", _count, uses_backend=False)),
    check=_check,
    headline=("node_count", "euler_number", "weighted_euler_number", "cycle_count"),
)
