"""A stored analysis as a tidy table: a row for each cell, and a column for each variable."""

import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.report.tidy import Names, Results, expand, pick, stored_analyses
from gpu_eeg.report.tidy_files import Destination
from gpu_eeg.store.root import Location, open_root

Axes = tuple[str, ...]

_BATCH_ROWS = 2**16
_CONTEXT = ("epoch_start", "sfreq", "quality")
# Its few labels become columns, so that a z-score stands in the row of its measure.
_SPREAD = "surrogate"


class Exported(NamedTuple):
    path: Path
    rows: int
    axes: Axes
    """What a row stands for."""
    others: dict[Axes, list[str]]
    """The variables that do not fit such rows, by their dimensions."""
    notes: list[str]


class _Column(NamedTuple):
    name: str
    variable: str
    spread: int | None = None


def _axes(results: Results, name: str) -> Axes:
    return tuple(axis for axis in results.dimensions[name] if axis != _SPREAD)


def _tables(results: Results) -> dict[Axes, list[str]]:
    """The variables by their dimensions. An analysis declares its main result first."""
    tables: dict[Axes, list[str]] = {}
    for name in results.dimensions:
        if name not in _CONTEXT:
            tables.setdefault(_axes(results, name), []).append(name)
    return tables


def _fits(own: Axes, axes: Axes) -> bool:
    return set(own) <= set(axes)


def _choose(results: Results, variables: Names | None, per: Names | None) -> tuple[Axes, list[str]]:
    """The table's dimensions, and its variables."""
    tables = _tables(results)
    axes = next(iter(tables))
    if per is not None:
        wanted = set(pick(per, sorted(results.labels), f"dimension of {results.name}"))
        matching = [own for own in tables if set(own) == wanted - {results.row}]
        if not matching:
            choices = "; ".join(",".join(own) or results.row for own in tables)
            raise UsageError(
                f"No variable of {results.name} has just those. --per takes: {choices}."
            )
        axes = matching[0]
    if variables is None:
        # A whole night's figures are not repeated for each of its epochs.
        alike = [own for own in tables if ("epoch" in own) == ("epoch" in axes)]
        return axes, [name for own in alike if _fits(own, axes) for name in tables[own]]
    names = pick(variables, list(results.dimensions), f"variable of {results.name}")
    if per is None:
        axes = max((_axes(results, name) for name in names), key=len)
    for name in names:
        if not _fits(own := _axes(results, name), axes):
            raise UsageError(
                f"{name} goes by {', '.join(own)}, and does not fit rows that go by "
                f"{', '.join((results.row, *axes))}. Export it to a table of its own."
            )
    return axes, [name for name in names if name not in _CONTEXT]


def _columns(results: Results, axes: Axes, names: Sequence[str]) -> Iterator[_Column]:
    context = [n for n in _CONTEXT if n in results.dimensions and _fits(_axes(results, n), axes)]
    for name in (*context, *names):
        if _SPREAD in results.dimensions[name]:
            labels = enumerate(results.labels[_SPREAD])
            yield from (_Column(f"{name}_{label}", name, place) for place, label in labels)
        else:
            yield _Column(name, name)


def _batches(
    results: Results,
    axes: Axes,
    columns: Sequence[_Column],
    labels: Sequence[tuple[str, Any]],
    schema: Any,
) -> Iterator[Any]:
    shape = (1, *(len(results.labels[axis]) for axis in axes))
    for position, row in results.read((c.variable for c in columns), results.finished_rows):
        present = np.broadcast_to(results.present(row, axes), shape).ravel()
        grids = []
        for _, variable, spread in columns:
            values = row[variable]
            if spread is not None:
                values = values.take(spread, results.dimensions[variable].index(_SPREAD))
            grids.append(np.broadcast_to(expand(values, _axes(results, variable), axes), shape))
        for first in range(0, present.size, _BATCH_ROWS):
            cells = first + np.flatnonzero(present[first : first + _BATCH_ROWS])
            if cells.size:
                index = np.unravel_index(cells, shape)
                places = dict(
                    zip((results.row, *axes), (index[0] + position, *index[1:]), strict=True)
                )
                arrays = [column.take(places[axis]) for axis, column in labels]
                arrays += [pa.array(grid[index], from_pandas=True) for grid in grids]
                yield pa.record_batch(arrays, schema=schema)


def export_table(
    study: Location,
    analysis: str | None,
    out: str | os.PathLike[str],
    variables: Names | None = None,
    per: Names | None = None,
) -> Exported:
    """Do what `export` does, and say what was written."""
    nodes = open_root(study)
    stored = stored_analyses(nodes)
    if analysis is None and len(stored) > 1:
        raise UsageError(f"Say which analysis with --analysis: {', '.join(stored)}.")
    if analysis is not None and analysis not in stored:
        raise unknown_choice("stored analysis", analysis, stored)
    destination = Destination(out, nodes)
    results = Results(nodes, analysis or stored[0])
    axes, names = _choose(results, variables, per)
    if not results.finished_rows:
        raise UsageError(f"{results.name} has no results yet. `gpu-eeg info` lists any failures.")

    keys = {results.row: (results.row, destination.text(results.labels[results.row]))}
    keys |= {key: (results.row, destination.text(v)) for key, v in results.metadata.items()}
    for axis in axes:
        entries = results.labels[axis]
        is_text = any(isinstance(entry, str) for entry in entries)
        keys[axis] = axis, destination.text(entries) if is_text else pa.array(entries)
    columns = list(_columns(results, axes, names))
    fields = [pa.field(name, column.type) for name, (_, column) in keys.items()]
    for name, variable, _ in columns:
        kind = pa.from_numpy_dtype(results.dtype(variable))
        fields.append(pa.field(name, kind, metadata=results.describe(variable)))
    origin = {k: results.attributes.get(k) for k in ("parameters", "gpu_eeg_version", "backend")}
    schema = pa.schema(fields, {"gpu_eeg": json.dumps({"analysis": results.name} | origin)})
    rows = destination.write(schema, _batches(results, axes, columns, [*keys.values()], schema))

    notes = destination.notes
    if lacking := len(results.labels[results.row]) - len(results.finished_rows):
        notes = [f"No results, and so no rows, for {lacking:,} of the {results.row}s.", *notes]
    others = {own: some for own, some in _tables(results).items() if not set(some) & set(names)}
    return Exported(destination.path, rows, (results.row, *axes), others, notes)


def export(
    study: Location,
    analysis: str,
    out: str | os.PathLike[str],
    *,
    variables: Names | None = None,
    per: Names | None = None,
) -> Path:
    """Write a stored analysis as a tidy table, with the cohort's metadata.

    Cells that a recording lacks give no rows. Flagged ones do, with their ``quality``.

    Parameters
    ----------
    study
        What `analyze` wrote.
    analysis
        The name of a stored analysis.
    out
        A ``.csv``, ``.parquet`` or ``.xlsx`` file. It is replaced only once the table is whole.
    variables
        The columns; by default all that fit the rows. The rows follow their dimensions.
    per
        What a row stands for within a recording, as in ``"channel,method"`` for the statistics
        of each night. By default the dimensions of the analysis's main result.

    Returns
    -------
    pathlib.Path
        The table.

    See Also
    --------
    compare : Tests of the same values.
    """
    return export_table(study, analysis, out, variables, per).path
