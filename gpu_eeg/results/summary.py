"""Reduce a metrics group to what figures show, reading a few recordings at a time."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.catalogue import find_variable
from gpu_eeg.arrays.common.containers import is_instance
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.measures.artefacts.detectors import Reason
from gpu_eeg.measures.preprocessing.quality_flags import Quality, is_valid
from gpu_eeg.phrases import typeset_unit
from gpu_eeg.results.averages import Floats, mean, usable_values
from gpu_eeg.results.groups import Groups, make_groups
from gpu_eeg.results.row_reader import REVISIONS
from gpu_eeg.store.variables import CELL

FLAGS = [flag for flag in Quality if flag is not Quality.ABSENT]
_LOGARITHM = "log\N{SUBSCRIPT ONE}\N{SUBSCRIPT ZERO}(1 + n)"
_BLOCK_CELLS = 2**20
_BLOCK_ROWS = 128
_MOST_TIMES = 240

_SURROGATES = {"phase": "phase-randomised", "iaaft": "IAAFT"}


@dataclass(frozen=True)
class Measure:
    """One variable's means over the epochs that are kept."""

    name: str
    title: str
    unit: str
    cells: Floats
    """(recording, channel)."""
    course: Floats
    """(recording, time): the mean over channels, and over the epochs of each time bin."""
    count: int
    """How many values went into them."""

    @property
    def label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


@dataclass(frozen=True)
class Summary:
    recordings: list[str]
    channels: list[str]
    groups: Groups
    measures: list[Measure]
    seconds: Floats
    """The middle of each time bin. Gaps in a recording do not count."""
    present: NDArray[np.int32]
    """(recording, channel): the epochs that are stored."""
    kept: NDArray[np.int32]
    """(recording, channel): those of them that are not left out."""
    flagged: NDArray[np.int32]
    """(recording, channel, flag): those that have each of `FLAGS`."""
    reasons: NDArray[np.int32]
    """(recording, reason): the epochs, over all channels, that overlap a mark of each `Reason`."""
    tallies: Counter[str]
    """For each boolean variable that was asked for, the kept epochs where it is true."""

    def pick(self, names: Sequence[str]) -> list[Measure]:
        return [measure for name in names for measure in self.measures if measure.name == name]

    def by_subject(self, measure: Measure) -> list[tuple[NDArray[np.intp], Floats]]:
        """For each group, the subjects that have a value, and each one's mean over channels."""
        found = [(s, mean(table, 1)) for s, table in self.groups.by_subject(measure.cells)]
        return [(s[np.isfinite(values)], values[np.isfinite(values)]) for s, values in found]


def as_cells(metrics: Any) -> Any:
    """Check a metrics group, and restore the dimensions that a selection has dropped."""
    if not is_instance(metrics, "xarray", "Dataset") or not {*CELL[:2]} <= {*metrics.coords}:
        raise UsageError(
            "metrics must be a Dataset with the coordinates recording and channel, such as "
            "ge.open_study(STUDY).metrics('complexity')."
        )
    if "recording" not in metrics.dims:
        texts = [k for k, c in metrics.coords.items() if not c.ndim and c.dtype.kind in "OTU"]
        own = {k: ("recording", [str(metrics[k].values)]) for k in texts if k != "channel"}
        metrics = metrics.drop_vars(list(own)).expand_dims("recording").assign_coords(own)
    metrics = metrics.expand_dims([name for name in CELL if name not in metrics.dims])
    if not (metrics.sizes["recording"] and metrics.sizes["channel"]):
        raise UsageError("This selection is empty. Select at least one recording and channel.")
    return metrics


def without_excluded(metrics: Any) -> Any:
    """Drop the excluded recordings, unless the selection is of nothing else."""
    flags = metrics.coords.get("excluded")
    if flags is None or flags.dtype != bool:
        return metrics
    if flags.values.any() and not flags.values.all():
        metrics = metrics.isel(recording=~flags.values)
    return metrics.drop_vars("excluded")


def labels(metrics: Any, name: str) -> list[str]:
    return [str(value) for value in metrics[name].values.tolist()]


def measurable(metrics: Any) -> list[str]:
    """The variables that hold one number for each cell, or one for each kind of surrogate."""
    return [
        str(name)
        for name, variable in metrics.data_vars.items()
        if variable.dtype.kind in "fi"
        and {*CELL[:2]} <= {*variable.dims} <= {*CELL, "surrogate"}
        and name not in ("sfreq", "quality")
    ]


def summarise(
    metrics: Any, names: Sequence[str], by: str | None = None, tallied: Sequence[str] = ()
) -> Summary:
    """Average the variables `names`. They are read in blocks, and are never whole in memory."""
    metrics = without_excluded(as_cells(metrics))
    for name in names:
        if name not in (choices := measurable(metrics)):
            raise unknown_choice("measure", name, choices)
    recordings, channels = labels(metrics, "recording"), labels(metrics, "channel")
    columns = {
        str(name): labels(metrics, name)
        for name, coordinate in metrics.coords.items()
        if coordinate.dims == ("recording",) and name not in ("recording", *REVISIONS)
    }
    groups = make_groups(recordings, columns, by)
    shape, epochs = (len(recordings), len(channels)), metrics.sizes["epoch"]
    width = max(1, math.ceil(epochs / _MOST_TIMES))
    times = math.ceil(epochs / width)

    variables = list(_titled_variables(metrics, names))
    cells = np.full((len(variables), *shape), np.nan)
    courses = np.full((len(variables), shape[0], times), np.nan)
    counts = [0] * len(variables)
    present, kept = np.zeros((2, *shape), np.int32)
    flagged = np.zeros((*shape, len(FLAGS)), np.int32)
    reasons = np.zeros((shape[0], len(Reason)), np.int32)
    tallies: Counter[str] = Counter()
    height = min(_BLOCK_ROWS, max(1, _BLOCK_CELLS // max(1, shape[1] * epochs)))
    for first in range(0, shape[0] if epochs else 0, height):
        rows = slice(first, first + height)
        quality = np.zeros((len(recordings[rows]), shape[1], epochs), np.uint8)
        if "quality" in metrics:
            # A selection by `where` leaves NaN among the flags.
            quality[:] = np.nan_to_num(_read(metrics.quality.variable, rows), nan=Quality.ABSENT)
        valid = is_valid(quality)
        present[rows], kept[rows] = np.sum(quality < Quality.ABSENT.value, -1), valid.sum(-1)
        flagged[rows] = np.stack([np.count_nonzero(quality & f.value, -1) for f in FLAGS], -1)
        if (
            "artefact" in metrics.data_vars
            and flagged[rows, :, FLAGS.index(Quality.ARTEFACT)].any()
        ):
            why = np.nan_to_num(_read(metrics.artefact.variable, rows)).astype(np.uint8)
            why[quality >= Quality.ABSENT.value] = 0
            reasons[rows] = np.stack([np.count_nonzero(why & r.value, (1, 2)) for r in Reason], -1)
        for name in tallied:
            tallies[name] += int(np.sum(valid & (_read(metrics[name].variable, rows) == 1)))
        for k, (name, _, variable) in enumerate(variables):
            usable = valid if "epoch" in variable.dims else valid.any(-1, keepdims=True)
            values = usable_values(_read(variable, rows), usable, _is_logarithmic(name))
            counts[k] += int(np.isfinite(values).sum())
            cells[k, rows] = mean(values, 2)
            if "epoch" in variable.dims:
                padding = ((0, 0), (0, times * width - epochs))
                course = np.pad(mean(values, 1), padding, constant_values=np.nan)
                courses[k, rows] = mean(course.reshape(-1, times, width), 2)

    measures = [
        Measure(name, title, _unit(variable), cells[k], courses[k], counts[k])
        for k, (name, title, variable) in enumerate(variables)
    ]
    parameters = metrics.attrs.get("parameters", {})
    length = parameters.get("epoch_seconds", np.nan)
    stride, start = (
        length - parameters.get("overlap_seconds", 0),
        parameters.get("start_seconds", 0),
    )
    spans = np.split(metrics["epoch"].values, range(width, epochs, width))
    seconds = start + length / 2 + stride * np.array([span.mean() for span in spans if span.size])
    return Summary(
        recordings, channels, groups, measures, seconds, present, kept, flagged, reasons, tallies
    )


def read_usable(metrics: Any, names: Sequence[str], rows: slice) -> list[Floats]:
    """Read (recording, channel, epoch) as it is averaged, with NaN for what is left out."""
    valid = is_valid(_read(metrics.quality.variable, rows))
    return [
        usable_values(_read(metrics[name].variable, rows), valid, _is_logarithmic(name))
        for name in names
    ]


def title_of(name: str) -> str:
    declared = find_variable(name)
    return (declared and declared.title) or name.replace("_", " ").capitalize()


def _is_logarithmic(name: str) -> bool:
    declared = find_variable(name)
    return bool(declared and declared.log_scale)


def _titled_variables(metrics: Any, names: Sequence[str]) -> Iterator[tuple[str, str, Any]]:
    for name in names:
        variable = metrics[name].variable
        if "surrogate" not in variable.dims:
            scale = f", {_LOGARITHM}" if _is_logarithmic(name) else ""
            yield name, title_of(name) + scale, variable
            continue
        for k, kind in enumerate(labels(metrics, "surrogate")):
            title = f"{title_of(name.removesuffix('_z'))}, z against {_SURROGATES.get(kind, kind)}"
            yield name, title, variable.isel(surrogate=k)


def _unit(variable: Any) -> str:
    return typeset_unit(variable.attrs.get("units", ""))


def _read(variable: Any, rows: slice) -> NDArray[Any]:
    """Read (recording, channel, epoch). A variable without epochs gets an axis of length 1."""
    block = variable.isel(recording=rows).compute()
    return block.set_dims(CELL).transpose(*CELL).values
