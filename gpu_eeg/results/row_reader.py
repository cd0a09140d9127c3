"""A stored analysis, read a few rows at a time, with a mask of the cells that are really there."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.measures.quality import Quality
from gpu_eeg.store.metrics import list_analyses
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.recordings import list_recordings
from gpu_eeg.store.subjects import has_subject_rows

Names = str | Iterable[str]
Row = dict[str, NDArray[Any]]
"""Variables of one recording or subject, without that dimension."""

_BLOCK_CELLS = 2**21
_CONTEXT = ("epoch_start", "quality")
# Along these dimensions a row's entries end early. The variable is NaN where there are none.
_RAGGED = {"event": "trial_count", "other_event": "trial_count", "cluster": "cluster_size"}


def pick(given: Names, choices: Sequence[str], what: str) -> list[str]:
    """Check a list of names, or a text with commas between them."""
    items = [given] if isinstance(given, str) else [str(item) for item in given]
    parts = [p for item in items for p in ([item] if item in choices else item.split(","))]
    names = list(dict.fromkeys(p if p in choices else p.strip() for p in parts if p.strip()))
    if not names:
        raise UsageError(f"Name at least one {what}, or leave the option out.")
    if unknown := [name for name in names if name not in choices]:
        raise unknown_choice(what, unknown[0], choices)
    return names


def stored_analyses(nodes: Nodes) -> list[str]:
    if names := list(list_analyses(nodes)):
        return names
    raise UsageError(f"{nodes.location} has no metrics yet. Run `gpu-eeg analyze` on it.")


def expand(values: NDArray[Any], own: Sequence[str], wanted: Sequence[str]) -> NDArray[Any]:
    """Reorder the axes `own` as in `wanted`, with an axis of length 1 for each that they lack."""
    ordered = values.transpose([own.index(name) for name in wanted if name in own])
    return ordered[(*(slice(None) if name in own else None for name in wanted), ...)]


class Results:
    """One analysis of a study. Its rows are recordings, or for `trials` subjects."""

    def __init__(self, nodes: Nodes, name: str) -> None:
        self.name, self._nodes, self._path = name, nodes, f"metrics/{name}"
        self.attributes = nodes.attributes(self._path) or {}
        self.row = "subject" if has_subject_rows(self.attributes) else "recording"
        names = list(self.attributes["variables"])
        names += ["epoch_start"] if self.row == "recording" else []
        self._stored = {}
        for key, found in zip(names, nodes.read_many(map(self._key, names)), strict=True):
            if found is None:
                raise nodes.damaged(self._key(key))
            if found["dimension_names"][0] == self.row:
                self._stored[key] = found
        self.dimensions = {k: tuple(v["dimension_names"][1:]) for k, v in self._stored.items()}
        """Of each variable, after the row."""
        axes = {self.row, *(axis for axes in self.dimensions.values() for axis in axes)}
        self.labels: dict[str, list[Any]] = {axis: self._list(axis) for axis in axes}
        keys = [k for k in self.attributes["coordinates"].split() if k not in (*names, "revision")]
        rows = len(self.labels[self.row])
        self.metadata: dict[str, list[str]] = {
            k: [*self._list(k), *[""] * rows][:rows] for k in keys
        }

        self._finished = np.zeros((rows, len(self.labels["channel"])), bool)
        if self.row == "subject":
            self._finished[[k for k, text in enumerate(self._list("revision")) if text]] = True
        else:
            done = nodes.values(self._key("finished"))
            self._finished[: done.shape[0], : done.shape[1]] = done
        self.finished_rows: list[int] = np.flatnonzero(self._finished.any(axis=1)).tolist()

        self._one_epoch = not any(
            "epoch" in axes for key, axes in self.dimensions.items() if key not in _CONTEXT
        )
        if self._one_epoch:
            self.dimensions = {
                k: tuple(a for a in v if a != "epoch") for k, v in self.dimensions.items()
            }

    def _key(self, name: str) -> str:
        return f"{self._path}/{name}"

    def _list(self, name: str) -> list[Any]:
        return self._nodes.values(self._key(name)).tolist()

    def without_subject(self) -> set[str]:
        """The rows that are a recording of no known subject."""
        if self.row == "subject":
            return {r.name for r in list_recordings(self._nodes) if not r.metadata.get("subject")}
        subjects = self.metadata.get("subject", itertools.repeat(""))
        return {
            name for name, known in zip(self.labels[self.row], subjects, strict=False) if not known
        }

    def dtype(self, name: str) -> np.dtype[Any]:
        return np.dtype(self._stored[name]["data_type"])

    def describe(self, name: str) -> dict[str, str]:
        """A variable's description, and its unit if it has one."""
        attributes = self._stored[name]["attributes"]
        return {key: attributes[key] for key in ("description", "units") if key in attributes}

    def read(self, names: Iterable[str], rows: Sequence[int]) -> Iterator[tuple[int, Row]]:
        """Yield each of `rows` with the variables `names`, and those that `present` needs."""
        names = list(names)
        axes = {axis for name in names for axis in self.dimensions[name]}
        marks = [*_CONTEXT, *(mark for axis, mark in _RAGGED.items() if axis in axes)]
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
                    row |= {name: row[name][..., 0] for name in _CONTEXT if name in row}
                if "quality" in row:
                    row["quality"][~self._finished[position]] = Quality.ABSENT
                yield position, row

    def _shape(self, name: str) -> list[int]:
        return [len(self.labels[axis]) for axis in self._stored[name]["dimension_names"][1:]]

    def _block(self, name: str, rows: list[int]) -> NDArray[Any]:
        array = self._nodes.array(self._key(name), self._stored[name])
        shape = self._shape(name)
        selection: Any = (rows, *(slice(size) for size in shape))
        try:
            values = np.asarray(array.oindex[selection])
        except (ValueError, RuntimeError) as error:
            raise self._nodes.damaged(f"A chunk of {self._key(name)}") from error
        # A run that broke off may have added labels, and not yet made room for them.
        lacking = [(0, 0)] + [(0, a - b) for a, b in zip(shape, values.shape[1:], strict=True)]
        if any(after for _, after in lacking):
            values = np.pad(values, lacking, constant_values=array.fill_value)
        return values

    def _check_chunks(self, position: int, row: Row) -> None:
        """Zarr reads a lost chunk as absent cells, which would silently shrink the table."""
        due = {"channel": np.zeros(1, int)}
        if self.row == "recording":
            epochs = np.isfinite(row["epoch_start"]) | (row["quality"] != Quality.ABSENT).any(
                axis=0
            )
            due = {
                "channel": np.flatnonzero(self._finished[position]),
                "epoch": np.flatnonzero(epochs),
            }
            if not epochs.any():
                return
        keys = []
        for name, values in row.items():
            stored = self._stored[name]
            first, *chunks = stored["chunk_grid"]["configuration"]["chunk_shape"]
            empty = np.isnan(values) if values.dtype.kind == "f" else values == stored["fill_value"]
            if not empty.any():
                continue
            axes = zip(stored["dimension_names"][1:], chunks, strict=True)
            grid = [sorted({*(due[a] // size).tolist()}) if a in due else [0] for a, size in axes]
            for index in itertools.product(*grid):
                spans = zip(index, chunks, strict=True)
                if empty[tuple(slice(k * size, (k + 1) * size) for k, size in spans)].all():
                    keys.append(
                        "/".join(map(str, [self._key(name), "c", position // first, *index]))
                    )
        if None in (found := self._nodes.get_many(keys)):
            raise self._nodes.damaged(keys[found.index(None)])

    def present(self, row: Row, axes: Sequence[str]) -> NDArray[np.bool_]:
        """Which of a row's cells exist, in a shape that broadcasts over `axes`."""
        masks = []
        if "quality" in row:
            masks.append((row["quality"] != Quality.ABSENT, self.dimensions["quality"]))
        for axis in _RAGGED.keys() & axes:
            own = self.dimensions[_RAGGED[axis]]
            masks.append(
                (~np.isnan(row[_RAGGED[axis]]), tuple(axis if a in _RAGGED else a for a in own))
            )
        found = np.ones([1] * len(axes), bool)
        for mask, own in masks:
            reduced = mask.any(axis=tuple(k for k, axis in enumerate(own) if axis not in axes))
            found = found & expand(np.asarray(reduced), [a for a in own if a in axes], axes)
        return found
