"""Figures of one epoch, which is read again just as its analysis read it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gpu_eeg.analyses import word_graph
from gpu_eeg.analyses.parameters import Cutting, delay_samples
from gpu_eeg.analyses.word_scales import build_graphs
from gpu_eeg.measures.series import Series
from gpu_eeg.pipeline.epochs import cut_blocks, read_block
from gpu_eeg.pipeline.selection import select, stored_leads
from gpu_eeg.report.recurrence import recurrence_plot
from gpu_eeg.report.summary import Measure, Summary, is_kept
from gpu_eeg.report.tangle import tangle
from gpu_eeg.report.walsh import walsh_panel
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.recordings import group_path, read_recording

MOST_VERTICES = 40_000
_RECURRENCE_SECONDS = 4
_RECURRENCE_VECTORS = (100, 1000)


@dataclass(frozen=True)
class Example:
    """One cell of a metrics group, and why it was chosen."""

    cell: Any
    recording: str
    channel: str
    epoch: int
    reason: str

    def __str__(self) -> str:
        start = float(self.cell.epoch_start)
        place = f"Recording {self.recording}, channel {self.channel}, the epoch from {start:,.6g} s"
        return f"{place} ({self.reason})"


def typical_example(metrics: Any, summary: Summary, measure: Measure) -> Example | None:
    """The kept epoch that is nearest the median, so that no example is picked for its looks."""
    if not measure.count:
        return None
    median = np.nanmedian(measure.cells)
    nearest = np.nanargmin(np.abs(measure.cells - median))
    row, column = map(int, np.unravel_index(nearest, measure.cells.shape))
    series = metrics.isel(recording=row, channel=column)
    distances = np.abs(series[measure.name].values - median)
    epoch = int(np.nanargmin(np.where(is_kept(series.quality.values), distances, np.nan)))
    reason = f"chosen as typical in {measure.name}"
    names = summary.recordings[row], summary.channels[column]
    return Example(series.isel(epoch=epoch), *names, epoch, reason)


def recurrence_example(nodes: Nodes, example: Example) -> Figure:
    """The start of the epoch, at the whole epoch's radius."""
    parameters = example.cell.attrs["parameters"]
    signal = _signal(nodes, example)
    sfreq = signal.attrs["sfreq"]
    dimension, delay = parameters["dimension"], delay_samples(parameters["delay"], sfreq)
    vectors = int(np.clip(_RECURRENCE_SECONDS * sfreq, *_RECURRENCE_VECTORS))
    return recurrence_plot(
        signal[: vectors + (dimension - 1) * delay],
        radius=float(example.cell.radius),
        dimension=dimension,
        delay=delay,
        norm=parameters["norm"],
    )


def tangle_example(nodes: Nodes, example: Example) -> Figure:
    settings: Any = word_graph.Parameters.model_validate(example.cell.attrs["parameters"])
    scales = [(settings.word_length, settings.step)]
    series = _read(nodes, example, settings.pool)
    ((graph,),) = build_graphs(series, settings, settings.decimals, scales)
    if graph.node_count != float(example.cell.node_count):
        raise RuntimeError(f"the samples of {example.recording} no longer give the stored graph")
    return tangle(graph)


def walsh_example(nodes: Nodes, example: Example) -> Figure:
    parameters = example.cell.attrs["parameters"]
    scale, step = parameters["scale"], parameters["step"]
    return walsh_panel(
        _signal(nodes, example),
        scale={"frequency": scale},
        step={"frequency": scale if step == "scale" else step},
        value_range=(float(example.cell.range_low), float(example.cell.range_high)),
        clip=parameters["clip"],
        title=f"{example.recording}, {example.channel}",
    )


def signal_unit(nodes: Nodes, example: Example) -> str:
    """Empty where the file did not say."""
    recording = read_recording(nodes, example.recording)
    (signals,) = (s for s in recording.signals if example.channel in s.channels)
    units = nodes.values(f"{group_path(recording.name, signals.group)}/unit")
    return units[signals.channels.index(example.channel)].replace("uV", "\N{MICRO SIGN}V")


def _signal(nodes: Nodes, example: Example) -> Any:
    import xarray as xr

    (values,) = _read(nodes, example).values
    sfreq = float(example.cell.sfreq)
    times = float(example.cell.epoch_start) + np.arange(len(values)) / sfreq
    attributes = {"units": signal_unit(nodes, example), "sfreq": sfreq}
    return xr.DataArray(values, {"time": times}, attrs=attributes)


def _read(nodes: Nodes, example: Example, pool: str | None = None) -> Series:
    attributes, recording = example.cell.attrs, read_recording(nodes, example.recording)
    cutting = Cutting(**{key: attributes["parameters"][key] for key in Cutting.model_fields})
    pooled = select(stored_leads(recording), attributes["pooled_channels"])
    channels = [lead.name for lead in pooled] if pool else [example.channel]
    blocks = cut_blocks(recording, channels, cutting, pool)
    block = next(b for b in blocks if example.epoch < b.first_epoch + len(b.starts))
    one = replace(block, starts=block.starts[[example.epoch - block.first_epoch]])
    series = read_block(nodes, one, cutting, "cpu").content
    assert isinstance(series, Series)
    return series
