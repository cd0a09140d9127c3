"""Tables with no rows for epochs: each recording's means, tidy or with one row a recording."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gpu_eeg.measures.preprocessing.quality_flags import is_valid
from gpu_eeg.results.averages import Floats, mean
from gpu_eeg.results.row_reader import RowValues, StoredAnalysis, expand
from gpu_eeg.tables.comparison_values import recording_mean

COUNT = "valid_epochs"


def _means(
    stored: StoredAnalysis, row: RowValues, axes: Sequence[str], names: Sequence[str]
) -> Iterator[tuple[str, Floats]]:
    """Yield each column, in a shape that broadcasts over `axes`."""
    for name in names:
        own = [axis for axis in stored.dimensions[name] if axis != "epoch"]
        # Counts that span decades also get the mean that `compare` tests.
        for suffix, log_scale in [("", False), ("_log10", True)][
            : 1 + stored.declared[name].log_scale
        ]:
            values = recording_mean(stored, row, name, {}, log_scale)
            kept = [axis for axis in own if axis in axes or axis == "surrogate"]
            values = mean(values, tuple(k for k, axis in enumerate(own) if axis not in kept))
            if "surrogate" not in kept:
                yield name + suffix, expand(np.asarray(values), kept, axes)
                continue
            place, rest = kept.index("surrogate"), [axis for axis in kept if axis != "surrogate"]
            for k, label in enumerate(stored.labels["surrogate"]):
                yield f"{name}_{label}", expand(np.asarray(values.take(k, place)), rest, axes)
    if "epoch" in stored.dimensions.get("quality", ()):
        counts = is_valid(row["quality"]).sum(axis=1)
        yield COUNT, expand(counts, ["channel"], axes) if "channel" in axes else counts.sum()


def mean_table(stored: StoredAnalysis, axes: Sequence[str], names: Sequence[str]) -> pd.DataFrame:
    """Average `names` over the valid epochs. The index is the row's position, and then `axes`."""
    shape = [len(stored.labels[axis]) for axis in axes]
    places = np.indices(shape).reshape(len(shape), -1 if shape else 1)
    parts = []
    for position, row in stored.read(names, stored.finished_rows):
        present = np.broadcast_to(stored.present(row, axes), shape).ravel()
        columns: dict[str, Any] = {stored.row_axis: position}
        columns |= dict(zip(axes, places[:, present], strict=True))
        for name, values in _means(stored, row, axes, names):
            columns[name] = np.broadcast_to(values, shape).ravel()[present]
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts).set_index([stored.row_axis, *axes])


def widen(stored: StoredAnalysis, table: pd.DataFrame, axes: Sequence[str]) -> pd.DataFrame:
    """Move `axes` into the columns, which get names such as ``sample_entropy_O1``."""
    if not axes:
        return table
    wide = table.unstack(list(axes)).sort_index()
    order = itertools.product(table.columns, *(range(len(stored.labels[axis])) for axis in axes))
    wide = wide[[key for key in order if key in wide.columns]]
    wide.columns = [
        "_".join(
            [name, *(str(stored.labels[axis][k]) for axis, k in zip(axes, places, strict=True))]
        )
        for name, *places in wide.columns
    ]
    return wide
