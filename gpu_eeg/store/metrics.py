"""``metrics/<analysis>``: results for a ragged cohort, and the ledger of what is finished.

Rows (recordings) and columns (channels) are only ever appended, so a stored cell never moves. A
chunk holds cells of one recording, so tasks that write different recordings share no chunk. All
that recordings do share, the coordinates and the ledger, is written by the client alone.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.store.nodes import Metadata, Nodes
from gpu_eeg.store.recordings import CHANNEL, StoredRecording
from gpu_eeg.store.root import begin_change
from gpu_eeg.store.variables import Variable
from gpu_eeg.version import __version__

RECORDING = Variable("recording", ("recording",), "string", "", "The recording's name.")
EPOCH = Variable("epoch", ("epoch",), "int64", "", "The epoch's place in its recording, from 0.")
EPOCH_START = Variable(
    "epoch_start",
    ("recording", "epoch"),
    "float64",
    "s",
    "When the epoch starts, on the axis `time`.",
)
REVISION = Variable(
    "revision", ("recording",), "string", "", "Digest of the source that the row is computed from."
)
FINISHED = Variable(
    "finished", ("recording", "channel"), "bool", "", "Whether the results are wholly written."
)
VARIABLES = (RECORDING, CHANNEL, EPOCH, EPOCH_START, REVISION, FINISHED)

# Chunk shapes are fixed by the first cohort. The floors keep a small first cohort from
# shattering the long recordings that are added later.
_CHUNK_RANGE = {"channel": (32, 256), "epoch": (64, 2048)}
_CHUNK_CELLS = 2**20


@dataclass(frozen=True)
class Layout:
    """What an analysis stores. Results are kept while their `identity` stays the same."""

    name: str
    definition: int
    parameters: dict[str, Any]
    variables: tuple[Variable, ...]
    axes: dict[Variable, list[Any]]
    automatic: tuple[str, ...] = ()
    pooled_channels: list[str] | None = None

    @property
    def path(self) -> str:
        return f"metrics/{self.name}"

    @property
    def identity(self) -> Metadata:
        return {
            "definition": self.definition,
            "parameters": self.parameters,
            "pooled_channels": self.pooled_channels,
        }

    def describes(self, attributes: Metadata | None) -> bool:
        return attributes is not None and all(attributes[k] == v for k, v in self.identity.items())


def given_parameters(attributes: Metadata) -> dict[str, Any]:
    """A stored analysis's parameters as the user gave them: "auto" where they were chosen."""
    return attributes["parameters"] | dict.fromkeys(attributes["automatic"], "auto")


def note_automatic(nodes: Nodes, layout: Layout) -> None:
    """Record which parameters were chosen, where that alone has changed."""
    attributes = nodes.attributes(layout.path) or {}
    if attributes["automatic"] != list(layout.automatic):
        begin_change(nodes)
        nodes.publish_group(layout.path, attributes | {"automatic": list(layout.automatic)})


def list_analyses(nodes: Nodes) -> dict[str, Metadata]:
    """The attributes of each stored analysis."""
    found = {name: nodes.attributes(f"metrics/{name}") for name in nodes.children("metrics")}
    return {name: attributes for name, attributes in found.items() if attributes is not None}


class Ledger:
    """One analysis's rows and columns, and which of their cells are finished."""

    def __init__(self, nodes: Nodes, name: str) -> None:
        self._nodes, self._path = nodes, f"metrics/{name}"
        self.rows = _positions(nodes.values(f"{self._path}/recording").tolist())
        self.columns = _positions(nodes.values(f"{self._path}/channel").tolist())
        self._epochs: int = nodes.array(f"{self._path}/epoch").shape[0]
        self._revisions: list[str] = nodes.values(f"{self._path}/revision").tolist()
        self._finished = nodes.values(f"{self._path}/finished")
        self._pad()
        self._unsaved = False

    def _pad(self) -> None:
        self._revisions += [""] * (len(self.rows) - len(self._revisions))
        finished = np.zeros((len(self.rows), len(self.columns)), bool)
        finished[: self._finished.shape[0], : self._finished.shape[1]] = self._finished
        self._finished = finished

    def finished_channels(self, recording: StoredRecording) -> set[str]:
        row = self.rows.get(recording.name)
        if row is None or self._revisions[row] != recording.revision:
            return set()
        return {name for name, done in zip(self.columns, self._finished[row], strict=True) if done}

    def mark_finished(self, recording: str, channels: Sequence[str]) -> None:
        self._finished[self.rows[recording], [self.columns[name] for name in channels]] = True
        self._unsaved = True

    def save(self) -> None:
        if self._unsaved:
            self._nodes.write_whole(self._path, FINISHED, self._finished)
            self._unsaved = False

    def credit(self, backend: str) -> None:
        """Record that this version is about to write results with `backend`."""
        attributes = self._nodes.attributes(self._path) or {}
        for key, value in {"backend": backend, "gpu_eeg_version": __version__}.items():
            attributes[key] = ", ".join(
                sorted({*attributes.get(key, "").split(", "), value} - {""})
            )
        begin_change(self._nodes)
        self._nodes.publish_group(self._path, attributes)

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
        self._write_changed(RECORDING, list(self.rows))
        self._write_changed(CHANNEL, list(self.columns))
        self._write_changed(EPOCH, list(range(self._epochs)))

        by_name = {recording.name: recording for recording in recordings}
        revisions = [by_name[name].revision if name in by_name else "" for name in self.rows]
        stale = [row for row, old in enumerate(self._revisions) if old and old != revisions[row]]
        self._finished[stale] = False
        self._write_changed(FINISHED, self._finished)
        self._resize_and_clear(stale)
        self._revisions = revisions
        self._write_changed(REVISION, revisions)
        self._write_metadata(
            [by_name[name].metadata if name in by_name else {} for name in self.rows]
        )

    def _write_changed(self, variable: Variable, values: list[Any] | NDArray[Any]) -> None:
        path = f"{self._path}/{variable.name}"
        metadata = self._nodes.read(path)
        if metadata is None or not np.array_equal(self._nodes.array(path, metadata)[...], values):
            begin_change(self._nodes)
            self._nodes.write_whole(self._path, variable, values)

    def _resize_and_clear(self, stale: Sequence[int]) -> None:
        sizes = {"recording": len(self.rows), "channel": len(self.columns), "epoch": self._epochs}
        paths = [f"{self._path}/{name}" for name in self._nodes.children(self._path)]
        for path, metadata in zip(paths, self._nodes.read_many(paths), strict=True):
            if metadata is None or not _is_result(metadata):
                continue
            for row in stale:
                self._nodes.remove(f"{path}/c/{row}")
            axes = zip(metadata["dimension_names"], metadata["shape"], strict=True)
            shape = [sizes.get(dimension, size) for dimension, size in axes]
            if shape != metadata["shape"]:
                begin_change(self._nodes)
                self._nodes.publish(path, metadata | {"shape": shape})

    def _write_metadata(self, rows: Sequence[Mapping[str, str]]) -> None:
        names = list(dict.fromkeys(name for row in rows for name in row))
        for name in names:
            variable = Variable(name, ("recording",), "string", "", "Metadata of the cohort.")
            self._write_changed(variable, [row.get(name, "") for row in rows])
        attributes = self._nodes.attributes(self._path) or {}
        coordinates = [*names, EPOCH_START.name, REVISION.name]
        if attributes["coordinates"].split() != coordinates:
            begin_change(self._nodes)
            for name in set(attributes["coordinates"].split()) - set(coordinates):
                self._nodes.remove(f"{self._path}/{name}")
            self._nodes.publish_group(
                self._path, attributes | {"coordinates": " ".join(coordinates)}
            )


def _positions(names: Sequence[str]) -> dict[str, int]:
    return {name: position for position, name in enumerate(dict.fromkeys(names))}


def _is_result(metadata: Metadata) -> bool:
    """Whether tasks write this array, a recording to a chunk."""
    chunks = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    return metadata["dimension_names"][0] == "recording" and chunks[0] == 1


def create_metrics(nodes: Nodes, layout: Layout, channels: int, epochs: int) -> None:
    """Replace an analysis's group with an empty one, chunked for a cohort of this size."""
    begin_change(nodes)
    nodes.remove(layout.path)
    sizes = {variable.name: len(values) for variable, values in layout.axes.items()}
    chunk = {"recording": 1, **sizes}
    for dimension, size in {"channel": channels, "epoch": epochs}.items():
        floor, ceiling = _CHUNK_RANGE[dimension]
        chunk[dimension] = min(max(size, floor), ceiling)
    for variable in (EPOCH_START, *layout.variables):
        chunks = {dimension: chunk[dimension] for dimension in variable.dimensions}
        if "epoch" in chunks:
            excess = math.ceil(math.prod(chunks.values()) / _CHUNK_CELLS)
            chunks["epoch"] = math.ceil(chunks["epoch"] / excess)
        shape = [sizes.get(dimension, 0) for dimension in variable.dimensions]
        nodes.publish(
            f"{layout.path}/{variable.name}", variable.metadata(shape, [*chunks.values()])
        )
    for variable, values in layout.axes.items():
        nodes.write_whole(layout.path, variable, values)
    for variable in (RECORDING, CHANNEL, EPOCH, REVISION, FINISHED):
        nodes.write_whole(layout.path, variable, np.empty((0,) * len(variable.dimensions)))
    nodes.publish_group(
        layout.path, layout.identity | {"automatic": list(layout.automatic), "coordinates": ""}
    )


def write_row(
    nodes: Nodes,
    layout: Layout,
    row: int,
    columns: Sequence[int],
    results: Mapping[str, NDArray[Any]],
) -> None:
    """Write some channels of one recording. Arrays have no recording axis."""
    # A task can outlive its run on a shared cluster, and must not write into the next run's group.
    if not layout.describes(nodes.attributes(layout.path)):
        raise RuntimeError(f"the parameters of {layout.name} changed while it was being computed")
    order = np.argsort(columns)
    ordered = np.asarray(columns)[order]
    is_run = ordered[-1] - ordered[0] == len(ordered) - 1
    channel: Any = slice(int(ordered[0]), int(ordered[-1]) + 1) if is_run else ordered
    for variable in (EPOCH_START, *layout.variables):
        values = results[variable.name]
        selection: list[Any] = [row, *(slice(0, size) for size in values.shape)]
        if variable.dimensions[1] == "channel":
            selection[1], values = channel, values[order]
        nodes.array(f"{layout.path}/{variable.name}").oindex[tuple(selection)] = values
