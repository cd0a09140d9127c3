"""From epochs to one value for each subject, level, metric and channel, a few rows at a time."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.measures.quality import Quality
from gpu_eeg.measures.sleep_statistics import STATISTICS
from gpu_eeg.report.comparison_design import EVENT, Member
from gpu_eeg.report.tidy import Results, Row, expand

_GRAPHS = "node_count edge_count euler_number weighted_euler_number cycle_count path_count"
_METRICS = {
    "complexity": "hurst_exponent approximate_entropy sample_entropy correlation_dimension",
    "rqa": "recurrence_rate determinism laminarity mean_diagonal_length max_diagonal_length "
    "diagonal_entropy trapping_time max_vertical_length",
    "word_graph": _GRAPHS,
    "sweep": _GRAPHS,
    "sleep": " ".join([*STATISTICS, *(f"expert_{name}" for name in STATISTICS)]),
    "trials": "joint_recurrence_rate",
    "walsh": "cluster_count",
}
_CODES = ("stage", "expert_stage", "quality", "epoch_start")
# These span dozens of decades, so that a plain mean would be that of the largest epoch.
LOGARITHMIC = ("cycle_count", "path_count", "cycle_work", "path_work")


def comparable(results: Results) -> list[str]:
    """The variables whose mean has a meaning."""
    return [name for name in results.dimensions if name not in _CODES]


def usual_metrics(results: Results) -> list[str]:
    """Those that describe the brain: no timing, work, error or flag."""
    listed = _METRICS.get(results.name, "").split()
    return [name for name in results.dimensions if name.removesuffix("_z") in listed]


@dataclass
class Values:
    """Running sums of recordings' means, by metric and then by (level, unit)."""

    sums: dict[str, dict[tuple[str, str], NDArray[np.float64]]] = field(default_factory=dict)
    """Each holds the total, and the number of recordings in it."""
    epochs: Counter[str] = field(default_factory=Counter)
    rates: dict[str, set[float]] = field(default_factory=lambda: defaultdict(set))

    def add(self, metric: str, member: Member, means: NDArray[np.float64]) -> None:
        sums, key = self.sums.setdefault(metric, {}), (member.level, member.unit)
        there = ~np.isnan(means)
        sums[key] = sums.get(key, 0) + np.stack([np.where(there, means, 0), there])

    def sample(
        self, metric: str, level: str, units: Sequence[str], shape: Sequence[int]
    ) -> NDArray[np.float64]:
        """(..., unit), with NaN where a unit has no sound value."""
        found = np.full((*shape, len(units)), np.nan)
        for place, unit in enumerate(units):
            if (sums := self.sums.get(metric, {}).get((level, unit))) is not None:
                np.divide(sums[0], sums[1], out=found[..., place], where=sums[1] > 0)
        return found


def _sound(row: Row) -> NDArray[np.bool_]:
    # `undefined` faults no signal: it says that some measure is NaN. To drop the epoch's other
    # measures too would drop, for one, the Euler numbers of just the largest graphs.
    return (row["quality"] | np.uint8(Quality.UNDEFINED)) == Quality.UNDEFINED


def _recording_mean(results: Results, row: Row, metric: str) -> NDArray[np.float64]:
    axes, values = results.dimensions[metric], np.asarray(row[metric], np.float64)
    usable = np.isfinite(values) & results.present(row, axes)
    if "quality" in row and set(results.dimensions["quality"]) <= set(axes):
        usable &= expand(_sound(row), results.dimensions["quality"], axes)
    values = np.where(usable, values, 0)
    if metric in LOGARITHMIC:
        values = np.log10(1 + values)
    over = (axes.index("epoch"),) if "epoch" in axes else ()
    count = usable.sum(axis=over)
    return np.where(count > 0, values.sum(axis=over) / np.maximum(count, 1), np.nan)


def subject_values(
    results: Results,
    metrics: Sequence[str],
    members: Sequence[Member],
    by: str,
    channels: Sequence[int],
) -> Values:
    """Average each recording's sound epochs, and then each subject's recordings."""
    by_row = defaultdict(list)
    for member in members:
        by_row[member.row].append(member)
    values = Values()
    names = [*metrics, *(["sfreq"] if "sfreq" in results.dimensions else [])]
    for position, row in results.read(names, sorted(by_row)):
        if "quality" in row:
            there = row["quality"][channels] != Quality.ABSENT
            values.epochs.update(all=int(there.sum()), sound=int(_sound(row)[channels].sum()))
            rates = row["sfreq"][channels]
            values.rates[by_row[position][0].level].update(rates[np.isfinite(rates)].tolist())
        for metric in metrics:
            means = _recording_mean(results, row, metric)
            for member in by_row[position]:
                own = means
                if by == EVENT:
                    place = results.labels[EVENT].index(member.level)
                    own = np.asarray(means.take(place, results.dimensions[metric].index(EVENT)))
                values.add(metric, member, own)
    return values
