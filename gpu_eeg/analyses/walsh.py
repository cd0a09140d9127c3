"""`walsh`: the clusters of each channel's frequency map, on equal durations."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from gpu_eeg.analyses.analysis import Analysis, Step
from gpu_eeg.analyses.parameters import Count, Cutting, Filter, Positive
from gpu_eeg.measures import walsh
from gpu_eeg.measures.series import Series
from gpu_eeg.measures.walsh_clusters import (
    BANDWIDTH,
    LEAST_SHARE,
    MIN_SHARE,
    capacity,
    cluster_table,
)
from gpu_eeg.store.variables import Variable


class Parameters(Cutting):
    epoch_seconds: Positive | Literal["auto"] = "auto"  # type: ignore[assignment]
    filter: Filter | None = None
    max_epochs: Literal[1] = 1
    scale: Count = 8
    step: Count | Literal["scale"] = "scale"
    value_range: Literal["own", "digital"] | list[float] = "own"
    clip: bool = False
    bandwidth: Positive = BANDWIDTH
    min_share: Annotated[float, Field(ge=LEAST_SHARE, le=1)] = MIN_SHARE

    @field_validator("value_range")
    @classmethod
    def _two_ends(cls, value: Any) -> Any:
        if isinstance(value, list) and not (len(value) == 2 and value[0] < value[1]):
            raise ValueError("give [low, high] in uV, with low below high")
        return value

    @property
    def mapping(self) -> walsh.Mapping:
        step = self.scale if self.step == "scale" else self.step
        return walsh.Mapping("frequency", self.scale, step)


def _variable(name: str, unit: str, meaning: str, *dimensions: str) -> Variable:
    return Variable(name, ("recording", "channel", *dimensions), "float64", unit, meaning)


CLUSTER = Variable("cluster", ("cluster",), "int64", "", "A cluster's rank by size, from 1.")
ALPHABET = Variable("alphabet", ("alphabet",), "string", "", "The sub-alphabet: X, Y or Z.")
VARIABLES = (
    _variable("cluster_count", "", "The clusters of the 3-D frequency map."),
    _variable("cluster_centre", "", "A cluster's mean absolute frequency.", "cluster", "alphabet"),
    _variable("cluster_size", "points", "A cluster's size; NaN past the last cluster.", "cluster"),
    _variable("unclustered_size", "points", "The points in no cluster."),
    _variable("point_count", "points", "All the points of the map."),
    _variable("range_low", "uV", "The value of the code 0."),
    _variable("range_high", "uV", "The value of the code 65535."),
)


def _axes(parameters: Parameters) -> dict[Variable, list[Any]]:
    ranks = range(1, capacity(parameters.min_share) + 1)
    return {CLUSTER: list(ranks), ALPHABET: list(walsh.ALPHABETS)}


def _check(parameters: Parameters, sfreq: float, samples: int) -> None:
    parameters.mapping.check_length(samples * walsh.SYMBOLS_A_SAMPLE)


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


def _tally(results: Mapping[str, Any]) -> dict[str, int]:
    measured = ~np.isnan(results["point_count"])
    failed = measured & np.isnan(results["cluster_count"])
    sizes = np.unique(results["point_count"][measured])
    return {
        "unranged": int((failed & np.isnan(results["range_low"])).sum()),
        "outside": int((failed & (results["range_low"] < results["range_high"])).sum()),
        **{f"points {size:,.0f}": 1 for size in sizes},
    }


def _review(tally: Mapping[str, int], parameters: Parameters) -> list[str]:
    notes = []
    if tally.get("unranged"):
        notes.append(
            f"Channels whose file gives no digital range have no clusters: {tally['unranged']} "
            'in all. Set walsh.value_range to "own", or to [low, high] in uV.'
        )
    if tally.get("outside"):
        notes.append(
            f"Channels with samples outside walsh.value_range have no clusters: "
            f"{tally['outside']} in all. Widen it, or set walsh.clip=true."
        )
    sizes = sorted(key.removeprefix("points ") for key in tally if key.startswith("points "))
    if len(sizes) > 1:
        notes.append(
            f"Sampling rates differ, so the Walsh maps have {' or '.join(sizes)} points. More "
            "points resolve more clusters: compare only channels of equal point_count."
        )
    return notes


ANALYSIS = Analysis(
    name="walsh",
    definition=1,
    parameters=Parameters,
    variables=lambda parameters: VARIABLES,
    steps=(Step("walsh", _measure),),
    check=_check,
    headline=("cluster_count",),
    axes=_axes,
    tally=_tally,
    review=_review,
    reads_calibration=True,
    auto_seconds=60,
)
