"""`word_graph`: each epoch's graph of words, and the counts of its cycles and paths."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from gpu_eeg.analyses.common.declaration import Analysis, Step, Tuner
from gpu_eeg.analyses.common.methods_text import MICROVOLTS, Rates, Reference, describe_epochs
from gpu_eeg.analyses.common.parameters import (
    SELECTING_KEYS,
    STAYS_WITH_STUDY,
    EpochParameters,
    FalseIsNone,
    Filter,
    Positive,
    Seed,
    Stride,
    Whole,
    bounds_of,
    defaults_of,
)
from gpu_eeg.analyses.common.surrogates import Surrogated, with_surrogates
from gpu_eeg.analyses.word_scales import MICRO, Coarsening, build_graphs, choose_scale
from gpu_eeg.arrays.cycles import Method
from gpu_eeg.arrays.cycles import count_cycles as public_count_cycles
from gpu_eeg.arrays.word_graph import word_graph
from gpu_eeg.measures.graphs.cycles import CycleCount, count_cycles
from gpu_eeg.measures.graphs.enumeration import enumerate_cycles
from gpu_eeg.measures.graphs.packing import pack, unpack
from gpu_eeg.measures.graphs.paths import count_paths
from gpu_eeg.measures.graphs.scale_score import is_trivial
from gpu_eeg.measures.graphs.word_graph import (
    Multichannel,
    Rounding,
    WordGraph,
    check_coarsening,
    check_words,
)
from gpu_eeg.measures.series import Series
from gpu_eeg.phrases import pluralise
from gpu_eeg.store.variables import CELL, Variable, cell_variable

_GRAPH, _COUNT = defaults_of(word_graph), defaults_of(public_count_cycles)
Decimals = Annotated[Whole, bounds_of("decimals")]
Budget = Annotated[Whole, bounds_of("budget")]
WordLength = Annotated[Whole, bounds_of("word_length")]
Resolution = Annotated[float, bounds_of("resolution")]
# A run warns when more than these shares of its graphs are trivial, or are a single word.
_MANY_TRIVIAL, _MANY_SINGLE = 1 / 3, 0.05


class Settings(EpochParameters):
    """All parameters but the scales, of which `sweep` takes several."""

    epoch_seconds: Positive = 16.0
    """The length of an epoch. Epochs start anew after a gap, and a remainder is left out."""
    filter: Filter | None = None
    """Each epoch is filtered alone. `true` takes the usual band, and `false` no filter."""
    multichannel: Multichannel = _GRAPH.multichannel
    """`"each"` makes a graph for each channel. `"interleaved"` and `"joint"` make one for all,
    which is stored under that name as its channel."""
    directed: bool = _GRAPH.directed
    """Whether links have a direction."""
    rounding: Rounding = _GRAPH.rounding
    """How samples are coarsened: `"truncate"`, `"round"` or `"floor"`."""
    paths: bool = False
    """Count simple paths too."""
    method: Method = _COUNT.method
    """`"count"`, or `"enumerate"` to list cycles with networkx, as the paper did."""
    budget: Budget = _COUNT.budget
    """The steps allowed for each count. Beyond them the count is an estimate."""
    limit: Annotated[Whole, bounds_of("limit")] = 100_000
    """The number of cycles at which `"enumerate"` stops."""
    seed: Seed = _COUNT.seed
    """The seed of estimated counts, and of any surrogates."""

    @model_validator(mode="before")
    @classmethod
    def _one_kind_of_step(cls, values: Any) -> Any:
        """With a `resolution` there are no `decimals`, and only "auto" ones choose a `multiple`."""
        if not isinstance(values, dict):
            return values
        given = values.get("resolution"), values.get("decimals")
        resolution, decimals = (None if value is False else value for value in given)
        if resolution is None:
            decimals = "auto" if decimals is None else decimals
        elif decimals not in (None, "auto") or values.get("multiple", 1) not in (1, "auto"):
            raise ValueError("resolution takes the place of decimals and multiple; give one step")
        else:
            decimals = None
        is_fixed = "multiple" in cls.model_fields and decimals != "auto"
        if is_fixed and values.get("multiple", "auto") == "auto":
            values = values | {"multiple": 1}
        return values | {"decimals": decimals}

    @property
    def pool(self) -> str | None:
        return None if self.multichannel == "each" else self.multichannel


class Parameters(Settings, Surrogated):
    # `seed` also serves the estimates of counts.
    keys_of_copies: ClassVar[tuple[str, ...]] = ("surrogates", "surrogate_version")

    decimals: Decimals | Literal["auto"] | None = "auto"
    """The decimals of volts that are kept: 5 is a step of 10 µV. `"auto"` chooses on the cohort."""
    multiple: Annotated[Annotated[Whole, Field(ge=1, le=9)] | Literal["auto"], STAYS_WITH_STUDY] = (
        "auto"
    )
    """1 to 9: the step is this many times that of `decimals`. It is chosen only if `decimals` is,
    and is otherwise 1."""
    resolution: Annotated[Resolution | Literal["auto"] | None, FalseIsNone] = None
    """In place of `decimals`: a step in standard deviations of each centred epoch, or `"auto"`.
    Setting one of the two drops the other."""
    word_length: WordLength | Literal["auto"] = "auto"
    """The samples in a word. `"auto"` chooses on the cohort."""
    step: Stride = _GRAPH.step
    """The samples from one word to the next."""


GRAPH_VARIABLES = (
    cell_variable("node_count", "", "Distinct words.", title="Vertices"),
    cell_variable("edge_count", "", "Distinct links between consecutive words.", title="Links"),
    cell_variable("euler_number", "", "Distinct links minus vertices: -1 for a chain."),
    cell_variable(
        "weighted_euler_number",
        "",
        "All transitions minus vertices: the paper's E.",
        title="Weighted Euler number",
    ),
)


def _count_variables(what: str) -> dict[str, Variable]:
    """Return the variables of a count, by the field of `CycleCount` that each stores."""
    detail = partial(cell_variable, compare="if named")
    return {
        "count": cell_variable(
            f"{what}_count",
            "",
            f"Simple {what}s; an estimate if not exact.",
            title=f"Simple {what}s",
            log_scale=True,
        ),
        "exact": Variable(
            f"{what}_count_exact", CELL, "bool", "", "Whether all were counted.", compare="if named"
        ),
        "standard_error": detail(f"{what}_count_error", "", "Standard error; 0 if exact."),
        "seconds": detail(
            f"{what}_seconds", "s", "CPU time, without compilation.", title=f"Time to count {what}s"
        ),
        "work": detail(
            f"{what}_work", "steps", "Steps taken; the same on any machine.", log_scale=True
        ),
    }


def variables(settings: Settings) -> tuple[Variable, ...]:
    counted = ("cycle", "path") if settings.paths else ("cycle",)
    return (*GRAPH_VARIABLES, *(v for what in counted for v in _count_variables(what).values()))


def describe_and_pack(graphs: Sequence[WordGraph]) -> dict[str, Any]:
    """Return each of `GRAPH_VARIABLES` for each graph, and the `graphs` as counting needs them."""
    sizes = {v.name: np.array([getattr(g, v.name) for g in graphs]) for v in GRAPH_VARIABLES}
    return sizes | {"graphs": [pack(graph) for graph in graphs]}


def count_graphs(built: Mapping[str, Any], settings: Settings) -> dict[str, NDArray[Any]]:
    """Take what `describe_and_pack` returned, and return each of `variables` for each graph."""

    def cycles(graph: WordGraph) -> CycleCount:
        if settings.method == "enumerate":
            return enumerate_cycles(graph, settings.limit)
        return count_cycles(graph, settings.budget, settings.seed)

    counts = {"cycle": [cycles(graph) for graph in map(unpack, built["graphs"])]}
    if settings.paths:
        graphs = map(unpack, built["graphs"])
        counts["path"] = [count_paths(graph, settings.budget, settings.seed) for graph in graphs]
    return {variable.name: built[variable.name] for variable in GRAPH_VARIABLES} | {
        variable.name: np.array([getattr(count, field) for count in found], variable.dtype)
        for what, found in counts.items()
        for field, variable in _count_variables(what).items()
    }


def building_seconds(settings: Settings, samples: int) -> float:
    return 3e-8 * samples


def counting_seconds(settings: Settings, samples: int) -> float:
    """A rough mean: one graph in a hundred takes most of the time, and paths are harder."""
    return (5e-6 if settings.paths else 1.5e-7) * samples


def _check(parameters: Parameters, sfreq: float, samples: int) -> None:
    length = 1 if parameters.word_length == "auto" else parameters.word_length
    if isinstance(parameters.decimals, int):
        check_coarsening(parameters.decimals - MICRO, parameters.rounding)
    check_words(samples, length, parameters.step, parameters.directed)


def _build(series: Series, sfreq: float, parameters: Any) -> dict[str, Any]:
    scale = parameters.word_length, parameters.step
    (graphs,) = build_graphs(series, parameters, Coarsening.of(parameters), [scale])
    return describe_and_pack(graphs)


def _count(built: dict[str, Any], sfreq: float, parameters: Parameters) -> dict[str, Any]:
    scores = {name: values for name, values in built.items() if name.endswith("_z")}
    return count_graphs(built, parameters) | scores


def _scored(parameters: Parameters) -> tuple[str, ...]:
    """Copies of single channels would lose the relations that a graph of several holds."""
    return () if parameters.pool else ("node_count", "euler_number")


def _as_logarithms(built: Mapping[str, Any]) -> dict[str, Any]:
    """Counts are skewed among the copies. Vertices are taken as the odds that a word is new."""
    repeats = built["weighted_euler_number"] + 1
    return {
        "node_count": np.log(built["node_count"] / (repeats + 1)),
        "euler_number": np.log(built["euler_number"] + 2),
    }


def _redundant(parameters: Parameters, rates: Rates) -> dict[str, str]:
    """Interleaved graphs may differ in their number of channels, and so of words."""
    if len(set(rates)) > 1 or parameters.multichannel == "interleaved":
        return {}
    return {"weighted_euler_number": "it is a constant minus node_count"}


def _count_results(results: Mapping[str, NDArray[Any]]) -> dict[str, int]:
    nodes = results["node_count"]
    counted = np.isfinite(results["cycle_count"])
    return {
        "graphs": int(np.isfinite(nodes).sum()),
        "trivial": int(is_trivial(nodes, results["euler_number"]).sum()),
        "single": int((nodes == 1).sum()),
        "estimated": int((counted & ~results["cycle_count_exact"]).sum()),
        "uncounted": int((np.isfinite(nodes) & ~counted).sum()),
    }


def _warnings(counts: Mapping[str, int], parameters: Parameters) -> list[str]:
    graphs, remarks = counts["graphs"], []
    scale = f"{Coarsening.of(parameters)} and word_length={parameters.word_length}"
    if counts["trivial"] > _MANY_TRIVIAL * graphs:
        is_coarse = counts["single"] > counts["trivial"] / 2
        what = "a single word" if is_coarse else "a chain, in which no word repeats"
        remarks.append(
            f"With {scale}, {counts['trivial'] / graphs:.0%} of the graphs are trivial, mostly "
            f"{what}. `gpu-eeg sweep` shows which settings are informative."
        )
    elif counts["single"] > _MANY_SINGLE * graphs:
        remarks.append(
            f"With {scale}, {counts['single']:,} of {graphs:,} graphs are a single word, since "
            "their signal is smaller than the step. Use a finer step, or one that follows each "
            "epoch: --set word_graph.resolution=auto."
        )
    if parameters.surrogates and not _scored(parameters):
        remarks.append(
            "Graphs of several channels get no surrogates, which would lose the relations between "
            "the channels. Set word_graph.multichannel=each for z-scores."
        )
    if counts["estimated"] or counts["uncounted"]:
        bound = "limit" if parameters.method == "enumerate" else "budget"
        remarks.append(
            f"Of {graphs:,} cycle counts, {counts['estimated']:,} are not exact (see "
            f"cycle_count_exact) and {counts['uncounted']:,} are NaN. A larger word_graph.{bound} "
            "or a longer word gives more exact ones."
        )
    return remarks


REFERENCES = (
    Reference(
        "Aristov et al. 2023",
        "Aristov VV, Kubryak OV, Stepanyan IV (2023). Calculation of the cyclic characteristics of "
        "the electroencephalogram for investigation of the electrical activity of the brain. "
        "Izvestiya VUZ. Applied Nonlinear Dynamics 31(4).",
        "10.18500/0869-6632-003051",
    ),
)


def describe_graphs(settings: Settings) -> str:
    """Say how words become graphs, and how their cycles are counted."""
    channels = {
        "each": "",
        "interleaved": "Consecutive words were taken from consecutive channels. ",
        "joint": "Each word held all channels. ",
    }[settings.multichannel]
    counting = (
        f"listed, up to {settings.limit:,} a graph"
        if settings.method == "enumerate"
        else f"counted exactly within {settings.budget:,} steps, and otherwise estimated by "
        f"sampling (seed {settings.seed})"
    )
    graph = "a directed graph" if settings.directed else "an undirected graph"
    paths = " Simple paths were counted or estimated too." if settings.paths else ""
    return (
        f"{channels}Distinct words were the vertices of {graph} that links consecutive words. The "
        "Euler number is links minus vertices; its weighted form counts every transition. Simple "
        f"cycles were {counting}, and their number n was averaged as log10(1 + n).{paths}"
    )


def _methods(parameters: Any, rates: Rates) -> str:
    verb = {"truncate": "truncated", "floor": "rounded down"}.get(parameters.rounding, "rounded")
    if parameters.resolution:
        step = f"{parameters.resolution:g} standard deviations of the centred epoch"
    else:
        step = f"{Coarsening.of(parameters).microvolts:g} {MICROVOLTS}"
        step += f" (L = {parameters.decimals})" if parameters.multiple == 1 else ""
    return (
        f"For word graphs (Aristov et al. 2023), {describe_epochs(parameters)} Samples were {verb} "
        f"to steps of {step}, and read as words of "
        f"N = {pluralise(parameters.word_length, 'sample')}, one every K = {parameters.step}. "
        f"{describe_graphs(parameters)}"
    )


_WITHOUT_SURROGATES = Analysis(
    name="word_graph",
    title="Word graphs",
    methods=_methods,
    references=REFERENCES,
    variable_settings=({"paths": True},),
    parameters=Parameters,
    variables=variables,
    steps=(Step("word_graph", _build, building_seconds), Step("cycles", _count, counting_seconds)),
    check=_check,
    headline=("node_count", "euler_number", "weighted_euler_number", "cycle_count", "path_count"),
    tuner=Tuner(
        keys=("decimals", "resolution", "word_length", "multiple"),
        choose=choose_scale,
        ignores=(
            *("paths", "method", "limit", "seed", "budget"),
            *Parameters.keys_of_copies,
            *SELECTING_KEYS,
        ),
        example={"decimals": 5, "multiple": 1, "resolution": 0.5, "word_length": 1},
    ),
    count_results=_count_results,
    warnings=_warnings,
    redundant=_redundant,
)
ANALYSIS = with_surrogates(_WITHOUT_SURROGATES, _scored, _as_logarithms)
