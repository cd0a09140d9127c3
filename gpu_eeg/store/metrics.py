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
from gpu_eeg.store.tables import Table
from gpu_eeg.store.variables import Variable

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
    reads_annotations: bool = False
    """Whether a row is stale once its recording's events or hypnogram change."""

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

    @property
    def attributes(self) -> Metadata:
        """Of a new group."""
        return self.identity | {
            "automatic": list(self.automatic),
            "coordinates": "",
            "reads_annotations": self.reads_annotations,
            "variables": [variable.name for variable in (*self.variables, *self.axes)],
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
        self.table = Table(nodes, self._path, RECORDING.name)
        self.rows = _positions(nodes.values(f"{self._path}/recording").tolist())
        self.columns = _positions(nodes.values(f"{self._path}/channel").tolist())
        self._epochs: int = nodes.array(f"{self._path}/epoch").shape[0]
        self._revisions: list[str] = nodes.values(f"{self._path}/revision").tolist()
        self._finished = nodes.values(f"{self._path}/finished")
        self._pad()
        self._unsaved = False
        self._reads_annotations = (nodes.attributes(self._path) or {}).get("reads_annotations")

    def _revision(self, recording: StoredRecording) -> str:
        return recording.annotated_revision if self._reads_annotations else recording.revision

    def _pad(self) -> None:
        self._revisions += [""] * (len(self.rows) - len(self._revisions))
        finished = np.zeros((len(self.rows), len(self.columns)), bool)
        finished[: self._finished.shape[0], : self._finished.shape[1]] = self._finished
        self._finished = finished

    def finished_channels(self, recording: StoredRecording) -> set[str]:
        row = self.rows.get(recording.name)
        if row is None or self._revisions[row] != self._revision(recording):
            return set()
        return {name for name, done in zip(self.columns, self._finished[row], strict=True) if done}

    def rows_with_results(self) -> list[str]:
        return [name for name, row in self.rows.items() if self._finished[row].any()]

    def mark_finished(self, recording: str, channels: Sequence[str]) -> None:
        self._finished[self.rows[recording], [self.columns[name] for name in channels]] = True
        self._unsaved = True

    def forget(self, recordings: Sequence[str]) -> None:
        """Clear rows, so that they are computed again."""
        rows = [self.rows[name] for name in recordings if name in self.rows]
        self._finished[rows] = False
        self.table.write(FINISHED, self._finished)
        self.table.resize({}, rows)

    def save(self) -> None:
        if self._unsaved:
            self._nodes.write_whole(self._path, FINISHED, self._finished)
            self._unsaved = False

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
        self.table.write(EPOCH, list(range(self._epochs)))

        by_name = {recording.name: recording for recording in recordings}
        revisions = [self._revision(by_name[n]) if n in by_name else "" for n in self.rows]
        stale = [row for row, old in enumerate(self._revisions) if old and old != revisions[row]]
        self._finished[stale] = False
        self.table.write(FINISHED, self._finished)
        sizes = {"recording": len(self.rows), "channel": len(self.columns), "epoch": self._epochs}
        self.table.resize(sizes, stale)
        self._revisions = revisions
        self.table.write(REVISION, revisions)
        metadata = [by_name[name].metadata if name in by_name else {} for name in self.rows]
        self.table.label(metadata, [EPOCH_START.name, REVISION.name])


def _positions(names: Sequence[str]) -> dict[str, int]:
    return {name: position for position, name in enumerate(dict.fromkeys(names))}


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
    nodes.publish_group(layout.path, layout.attributes)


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
    for variable in (EPOCH_START, *layout.variables):
        path, values = f"{layout.path}/{variable.name}", results[variable.name]
        corner = [row] + [0] * values.ndim
        if "channel" in variable.dimensions:
            corner[1] = int(ordered[0])
            # A night's correlation sums are large, and mostly need no copy to be in order.
            values = values if (np.diff(order) > 0).all() else values[order]
        if is_run or "channel" not in variable.dimensions:
            nodes.write(path, corner, values[None])
        else:
            selection: Any = (row, ordered, *(slice(0, size) for size in values.shape[1:]))
            nodes.array(path).oindex[selection] = values
