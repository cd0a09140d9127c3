"""``metrics/<analysis>``: results for a ragged cohort, and the ledger of what is finished.

A run only appends rows (recordings) and columns (channels), so it never moves a stored cell. A
chunk holds cells of one recording, so tasks that write different recordings share no chunk. All
that recordings do share, the coordinates and the ledger, is written by the client alone.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.preprocessing.quality_flags import Quality
from gpu_eeg.store.artefacts.flags import (
    FLAG_REVISION,
    FLAGS,
    LABELS,
    add_flag_arrays,
    read_flag_revisions,
)
from gpu_eeg.store.metrics_edits import Table
from gpu_eeg.store.recordings import CHANNEL, StoredRecording
from gpu_eeg.store.root import begin_change
from gpu_eeg.store.tree import LABEL_CHUNK, Metadata, ZarrTree
from gpu_eeg.store.variables import CELL, Variable, flag_attributes

RECORDING = Variable("recording", ("recording",), "string", "", "The recording's name.")
EPOCH = Variable("epoch", ("epoch",), "int64", "", "The epoch's place in its recording, from 0.")
OTHER_CHANNEL = Variable(
    "other_channel", ("other_channel",), "string", "", "The same labels as `channel`."
)
EPOCH_START = Variable(
    "epoch_start",
    ("recording", "epoch"),
    "float64",
    "s",
    "When the epoch starts, on the axis `time`.",
    compare="never",
)
REVISION = Variable(
    "revision", ("recording",), "string", "", "Digest of the source that the row is computed from."
)
FINISHED = Variable(
    "finished", ("recording", "channel"), "bool", "", "Whether the results are wholly written."
)
SFREQ = Variable(
    "sfreq", CELL[:2], "float64", "Hz", "The rate that was measured at.", compare="if named"
)
QUALITY = Variable(
    "quality",
    CELL,
    "uint8",
    "",
    "0 for a valid cell; else the sum of the flags that say why it is NaN or suspect.",
    absent=Quality.ABSENT.value,
    attributes=flag_attributes(Quality),
    compare="never",
)
VARIABLES = (RECORDING, CHANNEL, EPOCH, EPOCH_START, REVISION, FINISHED)

# Chunk shapes are fixed by the first cohort. The floors keep a small first cohort from
# shattering the long recordings that are added later.
_CHUNK_RANGE = {"channel": (32, 256), "epoch": (64, 2048)}
_CHUNK_CELLS = 2**20
# Release 0.1.0 did not put an analysis's name in its attributes.
_FIRST_ANALYSES = ("complexity", "rqa", "word_graph", "sweep", "trials", "walsh", "sleep")


@dataclass(frozen=True)
class MetricsLayout:
    """What an analysis stores."""

    name: str
    version: int
    parameters: dict[str, Any]
    variables: tuple[Variable, ...]
    axes: dict[Variable, list[Any]]
    automatic: tuple[str, ...] = ()
    pooled_channels: list[str] | None = None
    reads_annotations: bool = False
    """Whether a row is stale once its recording's events or hypnogram change."""

    @property
    def path(self) -> str:
        return f"metrics/{self.name}"

    @property
    def pairs(self) -> str | None:
        """The name of the variable that has a value for each pair of channels, if there is one."""
        return next((v.name for v in self.variables if OTHER_CHANNEL.name in v.dimensions), None)

    @property
    def cell_bytes(self) -> int:
        """The size in memory of the results of one channel in one epoch."""
        sizes = {axis.name: len(values) for axis, values in self.axes.items()}
        # Each epoch has its own pairs until they are averaged.
        sizes[OTHER_CHANNEL.name] = _CHUNK_RANGE["channel"][1]
        return sum(
            np.dtype(v.dtype).itemsize * math.prod(sizes.get(name, 1) for name in v.dimensions)
            for v in self.variables
        )

    @property
    def attributes(self) -> Metadata:
        """The attributes of a new group."""
        return {
            "analysis": self.name,
            "definition": self.version,
            "parameters": self.parameters,
            "pooled_channels": self.pooled_channels,
            "automatic": list(self.automatic),
            "coordinates": "",
            "reads_annotations": self.reads_annotations,
            "variables": [variable.name for variable in (*self.variables, *self.axes)],
        }


def _identity(attributes: Metadata) -> list[Any]:
    """Return the attributes that change when a group is replaced by one for other parameters."""
    return [attributes.get(key) for key in ("definition", "parameters", "pooled_channels")]


def note_automatic(tree: ZarrTree, layout: MetricsLayout) -> None:
    """Record which parameters were chosen, where that alone has changed."""
    attributes = tree.attributes(layout.path) or {}
    if attributes["automatic"] != list(layout.automatic):
        begin_change(tree)
        tree.publish_group(layout.path, attributes | {"automatic": list(layout.automatic)})


def list_analyses(tree: ZarrTree) -> dict[str, Metadata]:
    """The attributes of each stored analysis."""
    found = {name: tree.attributes(f"metrics/{name}") for name in tree.children("metrics")}
    return {name: one for name, one in found.items() if one and is_analysis(name, one)}


def is_analysis(name: str, attributes: Metadata) -> bool:
    """Whether gpu_eeg wrote this group. A user's own may be made from one, and look alike."""
    is_own_name = attributes.get("analysis") == name or (
        "analysis" not in attributes and name in _FIRST_ANALYSES
    )
    # xarray keeps the other attributes, and drops `coordinates`.
    return is_own_name and {"definition", "variables", "coordinates"} <= attributes.keys()


def is_foreign(tree: ZarrTree, name: str) -> bool:
    """Whether the user has put a group or array of their own at this name, in Zarr 2 or 3."""
    path = analysis_path(name)
    if (attributes := tree.attributes(path)) is None:
        return any(tree.get_many([f"{path}/.zgroup", f"{path}/.zarray"]))
    return not is_analysis(name, attributes)


def analysis_path(name: str) -> str:
    """Return the path of an analysis. A group that is set aside has its path for a name."""
    return name if "/" in name else f"metrics/{name}"


def row_revision(attributes: Metadata, recording: StoredRecording) -> str:
    """Return the digest of all that a recording's row depends on, in a group like this."""
    reads_annotations = attributes.get("reads_annotations")
    return recording.annotated_revision if reads_annotations else recording.revision


class Place(NamedTuple):
    """Where some results of one recording go, in the group that a ledger was read from."""

    identity: list[Any]
    row: int
    columns: list[int]
    first_epoch: int = 0


class Ledger:
    """One analysis's rows and columns, and which of their cells are finished."""

    def __init__(self, tree: ZarrTree, name: str) -> None:
        self._tree, self._path = tree, analysis_path(name)
        self.table = Table(tree, self._path, RECORDING.name)
        self.rows = _positions(tree.values(f"{self._path}/recording").tolist())
        self.columns = _positions(tree.values(f"{self._path}/channel").tolist())
        self._epochs: int = tree.array(f"{self._path}/epoch").shape[0]
        self._revisions: list[str] = tree.values(f"{self._path}/revision").tolist()
        self._finished = tree.values(f"{self._path}/finished")
        self._flag_revisions = read_flag_revisions(tree, self._path)
        self._has_unsaved_flags = False
        self._pad()
        self._unsaved_chunks: set[int] = set()
        attributes = tree.attributes(self._path) or {}
        self._revision = partial(row_revision, attributes)
        self._identity = _identity(attributes)
        self._has_pairs = OTHER_CHANNEL.name in attributes["variables"]

    def _pad(self) -> None:
        self._revisions += [""] * (len(self.rows) - len(self._revisions))
        self._flag_revisions += [""] * (len(self.rows) - len(self._flag_revisions))
        finished = np.zeros((len(self.rows), len(self.columns)), bool)
        finished[: self._finished.shape[0], : self._finished.shape[1]] = self._finished
        self._finished = finished

    def finished_channels(self, recording: StoredRecording) -> set[str]:
        row = self.rows.get(recording.name)
        if row is None or self._revisions[row] != self._revision(recording):
            return set()
        return set(itertools.compress(self.columns, self._finished[row].tolist()))

    def place(self, recording: str, channels: Sequence[str], first_epoch: int = 0) -> Place:
        columns = [self.columns[name] for name in channels]
        return Place(self._identity, self.rows[recording], columns, first_epoch)

    def rows_with_results(self) -> list[str]:
        return [name for name, row in self.rows.items() if self._finished[row].any()]

    def mark_finished(self, recording: str, channels: Sequence[str]) -> None:
        row = self.rows[recording]
        self._finished[row, [self.columns[name] for name in channels]] = True
        self._unsaved_chunks.add(row // LABEL_CHUNK)

    def flag_revision(self, recording: str) -> str:
        return self._flag_revisions[self.rows[recording]] if recording in self.rows else ""

    def mark_flagged(self, recording: str, revision: str) -> None:
        self._flag_revisions[self.rows[recording]] = revision
        self._has_unsaved_flags = True

    def expire_flags(self, recordings: Iterable[str]) -> None:
        """Record that these rows' flags are due. Call it before their results or flags change."""
        for name in recordings:
            self._flag_revisions[self.rows[name]] = ""
        self.table.write(FLAG_REVISION, self._flag_revisions)

    def forget(self, recordings: Sequence[str]) -> None:
        """Clear rows, so that they are computed again."""
        rows = [self.rows[name] for name in recordings if name in self.rows]
        self._finished[rows] = False
        self.table.write(FINISHED, self._finished)
        self.table.resize({}, rows)

    def save(self) -> None:
        """Write the chunks of `finished` in which rows have been marked."""
        for chunk in sorted(self._unsaved_chunks):
            start = chunk * LABEL_CHUNK
            rows = self._finished[start : start + LABEL_CHUNK]
            self._tree.write(f"{self._path}/{FINISHED.name}", (start, 0), rows)
        self._unsaved_chunks.clear()
        if self._has_unsaved_flags:
            self.table.write(FLAG_REVISION, self._flag_revisions)
            self._has_unsaved_flags = False

    def align(
        self, recordings: Sequence[StoredRecording], channels: Sequence[str] = (), epochs: int = 0
    ) -> None:
        """Make room for the cohort, copy its metadata, and clear rows whose source has changed.

        Only what differs is written, and every step can be repeated after an interruption.
        """
        self.rows = _positions([*self.rows, *(recording.name for recording in recordings)])
        self.columns = _positions([*self.columns, *channels])
        self._epochs = max(self._epochs, epochs)
        self._pad()
        self.table.write(RECORDING, list(self.rows))
        self.table.write(CHANNEL, list(self.columns))
        if self._has_pairs:
            self.table.write(OTHER_CHANNEL, list(self.columns))
        self.table.write(EPOCH, list(range(self._epochs)))

        by_name = {recording.name: recording for recording in recordings}
        # The row of a recording that is lost stays, marked as excluded, until its file returns.
        revisions = [
            self._revision(by_name[name]) if name in by_name else old
            for name, old in zip(self.rows, self._revisions, strict=True)
        ]
        stale = [row for row, old in enumerate(self._revisions) if old and old != revisions[row]]
        self._finished[stale] = False
        self.table.write(FINISHED, self._finished)
        add_flag_arrays(self._tree, self._path)
        self.expire_flags(
            r.name
            for r in recordings
            if not self.flag_revision(r.name).startswith(r.annotated_revision)
        )
        sizes = {"recording": len(self.rows), "channel": len(self.columns), "epoch": self._epochs}
        self.table.resize(sizes | {OTHER_CHANNEL.name: len(self.columns)}, stale)
        self._revisions = revisions
        self.table.write(REVISION, revisions)
        metadata = [by_name[name].metadata if name in by_name else {} for name in self.rows]
        excluded = {r.name for r in recordings if r.exclusion is not None}
        excluded |= set(self.rows_with_results()) - set(by_name)
        self.table.label(
            metadata,
            [name in excluded for name in self.rows],
            [v.name for v in (EPOCH_START, REVISION, FLAG_REVISION, *LABELS)],
            [v.name for v in (*FLAGS, FLAG_REVISION)],
        )


def _positions(names: Sequence[str]) -> dict[str, int]:
    return {name: position for position, name in enumerate(dict.fromkeys(names))}


def create_metrics(tree: ZarrTree, layout: MetricsLayout, channels: int, epochs: int) -> None:
    """Replace an analysis's group with an empty one, chunked for a cohort of this size."""
    begin_change(tree)
    tree.remove(layout.path)
    sizes = {variable.name: len(values) for variable, values in layout.axes.items()}
    chunk = {"recording": 1, **sizes}
    for dimension, size in {"channel": channels, "epoch": epochs}.items():
        floor, ceiling = _CHUNK_RANGE[dimension]
        chunk[dimension] = min(max(size, floor), ceiling)
    chunk[OTHER_CHANNEL.name] = chunk["channel"]
    for variable in (EPOCH_START, *layout.variables):
        chunks = {dimension: chunk[dimension] for dimension in variable.dimensions}
        if "epoch" in chunks:
            excess = math.ceil(math.prod(chunks.values()) / _CHUNK_CELLS)
            chunks["epoch"] = math.ceil(chunks["epoch"] / excess)
        shape = [sizes.get(dimension, 0) for dimension in variable.dimensions]
        tree.publish(f"{layout.path}/{variable.name}", variable.metadata(shape, [*chunks.values()]))
    for variable, values in layout.axes.items():
        tree.write_whole(layout.path, variable, values)
    for variable in (RECORDING, CHANNEL, EPOCH, REVISION, FINISHED):
        tree.write_whole(layout.path, variable, np.empty((0,) * len(variable.dimensions)))
    tree.publish_group(layout.path, layout.attributes)


def check_place(tree: ZarrTree, layout: MetricsLayout, place: Place) -> None:
    """A task can outlive its run on a shared cluster, and must not write into the next's group."""
    if _identity(tree.attributes(layout.path) or {}) != place.identity:
        raise RuntimeError(f"the parameters of {layout.name} changed while it was being computed")


def write_row(
    tree: ZarrTree, layout: MetricsLayout, place: Place, results: Mapping[str, NDArray[Any]]
) -> None:
    """Write some channels and epochs of one recording. Arrays have no recording axis."""
    _, row, columns, first_epoch = place
    check_place(tree, layout, place)
    order = np.argsort(columns)
    ordered = np.asarray(columns)[order]
    is_run = ordered[-1] - ordered[0] == len(ordered) - 1
    for variable in (EPOCH_START, *layout.variables):
        path, values = f"{layout.path}/{variable.name}", results[variable.name]
        corner = [row] + [first_epoch if d == "epoch" else 0 for d in variable.dimensions[1:]]
        if OTHER_CHANNEL.name in variable.dimensions:
            values = np.full((len(columns), ordered[-1] + 1), np.nan)
            values[:, columns] = results[variable.name]
        if "channel" in variable.dimensions:
            corner[1] = int(ordered[0])
            # A night's correlation sums are large, and mostly need no copy to be in order.
            values = values if (np.diff(order) > 0).all() else values[order]
        if is_run or "channel" not in variable.dimensions:
            tree.write(path, corner, values[None])
        else:
            rest = zip(corner[2:], values.shape[1:], strict=True)
            selection: Any = (row, ordered, *(slice(start, start + size) for start, size in rest))
            tree.array(path).oindex[selection] = values
    # The client marks the row as finished once this task has returned.
    tree.flush()
