"""`sweep`: word graphs over a grid of coarsenings, word lengths and steps, from one reading."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import AfterValidator, Field

from gpu_eeg.analyses import word_graph
from gpu_eeg.analyses.common.declaration import Analysis, Step, Tuner
from gpu_eeg.analyses.common.methods_text import Rates, describe_epochs
from gpu_eeg.analyses.common.parameters import SHAPING_KEYS, Count, FalseIsNone, Listed, Stride
from gpu_eeg.analyses.word_scales import RESOLUTIONS, Coarsening, build_graphs, nearby_decimals
from gpu_eeg.measures.graphs.scale_score import best_setting, merit
from gpu_eeg.measures.graphs.word_graph import check_words
from gpu_eeg.measures.series import Series
from gpu_eeg.phrases import join_words
from gpu_eeg.store.variables import CELL, Variable

if TYPE_CHECKING:
    import xarray as xr

DECIMALS = Variable(
    "decimals", ("decimals",), "int64", "", "The paper's L: decimals of volts kept."
)
RESOLUTION = Variable(
    "resolution", ("resolution",), "float64", "", "The step, in the epoch's standard deviations."
)
WORD_AXES = (
    Variable("word_length", ("word_length",), "int64", "samples", "The paper's N."),
    Variable("step", ("step",), "int64", "samples", "The paper's K."),
)

_Rising = AfterValidator(lambda values: sorted(set(values)))
_T = TypeVar("_T")
Grid = Annotated[list[_T], Field(min_length=1), Listed, _Rising]


class Parameters(word_graph.Settings):
    # A survey of many settings, most of them hopeless: one epoch, and a small budget for each.
    max_epochs: Annotated[Count | None, FalseIsNone] = 1
    """Take only the first so many epochs of each recording; `false` takes all."""
    budget: word_graph.Budget = 2_000_000
    """The steps allowed for each count. Beyond them the count is an estimate."""
    paths: bool = True
    """Count simple paths too."""
    decimals: Grid[word_graph.Decimals] | Literal["auto"] | None = "auto"
    """The decimals of volts to try. `"auto"` takes three that suit the signal."""
    resolution: Annotated[Grid[word_graph.Resolution] | Literal["auto"] | None, FalseIsNone] = None
    """In place of `decimals`: the steps to try, in standard deviations, or `"auto"`."""
    word_length: Grid[word_graph.WordLength] = Field(
        default_factory=lambda: [8, 12, 16, 24, 32, 48, 64, 100, 150]
    )
    """The word lengths to try, in samples."""
    step: Grid[Stride] = Field(default_factory=lambda: [1])
    """The distances from one word to the next to try, in samples."""


def _axes(parameters: Parameters) -> dict[Variable, list[Any]]:
    axes = (RESOLUTION if parameters.resolution else DECIMALS, *WORD_AXES)
    return {axis: list(getattr(parameters, axis.name)) for axis in axes}


def _shape(parameters: Parameters) -> list[int]:
    return [len(values) for values in _axes(parameters).values()]


def _variables(parameters: Parameters) -> tuple[Variable, ...]:
    grid = tuple(axis.name for axis in _axes(parameters))
    return tuple(replace(v, dimensions=CELL + grid) for v in word_graph.variables(parameters))


def _check(parameters: Parameters, sfreq: float, samples: int) -> None:
    check_words(samples, max(parameters.word_length), max(parameters.step), parameters.directed)


def _build(series: Series, sfreq: float, parameters: Any) -> dict[str, Any]:
    scales = list(itertools.product(parameters.word_length, parameters.step))
    steps = [Coarsening(resolution=resolution) for resolution in parameters.resolution or ()]
    by_setting = [
        graphs
        for coarsening in steps or map(Coarsening, parameters.decimals)
        for graphs in build_graphs(series, parameters, coarsening, scales)
    ]
    return word_graph.describe_and_pack([*itertools.chain(*zip(*by_setting, strict=True))])


def _count(built: dict[str, Any], sfreq: float, parameters: Parameters) -> dict[str, Any]:
    measured = word_graph.count_graphs(built, parameters)
    return {name: values.reshape(-1, *_shape(parameters)) for name, values in measured.items()}


def _for_each_setting(seconds: Callable[[Any, int], float]) -> Callable[[Any, int], float]:
    return lambda parameters, samples: math.prod(_shape(parameters)) * seconds(parameters, samples)


def choose_settings(metrics: "xr.Dataset") -> dict[str, dict[str, float]]:
    """Apply each form of the quality functional to a stored sweep; none, if it has no graph."""
    axes = (RESOLUTION if RESOLUTION.name in metrics.dims else DECIMALS, *WORD_AXES)
    grid = [axis.name for axis in axes]

    def table(name: str) -> Any:
        values = metrics[name].transpose(*grid, "recording", "epoch", "channel").values
        return values.reshape(int(np.prod(values.shape[:3])), -1, values.shape[-1])

    euler = table("euler_number")
    counts = [table(name) for name in ("cycle_count", "path_count") if name in metrics]
    merits = merit(table("node_count"), euler, counts[0])
    if not np.isfinite(merits).any():
        return {}
    settings = list(itertools.product(*(metrics[name].values.tolist() for name in grid)))
    forms = {"single channel": False} | ({"multichannel": True} if euler.shape[-1] > 1 else {})
    return {
        form: dict(zip(grid, settings[best_setting(merits, euler, counts, across)], strict=True))
        for form, across in forms.items()
    }


def _methods(parameters: Parameters, rates: Rates) -> str:
    levels, lengths, steps = (join_words(values) for values in _axes(parameters).values())
    coarsening = (
        f"levels {levels} standard deviations of the centred epoch apart"
        if parameters.resolution
        else f"L = {levels} decimals of volts"
    )
    return (
        f"For a sweep of word graphs (Aristov et al. 2023), {describe_epochs(parameters)} Graphs "
        f"were built for every combination of {coarsening}, words of "
        f"N = {lengths} samples, and steps of K = {steps}. {word_graph.describe_graphs(parameters)}"
    )


# The choice of decimals follows the signal's amplitude, on which these keys have little effect.
_IGNORED = (Parameters.model_fields.keys() - SHAPING_KEYS) | {"epoch_seconds", "resample"}

ANALYSIS = Analysis(
    name="sweep",
    title="Sweep of word graphs",
    methods=_methods,
    references=word_graph.REFERENCES,
    is_exploratory=True,
    parameters=Parameters,
    variables=_variables,
    axes=_axes,
    steps=(
        Step("word_graph", _build, _for_each_setting(word_graph.building_seconds)),
        Step("cycles", _count, _for_each_setting(word_graph.counting_seconds)),
    ),
    check=_check,
    tuner=Tuner(
        keys=("decimals", "resolution"),
        choose=lambda sample, parameters: {
            "decimals": nearby_decimals(sample),
            "resolution": list(RESOLUTIONS),
        },
        ignores=tuple(_IGNORED),
        example={"decimals": [5], "resolution": [0.5]},
    ),
)
