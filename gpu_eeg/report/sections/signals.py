"""One recording's own signals in the report: traces with the artefact marks, and the spectrum."""

from collections.abc import Sequence

import numpy as np

from gpu_eeg.analyses.common.montage import Montage
from gpu_eeg.epochs.blocks import channel_blocks
from gpu_eeg.epochs.channels import measurable_channels, select
from gpu_eeg.epochs.marks import EVERY_CHANNEL
from gpu_eeg.measures.artefacts.detectors import Reason
from gpu_eeg.measures.preprocessing.filtering import LOW
from gpu_eeg.phrases import abbreviate, typeset_unit
from gpu_eeg.report.figures.recording import draw_spectrum, draw_traces, trace_spacing
from gpu_eeg.report.html import Page
from gpu_eeg.results.signal_overview import Traces, read_overview, time_span
from gpu_eeg.store.artefacts.marks import Marks, marks_path, read_marks
from gpu_eeg.store.recordings import StoredRecording, group_path
from gpu_eeg.store.tree import ZarrTree

_MOST_CHANNELS = 64
_CLOSE_SECONDS = 10


def add_signals(
    page: Page,
    tree: ZarrTree,
    recording: StoredRecording,
    analysed: Sequence[str],
    montage: Montage,
) -> None:
    """Show the `analysed` channels in their montage, or all of the EEG if there are none."""
    infos = measurable_channels(recording, montage)
    names = [info.name for info in select(infos, analysed) or select(infos, None) or infos]
    block = max(channel_blocks(recording, names, montage), key=lambda one: len(one.channels))
    block = block.take_channels(block.channels[:: -(-len(block.channels) // _MOST_CHANNELS)])
    channels, suffix = block.channels, montage.suffix
    has_marks = tree.read(marks_path(recording.name, suffix)) is not None
    marks = read_marks(tree, recording.name, suffix) if has_marks else None
    stored_units = tree.values(f"{group_path(recording.name, block.group)}/unit")
    units = {typeset_unit(stored_units[own[0]]) for own in block.electrodes}
    unit = units.pop() if len(units) == 1 else ""

    def add_traces(traces: Traces, caption: str) -> None:
        spacing = trace_spacing(traces)
        caption += f" A row is {spacing:g} {unit or 'units'} high, with positive upwards."
        page.figure(draw_traces(traces, channels, marks, spacing), caption)

    page.heading("Traces")
    if left := [name for name in names if name not in channels]:
        page.aside(
            f"The figures show up to {_MOST_CHANNELS} channels of one sampling rate, and leave out "
            f"{abbreviate(left)}."
        )
    how = "as recorded" if montage.is_as_recorded else "in the montage that was measured"
    shading = "Shading marks artefacts." if has_marks else "Artefacts have not been looked for."
    start, stop = time_span(recording)
    whole, spectrum = read_overview(tree, recording, block, start, stop)
    add_traces(whole, f"The whole recording {how}, without drift below {LOW:g} Hz. {shading}")
    if stop - start > 2 * _CLOSE_SECONDS:
        first, why = _closer_look(recording, marks, channels)
        first = min(first, stop - _CLOSE_SECONDS)
        part, _ = read_overview(tree, recording, block, first, first + _CLOSE_SECONDS)
        add_traces(part, f"The {_CLOSE_SECONDS} s {why}.")
    page.heading("Spectrum")
    caption = "Each channel's spectrum over the whole recording, by Welch's method, before any "
    caption += "filter and with the artefacts. A sharp peak at 50 or 60 Hz is the mains."
    if len(channels) > 1:
        caption += " The channels that are least like the others are named."
    page.figure(draw_spectrum(spectrum, channels, unit), caption)


def _closer_look(
    recording: StoredRecording, marks: Marks | None, channels: Sequence[str]
) -> tuple[float, str]:
    """Choose when the closer look starts, and say why."""
    if marks is not None:
        is_shown = np.isin(marks.channels.tolist(), [*channels, EVERY_CHANNEL])
        onsets = np.sort(marks.onsets[is_shown & (marks.reasons != Reason.BAD_CHANNEL)])
        if onsets.size:
            counts = np.searchsorted(onsets, onsets + _CLOSE_SECONDS - 2) - np.arange(onsets.size)
            first = max(time_span(recording)[0], float(onsets[counts.argmax()]) - 1)
            return first, "in which most marks begin"
    middle = recording.segments[len(recording.segments) // 2]
    return middle.start + max(0, middle.duration - _CLOSE_SECONDS) / 2, "in the middle"
