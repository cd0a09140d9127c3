"""What workers do with a block once it is read: measure it, and store its recording's row."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.analysis import QUALITY, SFREQ, Request, Step
from gpu_eeg.kernels.self_check import require_sound_gpu
from gpu_eeg.measures.quality import Quality
from gpu_eeg.measures.series import Series
from gpu_eeg.pipeline.epochs import Block, Cells, read_block
from gpu_eeg.store.metrics import EPOCH_START, write_row
from gpu_eeg.store.nodes import Nodes
from gpu_eeg.store.variables import CELL


def run_steps(
    steps: Sequence[tuple[Request, Step]], backend: str, previous: Cells | dict[str, Cells]
) -> dict[str, Cells]:
    """Take a block, or what earlier steps made of it, one step further in each analysis."""
    results = {}
    for request, step in steps:
        if backend == "gpu" and step.uses_backend:
            require_sound_gpu()
        cells = previous if isinstance(previous, Cells) else previous[request.name]
        content = {}
        if cells.measured.any():
            content = step.function(cells.content, cells.block.sfreq, request.parameters)
        results[request.name] = replace(cells, content=content)
    return results


def rehearse(request: Request, sfreq: float, backend: str) -> None:
    """Take one made-up epoch through every step, which compiles their kernels."""
    ramp = np.linspace(-50, 50, request.epoch_samples(sfreq))
    content: Any = Series(ramp[None, None] if request.parameters.pool else ramp[None], backend)
    for step in request.analysis.steps:
        content = step.function(content, sfreq, request.parameters)


def tune(nodes: Nodes, request: Request, blocks: Sequence[Block], backend: str) -> dict[str, Any]:
    """Choose the parameters that are "auto", on the sound epochs of `blocks`."""
    assert request.analysis.tuner
    if backend == "gpu":
        require_sound_gpu()
    read = [read_block(nodes, block, request.parameters, backend) for block in blocks]
    sample = [cast(Series, cells.content) for cells in read if cells.measured.any()]
    return request.analysis.tuner.choose(sample, request.parameters)


def store_row(
    nodes: Nodes,
    request: Request,
    row: int,
    columns: Mapping[str, int],
    times: NDArray[np.float64],
    *parts: dict[str, Cells],
) -> tuple[dict[int, int], dict[str, int]]:
    """Write `columns` of one recording. Return how many cells have each quality, and the tally."""
    layout = request.layout
    sizes = {"channel": len(columns), "epoch": len(times)}
    sizes |= {axis.name: len(values) for axis, values in layout.axes.items()}
    results = {
        v.name: np.full([sizes[name] for name in v.dimensions[1:]], v.fill_value, v.dtype)
        for v in layout.variables
    }
    scalars = {variable.name for variable in layout.variables if variable.dimensions == CELL}
    positions = {name: position for position, name in enumerate(columns)}
    quality = results[QUALITY.name]
    for part in (part[layout.name] for part in parts):
        block = part.block
        channels = np.array([positions[name] for name in block.columns])
        results[SFREQ.name][channels] = block.sfreq
        quality[channels, block.first_epoch : block.first_epoch + len(block.starts)] = part.quality
        rows, epochs = np.nonzero(part.measured)
        cells = channels[rows], block.first_epoch + epochs
        for name, values in cast(dict[str, NDArray[Any]], part.content).items():
            finite = np.isfinite(values)
            results[name][cells] = values if finite.all() else np.where(finite, values, np.nan)
            if name in scalars:
                quality[cells[0][~finite], cells[1][~finite]] |= Quality.UNDEFINED.value
    write_row(nodes, layout, row, list(columns.values()), results | {EPOCH_START.name: times})
    flags, counts = np.unique(quality, return_counts=True)
    return dict(zip(flags.tolist(), counts.tolist(), strict=True)), request.analysis.tally(results)
