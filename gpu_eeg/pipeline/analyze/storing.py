"""The task that gathers the results of spans, and writes them into their recordings' rows.

A long recording is written in sections, so that no task holds all its results. The sections share
chunks, so each task waits for the one before it, and takes over its counts.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.common.declaration import Row
from gpu_eeg.analyses.common.request import Request
from gpu_eeg.epochs.reading import read_units
from gpu_eeg.measures.preprocessing.quality_flags import Quality
from gpu_eeg.pipeline.analyze.channel_pairs import PairSums, average_pairs
from gpu_eeg.pipeline.analyze.measuring import Measured, Part
from gpu_eeg.store.metrics import EPOCH_START, OTHER_CHANNEL, QUALITY, SFREQ, Place, write_row


class Section(NamedTuple):
    """Consecutive epochs of one recording, and where one analysis stores them."""

    request: Request
    row: Row
    columns: Sequence[str]
    place: Place


@dataclass
class Stored(Measured):
    """What the client learns, by analysis and recording. `parts` wait for a later section."""

    qualities: dict[tuple[str, str], Counter[int]] = field(default_factory=dict)
    """How many cells have each quality."""
    counts: dict[tuple[str, str], Counter[str]] = field(default_factory=dict)
    notes: dict[tuple[str, str], list[str]] = field(default_factory=dict)
    pair_sums: dict[tuple[str, str], PairSums] = field(default_factory=dict)


def store_sections(sections: Sequence[Section], earlier: Stored | None, *spans: Measured) -> Stored:
    """Write `sections` from the parts that `spans` and the `earlier` task hold."""
    stored = Stored()
    parts: dict[tuple[str, str], list[Part]] = {}
    if earlier:
        stored.qualities, stored.counts = dict(earlier.qualities), dict(earlier.counts)
        stored.pair_sums = dict(earlier.pair_sums)
        stored.notes, spans = dict(earlier.notes), (earlier, *spans)
    for span in spans:
        stored.take_over(span)
        for part in span.parts:
            if part.is_finished:
                parts.setdefault((part.request.name, part.block.recording), []).append(part)
    for section in sections:
        request, recording = section.request, section.row.recording
        key = request.name, recording
        own = parts.pop(key, [])
        if key not in stored.failures:
            with stored.attempt(recording, [request]):
                matrices: dict[str, NDArray[Any]] = {}
                if name := request.layout.pairs:
                    own, sums = average_pairs(section, own, stored.pair_sums.get(key))
                    stored.pair_sums[key], matrices[name] = sums, sums.means
                results = _gather(section, own) | matrices
                notes = _finish(section, results)
                write_row(section.row.tree, request.layout, section.place, results)
                qualities = Counter(results[QUALITY.name].ravel().tolist())
                qualities.update(stored.qualities.get(key, {}))
                counts = Counter(request.analysis.count_results(results))
                counts.update(stored.counts.get(key, {}))
                stored.qualities[key], stored.counts[key] = qualities, counts
                stored.notes[key] = list(dict.fromkeys([*stored.notes.get(key, []), *notes]))
    stored.parts = [part for waiting in parts.values() for part in waiting]
    return stored


def _gather(section: Section, parts: Sequence[Part]) -> dict[str, NDArray[Any]]:
    """Lay the parts out as (channel, epoch, ...). A value that is not finite becomes NaN."""
    layout, parameters = section.request.layout, section.request.parameters
    sizes = {"channel": len(section.columns), "epoch": len(section.row.times)}
    sizes |= {axis.name: len(values) for axis, values in layout.axes.items()}
    sizes[OTHER_CHANNEL.name] = len(section.columns)
    results = {
        v.name: np.full([sizes[name] for name in v.dimensions[1:]], v.fill_value, v.dtype)
        for v in layout.variables
    }
    dimensions = {variable.name: variable.dimensions for variable in layout.variables}
    positions = {name: position for position, name in enumerate(section.columns)}
    quality = results[QUALITY.name]
    for part in parts:
        block, first = part.block, part.block.first_epoch - section.place.first_epoch
        channels = np.array([positions[name] for name in block.columns])
        results[SFREQ.name][channels] = parameters.rate(block.sfreq)
        quality[channels, first : first + len(block.starts)] = part.quality
        rows, epochs = np.nonzero(part.measured)
        cells = channels[rows], first + epochs
        for name, values in part.content.items():
            finite = np.isfinite(values)
            # A variable without epochs belongs to an analysis that takes only one.
            place = cells if "epoch" in dimensions[name] else cells[0]
            results[name][place] = values if finite.all() else np.where(finite, values, np.nan)
            if values.ndim == 1:
                quality[cells[0][~finite], cells[1][~finite]] |= Quality.UNDEFINED.value
    return results | {EPOCH_START.name: section.row.times}


def _finish(section: Section, results: dict[str, NDArray[Any]]) -> list[str]:
    analysis, parameters = section.request.analysis, section.request.parameters
    row, notes = section.row, []
    if analysis.finish:
        units = read_units(row.tree, row.recording, section.columns, parameters.montage)
        notes = analysis.finish(results, replace(row, units=units), parameters)
    return [*notes, *analysis.flag_results(results, parameters)]
