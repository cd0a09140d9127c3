"""`word_graph`: each epoch's graph of words, and the counts of its cycles and paths."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from gpu_eeg.analyses.analysis import Analysis, Step, Tuner
from gpu_eeg.analyses.parameters import Count, Cutting, Filter, Natural, Positive, Whole
from gpu_eeg.analyses.word_scales import build_graphs, choose_scale
from gpu_eeg.measures.cycles import DEFAULT_BUDGET, CycleCount, count_cycles
from gpu_eeg.measures.enumeration import enumerate_cycles
from gpu_eeg.measures.paths import count_paths
from gpu_eeg.measures.quality_functional import is_trivial
from gpu_eeg.measures.series import Series
from gpu_eeg.measures.word_graph import Multichannel, Rounding, WordGraph, check_words
from gpu_eeg.store.variables import CELL, Variable, cell_variable

Decimals = Annotated[Whole, Field(ge=-100, le=100)]


class Settings(Cutting):
    """All parameters but the scales, of which `sweep` takes several."""

    epoch_seconds: Positive = 16.0
    filter: Filter | None = None
    multichannel: Multichannel = "each"
    directed: bool = True
    rounding: Rounding = "truncate"
    paths: bool = False
    method: Literal["count", "enumerate"] = "count"
    budget: Count = DEFAULT_BUDGET
    limit: Count = 100_000
    seed: Natural = 0

    @property
    def pool(self) -> str | None:
        return None if self.multichannel == "each" else self.multichannel


class Parameters(Settings):
    decimals: Decimals | Literal["auto"] = "auto"
    word_length: Count | Literal["auto"] = "auto"
    step: Count = 1


GRAPH_VARIABLES = (
    cell_variable("node_count", "", "Distinct words."),
    cell_variable("edge_count", "", "Distinct links between consecutive words."),
    cell_variable("euler_number", "", "Distinct links minus vertices: -1 for a chain."),
    cell_variable("weighted_euler_number", "", "All transitions minus vertices: the paper's E."),
)


def _count_variables(what: str) -> dict[str, Variable]:
    """By the field of `CycleCount` that each stores."""
    return {
        "count": cell_variable(f"{what}_count", "", f"Simple {what}s; an estimate if not exact."),
        "exact": Variable(f"{what}_count_exact", CELL, "bool", "", "Whether all were counted."),
        "standard_error": cell_variable(f"{what}_count_error", "", "Standard error; 0 if exact."),
        "seconds": cell_variable(f"{what}_seconds", "s", "CPU time, without compilation."),
        "work": cell_variable(f"{what}_work", "steps", "Steps taken; the same on any machine."),
    }


def variables(settings: Settings) -> tuple[Variable, ...]:
    counted = ("cycle", "path") if settings.paths else ("cycle",)
    return (*GRAPH_VARIABLES, *(v for what in counted for v in _count_variables(what).values()))


def measure_graphs(graphs: Sequence[WordGraph], settings: Settings) -> dict[str, NDArray[Any]]:
    """Return each of `variables`, with a value for each graph."""

    def cycles(graph: WordGraph) -> CycleCount:
        if settings.method == "enumerate":
            return enumerate_cycles(graph, settings.limit)
        return count_cycles(graph, settings.budget, settings.seed)

    counts = {"cycle": [cycles(graph) for graph in graphs]}
    if settings.paths:
        counts["path"] = [count_paths(graph, settings.budget, settings.seed) for graph in graphs]
    return {
        variable.name: np.array([getattr(graph, variable.name) for graph in graphs])
        for variable in GRAPH_VARIABLES
    } | {
        variable.name: np.array([getattr(count, field) for count in found], variable.dtype)
        for what, found in counts.items()
        for field, variable in _count_variables(what).items()
    }


def _check(parameters: Parameters, sfreq: float, samples: int) -> None:
    length = 1 if parameters.word_length == "auto" else parameters.word_length
    check_words(samples, length, parameters.step, parameters.directed)


def _build(series: Series, sfreq: float, parameters: Any) -> dict[str, Any]:
    scale = parameters.word_length, parameters.step
    return {"graphs": build_graphs(series, parameters, parameters.decimals, [scale])[0]}


def _count(built: dict[str, Any], sfreq: float, parameters: Parameters) -> dict[str, Any]:
    return measure_graphs(built["graphs"], parameters)


def _tally(results: Mapping[str, NDArray[Any]]) -> dict[str, int]:
    nodes = results["node_count"]
    counted = np.isfinite(results["cycle_count"])
    return {
        "graphs": int(np.isfinite(nodes).sum()),
        "trivial": int(is_trivial(nodes, results["euler_number"]).sum()),
        "single": int((nodes == 1).sum()),
        "estimated": int((counted & ~results["cycle_count_exact"]).sum()),
        "uncounted": int((np.isfinite(nodes) & ~counted).sum()),
    }


def _review(tally: Mapping[str, int], parameters: Parameters) -> list[str]:
    graphs, remarks = tally["graphs"], []
    scale = f"decimals={parameters.decimals} and word_length={parameters.word_length}"
    if tally["trivial"] > graphs / 2:
        is_coarse = tally["single"] > tally["trivial"] / 2
        what = "a single word" if is_coarse else "a chain, in which no word repeats"
        remarks.append(
            f"With {scale}, {tally['trivial'] / graphs:.0%} of the graphs are trivial, mostly "
            f"{what}. `gpu-eeg sweep` shows which settings are informative."
        )
    if tally["estimated"] or tally["uncounted"]:
        bound = "limit" if parameters.method == "enumerate" else "budget"
        remarks.append(
            f"Of {graphs:,} cycle counts, {tally['estimated']:,} are not exact (see "
            f"cycle_count_exact) and {tally['uncounted']:,} are NaN. A larger word_graph.{bound} "
            "or a longer word gives more exact ones."
        )
    return remarks


ANALYSIS = Analysis(
    name="word_graph",
    definition=1,
    parameters=Parameters,
    variables=variables,
    steps=(Step("word_graph", _build), Step("cycles", _count, uses_backend=False)),
    check=_check,
    headline=("node_count", "euler_number", "weighted_euler_number", "cycle_count"),
    tuner=Tuner(
        keys=("decimals", "word_length"),
        choose=choose_scale,
        ignores=("paths", "method", "limit", "seed", "budget", "max_epochs", "measure_flagged"),
        example={"decimals": 5, "word_length": 1},
    ),
    tally=_tally,
    review=_review,
)
