"""Average epochs into one value for each subject, level, metric and channel."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gpu_eeg.measures.preprocessing.quality_flags import Quality, is_valid
from gpu_eeg.results.averages import Floats, mean, subject_means, usable_values
from gpu_eeg.results.row_reader import RowValues, StoredAnalysis, expand
from gpu_eeg.tables.comparison_design import ComparisonDesign, Observation


@dataclass
class RecordingMeans:
    """Each recording's mean over its epochs."""

    means: dict[tuple[str, str], list[tuple[str, Floats]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    """By metric and level: the unit that each recording belongs to, and its means."""
    epochs: Counter[str] = field(default_factory=Counter)
    rates: dict[str, set[float]] = field(default_factory=lambda: defaultdict(set))

    def sample(self, metric: str, level: str, units: Sequence[str], shape: Sequence[int]) -> Floats:
        """Return (..., unit), with NaN where a unit has no valid value. `units` are sorted."""
        found = np.full((len(units), *shape), np.nan)
        if recordings := self.means[metric, level]:
            owners, means = zip(*recordings, strict=True)
            places, averaged = subject_means(np.array(means), np.searchsorted(units, owners))
            found[places] = averaged
        return np.moveaxis(found, 0, -1)


def recording_mean(
    stored: StoredAnalysis,
    row: RowValues,
    metric: str,
    labels: Mapping[str, Sequence[str]],
    log_scale: bool,
) -> Floats:
    """Average the valid epochs that have one of the given `labels` for each key."""
    axes = stored.dimensions[metric]
    usable = stored.present(row, axes)
    for key, wanted in labels.items():
        is_wanted = np.isin(row[key].tolist(), wanted)
        usable = usable & expand(is_wanted, stored.dimensions[key], axes)
    if "quality" in row and set(stored.dimensions["quality"]) <= set(axes):
        usable = usable & expand(is_valid(row["quality"]), stored.dimensions["quality"], axes)
    values = usable_values(row[metric], usable, log_scale)
    return mean(values, axes.index("epoch")) if "epoch" in axes else values


def recording_values(
    stored: StoredAnalysis,
    metrics: Sequence[str],
    observations: Sequence[Observation],
    design: ComparisonDesign,
    channels: Sequence[int],
) -> RecordingMeans:
    """Average the valid epochs of each observation's recording."""
    by_row = defaultdict(list)
    for observation in observations:
        by_row[observation.row].append(observation)
    values = RecordingMeans()
    by, keys = design.by, design.epoch_keys(stored)
    labels = {key: design.where[key] for key in keys if key != by}
    names = [*metrics, *keys, *(["sfreq"] if "sfreq" in stored.dimensions else [])]
    for position, row in stored.read(names, sorted(by_row)):
        if "quality" in row:
            flags = row["quality"][channels]
            values.epochs["all"] += int((flags != Quality.ABSENT).sum())
            values.epochs["valid"] += int(is_valid(flags).sum())
        if "sfreq" in row:
            rates = row["sfreq"][channels]
            values.rates[by_row[position][0].level].update(rates[np.isfinite(rates)].tolist())
        for metric in metrics:
            log_scale, axes = stored.declared[metric].log_scale, stored.dimensions[metric]
            means = recording_mean(stored, row, metric, labels, log_scale)
            for one in by_row[position]:
                own = means
                if by in keys:
                    own = recording_mean(stored, row, metric, labels | {by: [one.level]}, log_scale)
                elif by in stored.level_axes:
                    axis = [axis for axis in axes if axis != "epoch"].index(by)
                    own = np.asarray(means.take(stored.labels[by].index(one.level), axis))
                values.means[metric, one.level].append((one.unit, own))
    return values
