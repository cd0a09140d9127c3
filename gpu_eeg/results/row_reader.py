"""A stored analysis, read a few rows at a time, with a mask of the cells that are really there."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.catalogue import possible_variables, stored_request
from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.measures.preprocessing.quality_flags import Quality
from gpu_eeg.phrases import abbreviate
from gpu_eeg.store.artefacts.flags import FLAG_REVISION, FLAGS, read_flag_revisions
from gpu_eeg.store.recordings import list_recordings
from gpu_eeg.store.subjects import has_subject_rows
from gpu_eeg.store.tree import ZarrTree
from gpu_eeg.store.variables import SECOND_NAMES

Names = str | Iterable[str]
RowValues = dict[str, NDArray[Any]]
"""The variables of one recording or subject, without that dimension."""

_BLOCK_CELLS = 2**21
_CONTEXT = ("epoch_start", "quality")
REVISIONS = ("revision", FLAG_REVISION.name)
"""The coordinates along the rows that are bookkeeping, and not metadata."""
FLAG_NAMES = [variable.name for variable in FLAGS]
_OF_EPOCHS = (*_CONTEXT, *FLAG_NAMES)


def pick(given: Names, choices: Sequence[str], what: str) -> list[str]:
    """Check names against `choices`. Commas separate names, except in a choice that has one."""
    items = [given] if isinstance(given, str) else [str(item) for item in given]
    parts = [p for item in items for p in ([item] if item in choices else item.split(","))]
    names = list(dict.fromkeys(p if p in choices else p.strip() for p in parts if p.strip()))
    if not names:
        raise UsageError(f"Name at least one {what}, or leave the option out.")
    if unknown := [name for name in names if name not in choices]:
        raise unknown_choice(what, unknown[0], choices)
    return names


def expand(values: NDArray[Any], own: Sequence[str], wanted: Sequence[str]) -> NDArray[Any]:
    """Reorder the axes `own` as in `wanted`, with an axis of length 1 for each that they lack."""
    ordered = values.transpose([own.index(name) for name in wanted if name in own])
    return ordered[(*(slice(None) if name in own else None for name in wanted), ...)]


class StoredAnalysis:
    """One analysis of a study. Its rows are recordings or subjects."""

    def __init__(self, tree: ZarrTree, name: str) -> None:
        self.name, self._tree, self._path = name, tree, f"metrics/{name}"
        self.attributes = tree.attributes(self._path) or {}
        self.analysis = stored_request(name, self.attributes).analysis
        self.declared = possible_variables(self.analysis)
        self.row_axis = "subject" if has_subject_rows(self.attributes) else "recording"
        names = list(self.attributes["variables"])
        names += ["epoch_start"] if self.row_axis == "recording" else []
        revisions = read_flag_revisions(tree, self._path)
        names += FLAG_NAMES if revisions else []
        self._stored = {}
        for key, found in zip(names, tree.read_many(map(self._key, names)), strict=True):
            if found is None:
                raise tree.damaged(self._key(key))
            if found["dimension_names"][0] == self.row_axis:
                self._stored[key] = found
        self.dimensions = {k: tuple(v["dimension_names"][1:]) for k, v in self._stored.items()}
        """Each variable's dimensions, without the first."""
        axes = {self.row_axis, *(axis for axes in self.dimensions.values() for axis in axes)}
        self.labels: dict[str, list[Any]] = {axis: self._list(axis) for axis in axes}
        self.level_axes = [axis for axis in ("event",) if axis in axes]
        """The dimensions whose labels can be the levels of a comparison."""
        keys = [k for k in self.attributes["coordinates"].split() if k not in (*names, *REVISIONS)]
        along = {k: tree.published(self._key(k)) for k in keys}
        keys = [k for k in keys if along[k]["dimension_names"] == [self.row_axis]]
        self.excluded_rows: set[int] = set()
        # Metadata can have this name too, and is text.
        if "excluded" in keys and along["excluded"]["data_type"] == "bool":
            keys.remove("excluded")
            self.excluded_rows.update(np.flatnonzero(self._list("excluded")).tolist())
        rows = len(self.labels[self.row_axis])
        self.metadata: dict[str, list[str]] = {
            k: [*self._list(k), *[""] * rows][:rows] for k in keys
        }

        self._finished = np.zeros((rows, len(self.labels["channel"])), bool)
        if self.row_axis == "subject":
            self._finished[[k for k, text in enumerate(self._list("revision")) if text]] = True
        else:
            done = tree.values(self._key("finished"))
            self._finished[: done.shape[0], : done.shape[1]] = done
        finished = np.flatnonzero(self._finished.any(axis=1)).tolist()
        self.finished_rows: list[int] = [row for row in finished if row not in self.excluded_rows]
        """The rows that have results and are not excluded."""
        self._flagged_rows = {row for row, revision in enumerate(revisions) if revision}
        self._epoch_labels: dict[str, dict[int, set[str]]] = {}

        self._one_epoch = not any(
            "epoch" in axes for key, axes in self.dimensions.items() if key not in _OF_EPOCHS
        )
        if self._one_epoch:
            self.dimensions = {
                k: tuple(a for a in v if a != "epoch") for k, v in self.dimensions.items()
            }

    def _key(self, name: str) -> str:
        return f"{self._path}/{name}"

    def _list(self, name: str) -> list[Any]:
        return self._tree.values(self._key(name)).tolist()

    def exclusion_notes(self) -> list[str]:
        names = [self.labels[self.row_axis][row] for row in sorted(self.excluded_rows)]
        return [f"Left out, as excluded: {abbreviate(names)}."] if names else []

    def redundant(self) -> dict[str, str]:
        """Return the variables that only repeat another, each with the reason."""
        parameters = stored_request(self.name, self.attributes).parameters
        if "sfreq" not in self._stored or not self.analysis.redundant(parameters, ()):
            return {}
        # A row that is not finished has no chunk, which Zarr reads as NaN.
        rates = np.asarray(self._tree.array(self._key("sfreq"))[...])
        found = self.analysis.redundant(parameters, np.unique(rates[np.isfinite(rates)]).tolist())
        return {name: reason for name, reason in found.items() if name in self._stored}

    def axis_named(self, name: str) -> str:
        """Return the dimension that `name` means: `stager`, for example, means `method`."""
        axes = (axis for axis in self.labels if SECOND_NAMES.get(axis) == name)
        return name if name in self.metadata else next(axes, name)

    def without_subject(self) -> set[str]:
        """Return the names of the recordings that have no known subject."""
        if self.row_axis == "subject":
            return {r.name for r in list_recordings(self._tree) if not r.metadata.get("subject")}
        subjects = dict(
            zip(self.labels["recording"], self.metadata.get("subject", ()), strict=False)
        )
        return {name for name in self.labels["recording"] if not subjects.get(name)}

    def unflagged(self, rows: Iterable[int]) -> list[str]:
        """Name those of `rows` whose artefacts have not been looked for, or not since a change."""
        if self.row_axis == "subject":
            return []
        return [self.labels["recording"][row] for row in rows if row not in self._flagged_rows]

    def has_epochs(self, name: str) -> bool:
        """Whether each of a variable's values belongs to one epoch."""
        return self._one_epoch or "epoch" in self.dimensions[name]

    def epoch_labels(self, name: str) -> dict[int, set[str]]:
        """Return for each finished row the events or stages that its epochs have."""
        if name not in self._epoch_labels:
            rows = self.read([name], self.finished_rows) if name in self._stored else ()
            found = {position: set(row[name].ravel().tolist()) - {""} for position, row in rows}
            self._epoch_labels[name] = {row: labels for row, labels in found.items() if labels}
        return self._epoch_labels[name]

    def dtype(self, name: str) -> np.dtype[Any]:
        kind = self._stored[name]["data_type"]
        return np.dtype(str if kind == "string" else kind)

    def describe(self, name: str) -> dict[str, str]:
        """A variable's description, and its unit if it has one."""
        attributes = self._stored[name]["attributes"]
        return {key: attributes[key] for key in ("description", "units") if key in attributes}

    def read(self, names: Iterable[str], rows: Sequence[int]) -> Iterator[tuple[int, RowValues]]:
        """Yield each of `rows` with the variables `names`, and those that `present` needs."""
        names = list(names)
        axes = {axis for name in names for axis in self.dimensions[name]}
        marks = [*_CONTEXT, *(mark for axis, mark in self.analysis.ragged.items() if axis in axes)]
        names = list(dict.fromkeys([*names, *(mark for mark in marks if mark in self._stored)]))
        cells = sum(math.prod(self._shape(name)) for name in names)
        count = max(_BLOCK_CELLS // max(cells, 1), 1)
        for first in range(0, len(rows), count):
            some = list(rows[first : first + count])
            block = {name: self._block(name, some) for name in names}
            for place, position in enumerate(some):
                row = {name: values[place, ...] for name, values in block.items()}
                self._check_chunks(position, row)
                if self._one_epoch:
                    row |= {name: row[name][..., 0] for name in _OF_EPOCHS if name in row}
                if "quality" in row:
                    row["quality"][~self._finished[position]] = Quality.ABSENT
                yield position, row

    def _shape(self, name: str) -> list[int]:
        return [len(self.labels[axis]) for axis in self._stored[name]["dimension_names"][1:]]

    def _block(self, name: str, rows: list[int]) -> NDArray[Any]:
        array = self._tree.array(self._key(name), self._stored[name])
        shape = self._shape(name)
        selection: Any = (rows, *(slice(size) for size in shape))
        try:
            values = np.asarray(array.oindex[selection])
        except (ValueError, RuntimeError) as error:
            raise self._tree.damaged(f"A chunk of {self._key(name)}") from error
        # A run that broke off may have added labels, and not yet made room for them.
        lacking = [(0, 0)] + [(0, a - b) for a, b in zip(shape, values.shape[1:], strict=True)]
        if any(after for _, after in lacking):
            values = np.pad(values, lacking, constant_values=array.fill_value)
        return values

    def _check_chunks(self, position: int, row: RowValues) -> None:
        """Zarr reads a lost chunk as absent cells, which would silently shrink the table."""
        needed = {"channel": np.zeros(1, int)}
        if self.row_axis == "recording":
            is_stored = (row["quality"] != Quality.ABSENT).any(axis=0)
            epochs = np.flatnonzero(np.isfinite(row["epoch_start"]) | is_stored)
            needed = {"channel": np.flatnonzero(self._finished[position]), "epoch": epochs}
            if not epochs.size:
                return
        keys = []
        for name, values in row.items():
            if name in FLAG_NAMES and position not in self._flagged_rows:
                continue
            stored = self._stored[name]
            first, *chunks = stored["chunk_grid"]["configuration"]["chunk_shape"]
            empty = np.isnan(values) if values.dtype.kind == "f" else values == stored["fill_value"]
            if not empty.any():
                continue
            axes = zip(stored["dimension_names"][1:], chunks, strict=True)
            grid = [
                sorted({*(needed[a] // size).tolist()}) if a in needed else [0] for a, size in axes
            ]
            for index in itertools.product(*grid):
                spans = zip(index, chunks, strict=True)
                if empty[tuple(slice(k * size, (k + 1) * size) for k, size in spans)].all():
                    parts = [self._key(name), "c", position // first, *index]
                    keys.append("/".join(map(str, parts)))
        if None in (found := self._tree.get_many(keys)):
            raise self._tree.damaged(keys[found.index(None)])

    def present(self, row: RowValues, axes: Sequence[str]) -> NDArray[np.bool_]:
        """Which of a row's cells exist, in a shape that broadcasts over `axes`."""
        masks = []
        if "quality" in row:
            masks.append((row["quality"] != Quality.ABSENT, self.dimensions["quality"]))
        ragged = self.analysis.ragged
        for axis in ragged.keys() & axes:
            own = self.dimensions[ragged[axis]]
            masks.append(
                (~np.isnan(row[ragged[axis]]), tuple(axis if a in ragged else a for a in own))
            )
        found = np.ones([1] * len(axes), bool)
        for mask, own in masks:
            reduced = mask.any(axis=tuple(k for k, axis in enumerate(own) if axis not in axes))
            found = found & expand(np.asarray(reduced), [a for a in own if a in axes], axes)
        return found
