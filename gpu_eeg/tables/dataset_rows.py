"""A user's xarray Dataset, made to look like a stored analysis so that it can be compared."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gpu_eeg.analyses.catalogue import find_variable
from gpu_eeg.analyses.common.declaration import Analysis
from gpu_eeg.analyses.common.parameters import EpochParameters
from gpu_eeg.errors import UsageError
from gpu_eeg.measures.preprocessing.quality_flags import Quality
from gpu_eeg.results.row_reader import REVISIONS, RowValues, StoredAnalysis
from gpu_eeg.store.variables import Variable
from gpu_eeg.tables.comparison_design import EPOCH_LABELS

NAME = "dataset"
_ANY_ANALYSIS = Analysis(NAME, "", EpochParameters, lambda parameters: (), (), lambda *given: "")


class DatasetRows(StoredAnalysis):
    """Its rows lie along `recording`, or else `subject`. NaN is a value that is left out."""

    def __init__(self, metrics: Any) -> None:
        if not hasattr(metrics, "data_vars"):
            metrics = metrics.to_dataset(name=metrics.name or "value")
        if not (axes := [axis for axis in ("recording", "subject") if axis in metrics.dims]):
            raise UsageError(
                f"A Dataset needs the dimension recording or subject, and this one has "
                f"{', '.join(map(str, metrics.dims)) or 'none'}. The subject is the unit of a "
                "test, so do not average over those."
            )
        self.name, self.row_axis, self.analysis = NAME, axes[0], _ANY_ANALYSIS
        self._metrics = metrics = _with_usable_flags(metrics)
        self.attributes = {"parameters": metrics.attrs.get("parameters", {})}
        names = [name for name, v in metrics.data_vars.items() if v.dtype.kind in "fiub"]
        names = [name for name in names if name != "finished"]
        names += [
            name for name in EPOCH_LABELS if name in metrics.coords and metrics[name].ndim == 2
        ]
        self.dimensions = {
            name: tuple(sorted(set(dims) - {self.row_axis}, key=lambda a: (a != "channel", a)))
            for name in names
            if self.row_axis in (dims := metrics[name].dims)
        }
        self._stored = {
            name: {"dimension_names": [self.row_axis, *own], "attributes": metrics[name].attrs}
            for name, own in self.dimensions.items()
        }
        self.declared = {name: _declare(name, metrics[name]) for name in self.dimensions}
        self.labels = {axis: metrics[axis].values.tolist() for axis in metrics.dims}
        self.level_axes = [a for a in self.labels if a not in (self.row_axis, "channel", "epoch")]
        self.labels |= {
            axis: _texts(self.labels[axis]) for axis in (self.row_axis, "channel", *self.level_axes)
        }
        along = {n: c.values for n, c in metrics.coords.items() if c.dims == (self.row_axis,)}
        self.excluded_rows = set()
        if "excluded" in along and along["excluded"].dtype == bool:
            self.excluded_rows.update(np.flatnonzero(along.pop("excluded")).tolist())
        self.metadata = {
            n: _texts(v) for n, v in along.items() if n not in (self.row_axis, *REVISIONS)
        }
        rows = len(self.labels[self.row_axis])
        self.finished_rows = [row for row in range(rows) if row not in self.excluded_rows]
        self._finished = np.ones((rows, len(self.labels["channel"])), bool)
        self._one_epoch, self._epoch_labels = False, {}

    def without_subject(self) -> set[str]:
        return set() if self.row_axis == "subject" else super().without_subject()

    def redundant(self) -> dict[str, str]:
        return {}

    def unflagged(self, rows: Iterable[int]) -> list[str]:
        """Which values count is the user's own choice here."""
        return []

    def _block(self, name: str, rows: list[int]) -> NDArray[Any]:
        block = self._metrics[name].variable.isel({self.row_axis: rows})
        return np.array(block.transpose(self.row_axis, *self.dimensions[name]).values)

    def _check_chunks(self, position: int, row: RowValues) -> None:
        """A Dataset has no chunks to lose."""


def _with_usable_flags(metrics: Any) -> Any:
    """Keep `quality` only if it still holds flags, and restore the dimension `channel`."""
    if "channel" not in metrics.dims:
        label = str(metrics["channel"].values) if "channel" in metrics.coords else ""
        metrics = metrics.drop_vars("channel", errors="ignore").expand_dims(channel=[label])
        is_whole = bool(label)
    else:
        is_whole = True
    if metrics.sizes.get("epoch") == 1:
        # As in `walsh`, the flags of the one epoch hold for the variables that have no epochs.
        whole = {n: v.variable for n, v in metrics.data_vars.items() if "epoch" not in v.dims}
        metrics = metrics.assign({n: v.set_dims([*v.dims, "epoch"]) for n, v in whole.items()})
    # A mean of flags is no flag.
    if "quality" in metrics and is_whole and "epoch" in metrics["quality"].dims:
        return metrics.assign(
            quality=metrics["quality"].fillna(Quality.ABSENT.value).astype(np.uint8)
        )
    return metrics.drop_vars("quality", errors="ignore")


def _declare(name: str, array: Any) -> Variable:
    return find_variable(name) or Variable(name, array.dims, "float64", "", "")


def _texts(values: Iterable[Any]) -> list[str]:
    return ["" if pd.isna(value) else str(value) for value in values]
