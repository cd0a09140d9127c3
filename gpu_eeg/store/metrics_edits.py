"""Edits to a metrics group that only the client makes. Each writes only what differs."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.store.root import begin_change
from gpu_eeg.store.tree import Metadata, ZarrTree
from gpu_eeg.store.variables import SECOND_NAMES, Variable
from gpu_eeg.version import __version__

EXCLUDED = Variable(
    "excluded", ("recording",), "bool", "", "Whether tables and the report leave the row out."
)


@dataclass(frozen=True)
class Table:
    """A group whose results have `row` as their first dimension, one row to a chunk."""

    tree: ZarrTree
    path: str
    row: str

    def write(self, variable: Variable, values: list[Any] | NDArray[Any]) -> None:
        """Bring a small array, such as a coordinate, up to date."""
        path = f"{self.path}/{variable.name}"
        metadata, array = self.tree.read(path), variable.as_array(values)
        stored = None
        kind = metadata and (tuple(metadata["dimension_names"]), metadata["data_type"])
        if kind == (variable.dimensions, variable.dtype):
            # A damaged array is simply written again.
            with suppress(ValueError, RuntimeError):
                stored = np.asarray(self.tree.array(path, metadata)[...])
        if stored is None or not np.array_equal(stored, array):
            begin_change(self.tree)
            self.tree.write_whole(self.path, variable, array, stored)
        if variable.dimensions == (variable.name,) and variable.dtype == "string":
            self.tree.back_up_labels(path, array.tolist())

    def resize(self, sizes: Mapping[str, int], clear: Sequence[int]) -> None:
        """Give the results' dimensions these `sizes`, and empty the rows `clear`."""
        # `quality` goes first, so that no reader finds it valid beside results that are gone.
        names = sorted(self.tree.children(self.path), key=lambda name: name != "quality")
        paths = [f"{self.path}/{name}" for name in names]
        for path, metadata in zip(paths, self.tree.read_many(paths), strict=True):
            if metadata is None or not self._is_result(metadata):
                continue
            for row in clear:
                self.tree.remove_chunks(f"{path}/c/{row}")
            axes = zip(metadata["dimension_names"], metadata["shape"], strict=True)
            shape = [sizes.get(dimension, size) for dimension, size in axes]
            if shape != metadata["shape"]:
                begin_change(self.tree)
                self.tree.publish(path, metadata | {"shape": shape})

    def _is_result(self, metadata: Metadata) -> bool:
        is_along_rows = (metadata.get("dimension_names") or [""])[0] == self.row
        return is_along_rows and metadata["chunk_grid"]["configuration"]["chunk_shape"][0] == 1

    def label(
        self,
        rows: Sequence[Mapping[str, str]],
        excluded: Sequence[bool],
        others: Sequence[str],
        taken: Sequence[str] = (),
    ) -> None:
        """Make each row's metadata, `excluded` and the arrays `others` the group's coordinates.

        Metadata that has the name of one of the group's variables, or one that is `taken`, is
        stored with ``_metadata`` after its name.
        """
        attributes = self.tree.attributes(self.path) or {}
        own, names = {*attributes["variables"], *taken}, []
        keys = dict.fromkeys(key for row in rows for key in row)
        # A column of metadata keeps this name until a recording is excluded.
        if any(excluded) or EXCLUDED.name not in keys:
            self.write(replace(EXCLUDED, dimensions=(self.row,)), list(excluded))
            own, others = {*own, EXCLUDED.name}, [*others, EXCLUDED.name]
        for key in keys:
            names.append(f"{key}_metadata" if key in own else key)
            variable = Variable(names[-1], (self.row,), "string", "", "Metadata of the cohort.")
            self.write(variable, [row.get(key, "") for row in rows])
        coordinates = [*names, *others]
        for dimension, name in SECOND_NAMES.items():
            # Metadata that has one of these names keeps it.
            if name not in names and dimension in attributes["variables"]:
                coordinates += self._copy_labels(dimension, name)
        if attributes["coordinates"].split() != coordinates:
            begin_change(self.tree)
            for name in set(attributes["coordinates"].split()) - {*coordinates, *own}:
                self.tree.remove(f"{self.path}/{name}")
            self.tree.publish_group(self.path, attributes | {"coordinates": " ".join(coordinates)})

    def _copy_labels(self, dimension: str, name: str) -> list[str]:
        """Copy a dimension's labels to the coordinate `name`. Return what was made."""
        path = f"{self.path}/{dimension}"
        metadata = self.tree.read(path)
        if not metadata or metadata["dimension_names"] != [dimension]:
            return []
        unit, meaning = metadata["attributes"].get("units", ""), f"`{dimension}`, for `sel`."
        copy = Variable(name, (dimension,), metadata["data_type"], unit, meaning)
        self.write(copy, self.tree.values(path))
        return [name]

    def credit(self, backend: str) -> None:
        """Record that this version is about to write results with `backend`."""
        attributes = self.tree.attributes(self.path) or {}
        for key, value in {"backend": backend, "gpu_eeg_version": __version__}.items():
            writers = {*attributes.get(key, "").split(", "), value} - {""}
            attributes[key] = ", ".join(sorted(writers))
        begin_change(self.tree)
        self.tree.publish_group(self.path, attributes)
