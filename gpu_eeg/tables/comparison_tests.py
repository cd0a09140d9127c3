"""Make one analysis's rows of the table: a test for each metric, channel and pair of levels."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gpu_eeg.errors import UsageError
from gpu_eeg.phrases import abbreviate
from gpu_eeg.results.averages import Floats
from gpu_eeg.results.row_reader import StoredAnalysis
from gpu_eeg.tables.comparison_design import ComparisonDesign, Observation, kept_positions
from gpu_eeg.tables.comparison_values import RecordingMeans, recording_values
from gpu_eeg.tables.contrasts import Contrast, Subjects
from gpu_eeg.tables.question import Comparison, Question
from gpu_eeg.tables.statistics.scalp_layout import REGIONS, region_mean, regions_of


class Family(NamedTuple):
    """The rows of one contrast, with one for each of its channels.

    `order` in each row sorts a metric's rows by contrast, and then as its dimensions are stored.
    """

    contrast: Contrast
    rows: list[dict[str, Any]]


@dataclass(frozen=True)
class Spectrum:
    """The stored amplitudes and band powers that `--control spectrum` adjusts for."""

    stored: StoredAnalysis
    names: Sequence[str]
    means: RecordingMeans

    @classmethod
    def read(
        cls,
        stored: StoredAnalysis,
        names: Sequence[str],
        tested: StoredAnalysis,
        observations: Sequence[Observation],
        design: ComparisonDesign,
    ) -> "Spectrum":
        """`observations` name rows of `tested`, whose recordings may be in another order."""
        recordings, rows = tested.labels[tested.row_axis], stored.labels[stored.row_axis]
        finished = {rows[row]: row for row in stored.finished_rows}
        own = [
            o._replace(row=finished[recordings[o.row]])
            for o in observations
            if recordings[o.row] in finished
        ]
        channels = range(len(stored.labels["channel"]))
        return cls(stored, names, recording_values(stored, names, own, design, channels))

    def controls(self, channels: Sequence[str], subjects: Subjects) -> Floats:
        """Return their logarithms as (level, channel, unit, control)."""
        parts = []
        for name in self.names:
            values = _by_level(self.stored, name, self.means, subjects)
            parts.append(
                np.moveaxis(values.reshape(*values.shape[:2], -1, values.shape[-1]), 2, -1)
            )
        values = np.concatenate(parts, axis=-1)
        logarithms = np.log10(np.where(values > 0, values, np.nan))
        # The filter may have removed a band altogether.
        logarithms = logarithms[..., np.isfinite(logarithms).any(axis=(0, 1, 2))]
        known = self.stored.labels["channel"]
        padded = np.concatenate([logarithms, np.nan * logarithms[:, :1]], axis=1)
        return padded[:, [known.index(name) if name in known else -1 for name in channels]]


def _axes(stored: StoredAnalysis, metric: str, design: ComparisonDesign) -> list[str]:
    return [axis for axis in stored.dimensions[metric] if axis not in ("epoch", design.by)]


def _by_level(
    stored: StoredAnalysis, metric: str, means: RecordingMeans, subjects: Subjects
) -> Floats:
    """Return (level, ..., unit)."""
    shape = [len(stored.labels[axis]) for axis in _axes(stored, metric, subjects.design)]
    return np.array(
        [means.sample(metric, level, subjects.units, shape) for level in subjects.levels]
    )


def make_families(
    stored: StoredAnalysis,
    metric: str,
    means: RecordingMeans,
    subjects: Subjects,
    question: Question,
    comparison: Comparison,
    spectrum: Spectrum | None,
) -> Iterator[Family]:
    design = subjects.design
    axes, values = _axes(stored, metric, design), _by_level(stored, metric, means, subjects)
    names, depth = [""], axes.index("channel") if "channel" in axes else 0
    if "channel" in axes:
        kept = kept_positions(stored, design, "channel")
        names = [stored.labels["channel"][place] for place in kept]
        values = np.moveaxis(values, 1 + depth, -2)[..., kept, :]
        axes.remove("channel")
    else:
        values = values[..., None, :]
    controls = spectrum.controls(names, subjects) if spectrum else None
    members = _region_members(stored, names, comparison) if question.regions and any(names) else {}
    if members and controls is not None:
        controls = _by_region(controls, members)
    unit = stored.describe(metric).get("units", "")
    scale = "log10(1 + x)" if stored.declared[metric].log_scale else unit
    for index in itertools.product(*(kept_positions(stored, design, axis) for axis in axes)):
        labels = {axis: stored.labels[axis][k] for axis, k in zip(axes, index, strict=True)}
        variant = " ".join(f"{axis}={label}" for axis, label in labels.items())
        common = {"analysis": stored.name, "metric": metric, "variant": variant, "scale": scale}
        own = np.moveaxis(values, 0, -3)[index]
        own = _by_region(own, members) if members else own
        for number, contrast in enumerate(subjects.contrasts(own, controls)):
            rows = [
                common
                | contrast.labels
                | {"channel": name, "order": (number, *index[:depth], place, *index[depth:])}
                | contrast.test(place, question)
                for place, name in enumerate(members or names)
                # A matrix of pairs holds each twice, and each channel with itself.
                if members or not _is_repeated_pair(stored, name, labels.get("other_channel"))
            ]
            yield Family(contrast, rows)


def _is_repeated_pair(stored: StoredAnalysis, channel: str, other: str | None) -> bool:
    order = stored.labels["channel"]
    return other in order and order.index(channel) >= order.index(other)


def _region_members(
    stored: StoredAnalysis, names: Sequence[str], comparison: Comparison
) -> dict[str, list[int]]:
    regions = regions_of(names)
    if not any(regions):
        raise UsageError(
            f"--regions needs channels with 10-20 names, and {stored.name} has {abbreviate(names)}."
        )
    if unplaced := [name for name, region in zip(names, regions, strict=True) if not region]:
        comparison.notes.append(f"Left out, in no region of the scalp: {abbreviate(unplaced)}.")
    members = {name: [k for k, own in enumerate(regions) if own == name] for name in REGIONS}
    return {name: places for name, places in members.items() if places}


def _by_region(values: Floats, members: dict[str, list[int]]) -> Floats:
    return np.stack([region_mean(values[:, places]) for places in members.values()], axis=1)
