"""`sweep`: word graphs over a grid of decimals, word lengths and steps, from one reading."""

import itertools
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field

from gpu_eeg.analyses import word_graph
from gpu_eeg.analyses.analysis import Analysis, Step, Tuner
from gpu_eeg.analyses.parameters import Count, Listed, Optional
from gpu_eeg.analyses.word_scales import build_graphs, nearby_decimals
from gpu_eeg.measures.quality_functional import best_setting, merit
from gpu_eeg.measures.series import Series
from gpu_eeg.measures.word_graph import check_words
from gpu_eeg.store.variables import CELL, Variable

if TYPE_CHECKING:
    import xarray as xr

AXES = (
    Variable("decimals", ("decimals",), "int64", "", "The paper's L: decimals of volts kept."),
    Variable("word_length", ("word_length",), "int64", "samples", "The paper's N."),
    Variable("step", ("step",), "int64", "samples", "The paper's K."),
)
GRID = tuple(axis.name for axis in AXES)

_Rising = AfterValidator(lambda values: sorted(set(values)))
Counts = Annotated[list[Count], Field(min_length=1), Listed, _Rising]
DecimalsList = Annotated[list[word_graph.Decimals], Field(min_length=1), Listed, _Rising]


class Parameters(word_graph.Settings):
    # A survey of many settings, most of them hopeless: one epoch, and a small budget for each.
    max_epochs: Annotated[Count | None, Optional] = 1
    budget: Count = 2_000_000
    paths: bool = True
    decimals: DecimalsList | Literal["auto"] = "auto"
    word_length: Counts = Field(default_factory=lambda: [8, 12, 16, 24, 32, 48, 64, 100, 150])
    step: Counts = Field(default_factory=lambda: [1])


def _axes(parameters: Parameters) -> dict[Variable, list[Any]]:
    return {axis: list(getattr(parameters, axis.name)) for axis in AXES}


def _shape(parameters: Parameters) -> list[int]:
    return [len(values) for values in _axes(parameters).values()]


def _variables(parameters: Parameters) -> tuple[Variable, ...]:
    return tuple(replace(v, dimensions=CELL + GRID) for v in word_graph.variables(parameters))


def _check(parameters: Parameters, sfreq: float, samples: int) -> None:
    check_words(samples, max(parameters.word_length), max(parameters.step), parameters.directed)


def _build(series: Series, sfreq: float, parameters: Any) -> dict[str, Any]:
    scales = list(itertools.product(parameters.word_length, parameters.step))
    by_setting = [
        graphs
        for decimals in parameters.decimals
        for graphs in build_graphs(series, parameters, decimals, scales)
    ]
    return {"graphs": [graph for graphs in zip(*by_setting, strict=True) for graph in graphs]}


def _count(built: dict[str, Any], sfreq: float, parameters: Parameters) -> dict[str, Any]:
    measured = word_graph.measure_graphs(built["graphs"], parameters)
    return {name: values.reshape(-1, *_shape(parameters)) for name, values in measured.items()}


def choose_settings(metrics: "xr.Dataset") -> dict[str, dict[str, int]]:
    """Apply each form of the quality functional to a stored sweep; none, if it has no graph."""

    def table(name: str) -> Any:
        values = metrics[name].transpose(*GRID, "recording", "epoch", "channel").values
        return values.reshape(int(np.prod(values.shape[:3])), -1, values.shape[-1])

    euler = table("euler_number")
    counts = [table(name) for name in ("cycle_count", "path_count") if name in metrics]
    merits = merit(table("node_count"), euler, counts[0])
    if not np.isfinite(merits).any():
        return {}
    settings = list(itertools.product(*(metrics[name].values.tolist() for name in GRID)))
    forms = {"single channel": False} | ({"multichannel": True} if euler.shape[-1] > 1 else {})
    return {
        form: dict(zip(GRID, settings[best_setting(merits, euler, counts, across)], strict=True))
        for form, across in forms.items()
    }


ANALYSIS = Analysis(
    name="sweep",
    definition=1,
    parameters=Parameters,
    variables=_variables,
    axes=_axes,
    steps=(Step("word_graph", _build), Step("cycles", _count, uses_backend=False)),
    check=_check,
    headline=(),
    tuner=Tuner(
        keys=("decimals",),
        choose=lambda sample, parameters: {"decimals": nearby_decimals(sample)},
        ignores=tuple(set(Parameters.model_fields) - {"decimals", "filter"}),
        example={"decimals": [5]},
    ),
    weight=lambda parameters: int(np.prod(_shape(parameters))) // 4 + 1,
)
