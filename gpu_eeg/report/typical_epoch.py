"""Figures of one epoch, which is read again just as its analysis read it."""

from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gpu_eeg.analyses.catalogue import stored_request
from gpu_eeg.analyses.common.parameters import delay_samples
from gpu_eeg.analyses.word_scales import Coarsening, build_graphs
from gpu_eeg.epochs.blocks import whole_blocks
from gpu_eeg.epochs.channels import measurable_channels, select
from gpu_eeg.epochs.reading import read_epochs, read_units
from gpu_eeg.figures.recurrence import recurrence_plot
from gpu_eeg.figures.tangle import tangle
from gpu_eeg.figures.walsh import walsh_panel
from gpu_eeg.measures.preprocessing.quality_flags import is_valid
from gpu_eeg.measures.series import Series
from gpu_eeg.phrases import typeset_unit
from gpu_eeg.results.summary import Measure, Summary
from gpu_eeg.store.recordings import read_recording
from gpu_eeg.store.tree import ZarrTree

MOST_VERTICES = 40_000
_RECURRENCE_SECONDS = 4
_RECURRENCE_VECTORS = (100, 1000)


@dataclass(frozen=True)
class Example:
    """One cell of a metrics group, and why it was chosen."""

    analysis: str
    cell: Any
    recording: str
    channel: str
    epoch: int
    reason: str

    @property
    def request(self) -> Any:
        """What the cell was computed with."""
        return stored_request(self.analysis, self.cell.attrs)

    def __str__(self) -> str:
        start = float(self.cell.epoch_start)
        place = f"Recording {self.recording}, channel {self.channel}, the epoch from {start:,.6g} s"
        return f"{place} ({self.reason})"


def typical_example(
    analysis: str, metrics: Any, summary: Summary, measure: Measure
) -> Example | None:
    """Choose the valid epoch nearest the median, so that no example is picked for its looks."""
    if not measure.count:
        return None
    median = np.nanmedian(measure.cells)
    nearest = np.nanargmin(np.abs(measure.cells - median))
    row, column = map(int, np.unravel_index(nearest, measure.cells.shape))
    series = metrics.isel(recording=row, channel=column)
    distances = np.abs(series[measure.name].values - median)
    epoch = int(np.nanargmin(np.where(is_valid(series.quality.values), distances, np.nan)))
    reason = f"chosen as typical in {measure.name}"
    names = summary.recordings[row], summary.channels[column]
    return Example(analysis, series.isel(epoch=epoch), *names, epoch, reason)


def recurrence_example(tree: ZarrTree, example: Example) -> Figure:
    """Plot the start of the epoch, with the radius that the whole epoch was measured with."""
    parameters = example.request.parameters
    signal = _signal(tree, example)
    sfreq = signal.attrs["sfreq"]
    dimension, delay = parameters.dimension, delay_samples(parameters.delay, sfreq)
    vectors = int(np.clip(_RECURRENCE_SECONDS * sfreq, *_RECURRENCE_VECTORS))
    return recurrence_plot(
        signal[: vectors + (dimension - 1) * delay],
        radius=float(example.cell.radius),
        dimension=dimension,
        delay=delay,
        norm=parameters.norm,
    )


def tangle_example(tree: ZarrTree, example: Example) -> Figure:
    parameters = example.request.parameters
    scales = [(parameters.word_length, parameters.step)]
    ((graph,),) = build_graphs(_read(tree, example), parameters, Coarsening.of(parameters), scales)
    if graph.node_count != float(example.cell.node_count):
        raise RuntimeError(f"the samples of {example.recording} no longer give the stored graph")
    return tangle(graph)


def walsh_example(tree: ZarrTree, example: Example) -> Figure:
    parameters = example.request.parameters
    return walsh_panel(
        _signal(tree, example),
        scale={"frequency": parameters.scale},
        step={"frequency": parameters.mapping.step},
        value_range=(float(example.cell.range_low), float(example.cell.range_high)),
        clip=parameters.clip,
        title=f"{example.recording}, {example.channel}",
    )


def signal_unit(tree: ZarrTree, example: Example) -> str:
    """Return the channel's unit, which is empty if its file gave none."""
    montage = example.request.parameters.montage
    (unit,) = read_units(tree, example.recording, [example.channel], montage)
    return typeset_unit(unit)


def _signal(tree: ZarrTree, example: Example) -> Any:
    import xarray as xr

    (values,) = _read(tree, example).values
    sfreq = float(example.cell.sfreq)
    times = float(example.cell.epoch_start) + np.arange(len(values)) / sfreq
    attributes = {"units": signal_unit(tree, example), "sfreq": sfreq}
    return xr.DataArray(values, {"time": times}, attrs=attributes)


def _read(tree: ZarrTree, example: Example) -> Series:
    place = example.recording, [example.channel], example.epoch
    return read_again(tree, example.analysis, example.cell, *place)[example.channel]


def read_again(
    tree: ZarrTree, analysis: str, metrics: Any, name: str, columns: list[str], epoch: int
) -> dict[str, Series]:
    """Return one epoch of the recording `name`, for each of some columns of its results."""
    request, recording = stored_request(analysis, metrics.attrs), read_recording(tree, name)
    epoching = request.parameters
    pooled = select(measurable_channels(recording, epoching.montage), request.pooled_channels)
    channels = [info.name for info in pooled] if epoching.pool else columns
    found = {}
    for block in whole_blocks(recording, channels, epoching):
        epochs = read_epochs(tree, block.take_epochs(epoch, epoch + 1), epoching, "cpu")
        for row, column in enumerate(compress(block.columns, epochs.measured[:, 0])):
            found[column] = epochs.series.select(np.array([row]))
    return found
