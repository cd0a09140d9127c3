"""A stored analysis as a tidy table: a row for each cell, and a column for each variable."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gpu_eeg.errors import UsageError, unknown_choice
from gpu_eeg.results.cohort_facts import describe_unflagged
from gpu_eeg.results.row_reader import FLAG_NAMES, Names, StoredAnalysis, expand, pick
from gpu_eeg.store.root import Location, open_root
from gpu_eeg.store.study import stored_analyses
from gpu_eeg.store.variables import SECOND_NAMES
from gpu_eeg.tables.export_means import mean_table, widen
from gpu_eeg.tables.writers import Destination

Axes = tuple[str, ...]
Keys = Mapping[str, tuple[str, Any]]
"""The columns that name a row: the dimension of each, and its labels."""

_BATCH_ROWS = 2**16
_CONTEXT = ("epoch_start", "sfreq", "quality")
# This dimension's labels become columns, so that a z-score stands in the row of its measure.
_SURROGATE = "surrogate"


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
    surrogate: int | None = None


def _axes(stored: StoredAnalysis, name: str) -> Axes:
    return tuple(axis for axis in stored.dimensions[name] if axis != _SURROGATE)


def _tables(stored: StoredAnalysis) -> dict[Axes, list[str]]:
    """The variables by their dimensions. An analysis declares its main result first."""
    tables: dict[Axes, list[str]] = {}
    for name in stored.dimensions:
        if name not in (*_CONTEXT, *FLAG_NAMES):
            tables.setdefault(_axes(stored, name), []).append(name)
    return tables


def _fits(own: Axes, axes: Axes) -> bool:
    return set(own) <= set(axes)


def _choose(
    stored: StoredAnalysis, variables: Names | None, per: Names | None
) -> tuple[Axes, list[str]]:
    """Return the table's dimensions and its variables."""
    tables = _tables(stored)
    axes = next(iter(tables))
    if per is not None:
        matching = [own for own in tables if set(own) == _dimensions_named(stored, per)]
        if not matching:
            choices = "; ".join(",".join(own) or stored.row_axis for own in tables)
            raise UsageError(
                f"No variable of {stored.name} has just those dimensions. --per takes: {choices}."
            )
        axes = matching[0]
    if variables is None:
        # A whole night's figures are not repeated for each of its epochs.
        alike = [own for own in tables if ("epoch" in own) == ("epoch" in axes)]
        return axes, [name for own in alike if _fits(own, axes) for name in tables[own]]
    names = pick(variables, list(stored.dimensions), f"variable of {stored.name}")
    if per is None:
        axes = max((_axes(stored, name) for name in names), key=len)
    for name in names:
        if not _fits(own := _axes(stored, name), axes):
            raise UsageError(
                f"{name} goes by {', '.join(own)}, and does not fit rows that go by "
                f"{', '.join((stored.row_axis, *axes))}. Export it to a table of its own."
            )
    return axes, [name for name in names if name not in _CONTEXT]


def _choose_means(
    stored: StoredAnalysis, variables: Names | None, per: Names | None, is_wide: bool
) -> tuple[Axes, list[str]] | None:
    """Return the dimensions and variables of a table of means, if that is what is asked for."""
    tables = _tables(stored)
    numbers = {
        n: _axes(stored, n)
        for own in tables.values()
        for n in own
        if stored.declared[n].compare != "never" or stored.dtype(n).kind in "fb"
    }
    if per is None:
        if not is_wide:
            return None
        wanted = set(
            next(
                own
                for n, own in numbers.items()
                if stored.declared[n].compare == "always" or variables
            )
        ) - {"epoch"}
    else:
        wanted = _dimensions_named(stored, per)
        if not is_wide and (wanted in map(set, tables) or "epoch" in wanted):
            return None
    if "epoch" in wanted:
        raise UsageError("--wide gives each recording's means, so leave epoch out of --per.")
    if variables is not None:
        names = pick(variables, list(numbers), f"variable of {stored.name} that has a mean")
        wanted = wanted if per else {axis for name in names for axis in numbers[name]} - {"epoch"}
    else:
        names = [name for name, own in numbers.items() if set(own) - {"epoch"} == wanted]
        if not (names or wanted):
            names = [name for name, own in numbers.items() if set(own) <= {"epoch", "channel"}]
    if not names:
        return None
    for name in names:
        if extra := set(numbers[name]) - {"epoch", "channel", *wanted}:
            raise UsageError(f"{name} also goes by {min(extra)}. Add that to --per.")
    order = dict.fromkeys([*(axis for name in names for axis in numbers[name]), *sorted(wanted)])
    return tuple(axis for axis in order if axis in wanted), names


def _dimensions_named(stored: StoredAnalysis, per: Names) -> set[str]:
    known = [*stored.labels, *filter(None, map(SECOND_NAMES.get, stored.labels))]
    given = pick(per, sorted(known), f"dimension of {stored.name}")
    return set(map(stored.axis_named, given)) - {stored.row_axis}


def _columns(stored: StoredAnalysis, axes: Axes, names: Sequence[str]) -> Iterator[_Column]:
    context = [n for n in _CONTEXT if n in stored.dimensions and _fits(_axes(stored, n), axes)]
    flags = [n for n in FLAG_NAMES if n in stored.dimensions and _fits(_axes(stored, n), axes)]
    for name in dict.fromkeys((*context, *names, *flags)):
        if _SURROGATE in stored.dimensions[name]:
            labels = enumerate(stored.labels[_SURROGATE])
            yield from (_Column(f"{name}_{label}", name, place) for place, label in labels)
        else:
            yield _Column(name, name)


def _batches(
    stored: StoredAnalysis,
    axes: Axes,
    columns: Sequence[_Column],
    labels: Sequence[tuple[str, Any]],
    schema: Any,
    texts: Mapping[str, str | None],
) -> Iterator[Any]:
    shape = (1, *(len(stored.labels[axis]) for axis in axes))
    for position, row in stored.read((c.variable for c in columns), stored.finished_rows):
        present = np.broadcast_to(stored.present(row, axes), shape).ravel()
        grids = []
        for _, variable, surrogate in columns:
            values = row[variable]
            if surrogate is not None:
                values = values.take(surrogate, stored.dimensions[variable].index(_SURROGATE))
            grids.append(np.broadcast_to(expand(values, _axes(stored, variable), axes), shape))
        for first in range(0, present.size, _BATCH_ROWS):
            cells = first + np.flatnonzero(present[first : first + _BATCH_ROWS])
            if cells.size:
                index = np.unravel_index(cells, shape)
                places = dict(zip(axes, index[1:], strict=True))
                places[stored.row_axis] = index[0] + position
                arrays = [column.take(places[axis]) for axis, column in labels]
                arrays += [_cells(grid[index], texts) for grid in grids]
                yield pa.record_batch(arrays, schema=schema)


def _cells(values: NDArray[Any], texts: Mapping[str, str | None]) -> Any:
    """Make a column. `texts` has each label of an epoch as the table's format needs it."""
    if values.dtype.kind == "T":
        return pa.array(map(texts.get, values.tolist()), pa.string())
    return pa.array(values, from_pandas=True)


def _schema(stored: StoredAnalysis, fields: Any) -> Any:
    origin = {k: stored.attributes.get(k) for k in ("parameters", "gpu_eeg_version", "backend")}
    return pa.schema(fields, {"gpu_eeg": json.dumps({"analysis": stored.name} | origin)})


def _write_cells(
    stored: StoredAnalysis, axes: Axes, names: Sequence[str], keys: Keys, destination: Destination
) -> int:
    columns = list(_columns(stored, axes, names))
    by_row = [stored.epoch_labels(c.name) for c in columns if stored.dtype(c.variable).kind == "U"]
    words = sorted({word for found in by_row for own in found.values() for word in own})
    texts = dict(zip(words, destination.text(words).to_pylist(), strict=True))
    fields = [pa.field(name, column.type) for name, (_, column) in keys.items()]
    for name, variable, _ in columns:
        kind = pa.from_numpy_dtype(stored.dtype(variable))
        fields.append(pa.field(name, kind, metadata=stored.describe(variable)))
    schema = _schema(stored, fields)
    return destination.write(
        schema, _batches(stored, axes, columns, [*keys.values()], schema, texts)
    )


def _write_means(
    stored: StoredAnalysis,
    axes: Axes,
    names: Sequence[str],
    keys: Keys,
    is_wide: bool,
    destination: Destination,
) -> int:
    table = mean_table(stored, axes, names)
    table = widen(stored, table, axes) if is_wide else table
    index = table.index.to_frame()
    arrays = {
        key: labels.take(index[axis].to_numpy())
        for key, (axis, labels) in keys.items()
        if axis in index
    }
    headings = destination.text(table.columns).to_pylist()
    for heading, name in zip(headings, table, strict=True):
        arrays[heading] = pa.array(table[name].to_numpy(), from_pandas=True)
    batch = pa.record_batch(arrays)
    schema = _schema(stored, batch.schema)
    return destination.write(schema, [batch.replace_schema_metadata(schema.metadata)])


def export_table(
    study: Location,
    analysis: str | None,
    out: Location,
    variables: Names | None = None,
    per: Names | None = None,
    wide: bool = False,
) -> Exported:
    """Do what `export` does, and say what was written."""
    tree = open_root(study)
    available = stored_analyses(tree)
    if analysis is None and len(available) > 1:
        raise UsageError(f"Say which analysis with --analysis: {', '.join(available)}.")
    if analysis is not None and analysis not in available:
        raise unknown_choice("stored analysis", analysis, available)
    destination = Destination(out, tree)
    stored = StoredAnalysis(tree, analysis or available[0])
    means = _choose_means(stored, variables, per, wide)
    axes, names = means or _choose(stored, variables, per)
    if not stored.finished_rows:
        raise UsageError(
            f"{stored.name} has no results yet. `gpu-eeg info` lists any failures and exclusions."
        )

    keys = {stored.row_axis: (stored.row_axis, destination.text(stored.labels[stored.row_axis]))}
    keys |= {key: (stored.row_axis, destination.text(v)) for key, v in stored.metadata.items()}
    for axis in axes:
        entries = stored.labels[axis]
        is_text = any(isinstance(entry, str) for entry in entries)
        keys[axis] = axis, destination.text(entries) if is_text else pa.array(entries)
    if means:
        rows = _write_means(stored, axes, names, keys, wide, destination)
        axes = () if wide else axes
    else:
        rows = _write_cells(stored, axes, names, keys, destination)

    notes = [*stored.exclusion_notes(), *destination.notes]
    counted = len(stored.labels[stored.row_axis]) - len(stored.excluded_rows)
    if lacking := counted - len(stored.finished_rows):
        notes = [f"No results, and so no rows, for {lacking:,} of the {stored.row_axis}s.", *notes]
    notes = [*notes, *describe_unflagged(stored.name, stored.unflagged(stored.finished_rows))]
    others = {own: some for own, some in _tables(stored).items() if not set(some) & set(names)}
    return Exported(destination.path, rows, (stored.row_axis, *axes), others, notes)


def export(
    study: Location,
    analysis: str,
    out: Location,
    *,
    variables: Names | None = None,
    per: Names | None = None,
    wide: bool = False,
) -> Path:
    """Write a stored analysis as a tidy table, with the cohort's metadata.

    Cells that a recording lacks give no rows. Flagged ones do, with their ``quality``.

    Parameters
    ----------
    study : str, path or Study
        The study that `ingest` or ``gpu-eeg run`` wrote.
    analysis : str
        The name of a stored analysis, such as ``"complexity"``.
    out : str or path
        A ``.csv``, ``.parquet`` or ``.xlsx`` file. It is replaced only once the table is whole.
    variables : str or sequence of str, optional
        The columns; by default all that fit the rows. The rows follow their dimensions.
    per : str or sequence of str, optional
        What a row stands for within a recording, as in ``"channel,stager"`` for the statistics of
        each night. By default the dimensions of the analysis's main result. Without ``epoch``, as
        in ``"recording,channel"``, the values are means of the valid epochs.
    wide : bool
        Whether to write those means with one row for each recording, and a column for each variable
        and channel, such as ``sample_entropy_O1``.

    Returns
    -------
    pathlib.Path
        The file that was written.

    See Also
    --------
    compare : Tests of the same values.

    Examples
    --------
    >>> import mne, numpy as np, pandas as pd, tempfile, gpu_eeg as ge
    >>> volts = np.random.default_rng(0).normal(0, 20e-6, (1, 500))
    >>> raw = mne.io.RawArray(volts, mne.create_info(["O1"], 100, "eeg"), verbose=False)
    >>> study = ge.ingest({"rest": raw}, tempfile.mkdtemp(), progress=False)
    >>> settings = {"rqa": {"epoch_seconds": 2}}
    >>> study = ge.analyze(study, "rqa", parameters=settings, workers=1, progress=False)
    >>> path = ge.export(study, "rqa", f"{tempfile.mkdtemp()}/rqa.csv")
    >>> pd.read_csv(path)[["recording", "channel", "epoch"]].values.tolist()
    [['rest', 'O1', 0], ['rest', 'O1', 1]]
    """
    return export_table(study, analysis, out, variables, per, wide).path
