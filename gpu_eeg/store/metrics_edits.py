"""Edits to a metrics group that only the client makes. Each writes only what differs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.store.nodes import Metadata, Nodes
from gpu_eeg.store.root import begin_change
from gpu_eeg.store.variables import Variable
from gpu_eeg.version import __version__


@dataclass(frozen=True)
class Table:
    """A group whose results have `row` as their first dimension, one row to a chunk."""

    nodes: Nodes
    path: str
    row: str

    def write(self, variable: Variable, values: list[Any] | NDArray[Any]) -> None:
        """Bring a small array, such as a coordinate, up to date."""
        path = f"{self.path}/{variable.name}"
        metadata = self.nodes.read(path)
        if metadata is None or not np.array_equal(self.nodes.array(path, metadata)[...], values):
            begin_change(self.nodes)
            self.nodes.write_whole(self.path, variable, values)

    def resize(self, sizes: Mapping[str, int], clear: Sequence[int]) -> None:
        """Give the results' dimensions these `sizes`, and empty the rows `clear`."""
        # `quality` goes first, so that no reader finds it sound beside results that are gone.
        names = sorted(self.nodes.children(self.path), key=lambda name: name != "quality")
        paths = [f"{self.path}/{name}" for name in names]
        for path, metadata in zip(paths, self.nodes.read_many(paths), strict=True):
            if metadata is None or not self._is_result(metadata):
                continue
            for row in clear:
                self.nodes.remove_chunks(f"{path}/c/{row}")
            axes = zip(metadata["dimension_names"], metadata["shape"], strict=True)
            shape = [sizes.get(dimension, size) for dimension, size in axes]
            if shape != metadata["shape"]:
                begin_change(self.nodes)
                self.nodes.publish(path, metadata | {"shape": shape})

    def _is_result(self, metadata: Metadata) -> bool:
        chunks = metadata["chunk_grid"]["configuration"]["chunk_shape"]
        return metadata["dimension_names"][0] == self.row and chunks[0] == 1

    def label(self, rows: Sequence[Mapping[str, str]], others: Sequence[str]) -> None:
        """Make each row's metadata, and the arrays `others`, the group's coordinates."""
        names = list(dict.fromkeys(name for row in rows for name in row))
        for name in names:
            variable = Variable(name, (self.row,), "string", "", "Metadata of the cohort.")
            self.write(variable, [row.get(name, "") for row in rows])
        attributes = self.nodes.attributes(self.path) or {}
        coordinates = [*names, *others]
        if attributes["coordinates"].split() != coordinates:
            begin_change(self.nodes)
            for name in set(attributes["coordinates"].split()) - set(coordinates):
                self.nodes.remove(f"{self.path}/{name}")
            self.nodes.publish_group(self.path, attributes | {"coordinates": " ".join(coordinates)})

    def credit(self, backend: str) -> None:
        """Record that this version is about to write results with `backend`."""
        attributes = self.nodes.attributes(self.path) or {}
        for key, value in {"backend": backend, "gpu_eeg_version": __version__}.items():
            writers = {*attributes.get(key, "").split(", "), value} - {""}
            attributes[key] = ", ".join(sorted(writers))
        begin_change(self.nodes)
        self.nodes.publish_group(self.path, attributes)
