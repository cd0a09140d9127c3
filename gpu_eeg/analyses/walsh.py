"""`walsh`: the clusters of each channel's frequency map, on equal durations."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import field_validator, model_validator

from gpu_eeg.analyses.common.declaration import Analysis, Step
from gpu_eeg.analyses.common.methods_text import (
    MICROVOLTS,
    Rates,
    Reference,
    describe_preprocessing,
    describe_selection,
)
from gpu_eeg.analyses.common.parameters import (
    EpochParameters,
    Filter,
    Positive,
    Stride,
    Whole,
    bounds_of,
    defaults_of,
)
from gpu_eeg.arrays.walsh import walsh_clusters
from gpu_eeg.arrays.walsh_input import range_ends
from gpu_eeg.measures.series import Series
from gpu_eeg.measures.walsh import maps as walsh
from gpu_eeg.measures.walsh.clusters import capacity, cluster_table
from gpu_eeg.store.variables import Variable

_DEFAULTS = defaults_of(walsh_clusters)


class Parameters(EpochParameters):
    fixed_keys: ClassVar[Mapping[str, str]] = dict.fromkeys(
        ("max_epochs", "overlap_seconds"), "a map is made of one epoch"
    )

    epoch_seconds: Positive | Literal["auto"] = "auto"  # type: ignore[assignment]
    """The duration taken from each recording's start. `"auto"` is the shortest recording's length,
    at most 60 s, and is frozen in the store."""
    filter: Filter | None = None
    """Each epoch is filtered alone. `true` takes the usual band, and `false` no filter."""
    max_epochs: Literal[1] = 1
    """Always 1."""
    scale: Annotated[Whole, bounds_of("scale")] = _DEFAULTS.scale
    """The symbols in an N-mer of the frequency map."""
    step: Stride | Literal["scale"] = "scale"
    """The symbols from one N-mer to the next. `"scale"` cuts them end to end."""
    value_range: Literal["own", "digital"] | list[float] = "own"
    """`"own"`, the epoch's extremes; `"digital"`, the file's digital limits; or `[low, high]` in
    µV, which suits comparisons best."""
    clip: bool = _DEFAULTS.clip
    """Give samples outside the range the nearest code. Otherwise that channel is NaN, with a
    warning."""
    bandwidth: Annotated[float, bounds_of("bandwidth")] = _DEFAULTS.bandwidth
    """The width of the Gaussian that smooths the points' density."""
    min_share: Annotated[float, bounds_of("min_share")] = _DEFAULTS.min_share
    """The smallest share of the points that makes a cluster."""

    @field_validator("value_range")
    @classmethod
    def _two_ends(cls, value: Any) -> Any:
        if isinstance(value, list):
            range_ends(value)
        return value

    @model_validator(mode="after")
    def _as_recorded(self) -> Self:
        if self.value_range == "digital" and not self.montage.is_as_recorded:
            raise ValueError(
                "a file's digital range holds only for channels as they were recorded, so give "
                'another value_range, such as "own"'
            )
        return self

    @property
    def mapping(self) -> walsh.Mapping:
        step = self.scale if self.step == "scale" else self.step
        return walsh.Mapping("frequency", self.scale, step)


_BY_CHANNEL = ("recording", "channel")


def _detail(name: str, unit: str, meaning: str, *dimensions: str) -> Variable:
    return Variable(name, (*_BY_CHANNEL, *dimensions), "float64", unit, meaning, compare="if named")


CLUSTER = Variable("cluster", ("cluster",), "int64", "", "A cluster's rank by size, from 1.")
ALPHABET = Variable("alphabet", ("alphabet",), "string", "", "The sub-alphabet: X, Y or Z.")
VARIABLES = (
    Variable(
        "cluster_count",
        _BY_CHANNEL,
        "float64",
        "",
        "The clusters of the 3-D frequency map.",
        title="Walsh clusters",
    ),
    _detail("cluster_centre", "", "A cluster's mean absolute frequency.", "cluster", "alphabet"),
    _detail("cluster_size", "points", "A cluster's size; NaN past the last cluster.", "cluster"),
    _detail("unclustered_size", "points", "The points in no cluster."),
    _detail("point_count", "points", "All the points of the map."),
    _detail("range_low", "uV", "The value of the code 0."),
    _detail("range_high", "uV", "The value of the code 65535."),
)


def _axes(parameters: Parameters) -> dict[Variable, list[Any]]:
    ranks = range(1, capacity(parameters.min_share) + 1)
    return {CLUSTER: list(ranks), ALPHABET: list(walsh.ALPHABETS)}


def _check(parameters: Parameters, sfreq: float, samples: int) -> None:
    parameters.mapping.check_length(samples * walsh.SYMBOLS_PER_SAMPLE)


def _measure(
    series: Series, sfreq: float, parameters: Parameters, digital_range: NDArray[np.float64]
) -> dict[str, Any]:
    if parameters.value_range == "own":
        low, high = walsh.own_range(series.values)
    else:
        ends = digital_range if parameters.value_range == "digital" else parameters.value_range
        low, high = np.hsplit(np.broadcast_to(ends, digital_range.shape), 2)
    levels = walsh.levels(series.values, low, high, parameters.clip)
    maps = parameters.mapping.of_levels(levels, series.kernels)
    return cluster_table(maps, parameters.bandwidth, parameters.min_share) | {
        "point_count": np.full(len(maps), float(maps.shape[1])),
        "range_low": low[:, 0],
        "range_high": high[:, 0],
    }


def _count_results(results: Mapping[str, Any]) -> dict[str, int]:
    measured = ~np.isnan(results["point_count"])
    failed = measured & np.isnan(results["cluster_count"])
    sizes = np.unique(results["point_count"][measured])
    return {
        "unranged": int((failed & np.isnan(results["range_low"])).sum()),
        "outside": int((failed & (results["range_low"] < results["range_high"])).sum()),
        **{f"points {size:,.0f}": 1 for size in sizes},
    }


def _warnings(counts: Mapping[str, int], parameters: Parameters) -> list[str]:
    notes = []
    if counts.get("unranged"):
        notes.append(
            f"Channels whose file gives no digital range have no clusters: {counts['unranged']} "
            'in all. Set walsh.value_range to "own", or to [low, high] in uV.'
        )
    if counts.get("outside"):
        notes.append(
            f"Channels with samples outside walsh.value_range have no clusters: "
            f"{counts['outside']} in all. Widen it, or set walsh.clip=true."
        )
    sizes = sorted(key.removeprefix("points ") for key in counts if key.startswith("points "))
    if len(sizes) > 1:
        notes.append(
            f"Sampling rates differ, so the Walsh maps have {' or '.join(sizes)} points. More "
            "points resolve more clusters: compare only channels of equal point_count."
        )
    return notes


REFERENCES = (
    Reference(
        "Stepanyan and Lednev 2025",
        "Stepanyan IV, Lednev MYu (2025). Investigation of wave processes and rhythmic activity "
        "of the human brain using the Walsh orthogonal function system. Izvestiya VUZ. Applied "
        "Nonlinear Dynamics 33(4), 545-556. In Russian.",
        "10.18500/0869-6632-003175",
    ),
)


def _methods(parameters: Parameters, rates: Rates) -> str:
    ends = parameters.value_range
    if isinstance(ends, list):
        span = f"the range {ends[0]:g} to {ends[1]:g} {MICROVOLTS}"
    else:
        span = "its own range" if ends == "own" else "its file's digital range"
    return (
        f"For Walsh maps (Stepanyan and Lednev 2025), the first {parameters.epoch_seconds:g} s of "
        f"each channel{describe_selection(parameters)} were taken, and were "
        f"{describe_preprocessing(parameters)}. Each was scaled "
        f"to 16 bits over {span}{', with clipping,' if parameters.clip else ''} and read as a "
        f"sequence of four letters. The frequency map took N-mers of {parameters.scale} letters, "
        f"one every {parameters.mapping.step}, in three binary sub-alphabets. Its clusters are "
        f"peaks of density, at a bandwidth of {parameters.bandwidth:g}, that hold at least "
        f"{100 * parameters.min_share:g}% of the points."
    )


ANALYSIS = Analysis(
    name="walsh",
    title="Walsh maps",
    methods=_methods,
    references=REFERENCES,
    ragged={"cluster": "cluster_size"},
    parameters=Parameters,
    variables=lambda parameters: VARIABLES,
    steps=(Step("walsh", _measure),),
    check=_check,
    axes=_axes,
    count_results=_count_results,
    warnings=_warnings,
    reads_calibration=True,
    auto_seconds=60,
)
