"""What workers do with a block once it is read: measure it, and store its recording's row."""

import threading
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.analyses.analysis import QUALITY, SFREQ, Request, Row, Step
from gpu_eeg.kernels.self_check import require_sound_gpu
from gpu_eeg.measures.quality import Quality
from gpu_eeg.measures.series import Series
from gpu_eeg.pipeline.epochs import Block, Cells, read_block
from gpu_eeg.pipeline.loans import Loan
from gpu_eeg.store.calibration import read_digital_ranges
from gpu_eeg.store.metrics import EPOCH_START, write_row
from gpu_eeg.store.nodes import Nodes

_IMPORTING = threading.Lock()


def import_numba() -> None:
    """Two threads that import Numba at once can deadlock, so a worker's threads take turns."""
    with _IMPORTING:
        import numba  # noqa: F401


class Stored(NamedTuple):
    """What the client learns of a row."""

    qualities: dict[int, int]
    """How many cells have each quality."""
    tally: dict[str, int]
    notes: list[str]


def read(nodes: Nodes, block: Block, request: Request, backend: str, loan: Loan | None) -> Cells:
    """Read a block, with what else the first step of `request` takes."""
    cells = read_block(nodes, block, request.parameters, backend)
    known = loan.read(nodes, block, cells.measured) if loan else {}
    if request.analysis.reads_calibration:
        limits = read_digital_ranges(nodes, block.recording, block.group)[list(block.indices)]
        known["digital_range"] = limits[np.nonzero(cells.measured)[0]]
    return replace(cells, known=known)


def run_steps(
    steps: Sequence[tuple[Request, Step]], backend: str, previous: Cells | dict[str, Cells]
) -> dict[str, Cells]:
    """Take a block, or what earlier steps made of it, one step further in each analysis."""
    from distributed.metrics import context_meter

    import_numba()
    results = {}
    for request, step in steps:
        if backend == "gpu" and step.uses_backend:
            require_sound_gpu()
        cells = previous if isinstance(previous, Cells) else previous[request.name]
        content = {}
        if cells.measured.any():
            sfreq = request.parameters.rate(cells.block.sfreq)
            # These appear in the dashboard's fine performance metrics.
            label = f"{backend}-kernels" if step.uses_backend else step.name
            with context_meter.meter(label):
                content = step.function(cells.content, sfreq, request.parameters, **cells.known)
        results[request.name] = replace(cells, content=content, known={})
    return results


def rehearse(request: Request, sfreq: float, backend: str) -> None:
    """Take one made-up epoch through every step, which compiles their kernels."""
    sfreq = request.parameters.rate(sfreq)
    ramp = np.linspace(-50, 50, request.epoch_samples(sfreq))
    if by_subject := request.analysis.by_subject:
        by_subject.rehearse(Series(np.stack([ramp, -ramp]), backend), sfreq, request.parameters)
        return
    if (tuner := request.analysis.tuner) and request.undecided:
        request = request.decided({key: tuner.example[key] for key in request.undecided})
    content: Any = Series(ramp[None, None] if request.parameters.pool else ramp[None], backend)
    known = {"digital_range": ramp[None, [0, -1]]} if request.analysis.reads_calibration else {}
    for step in request.analysis.steps:
        content, known = step.function(content, sfreq, request.parameters, **known), {}


def tune(nodes: Nodes, request: Request, blocks: Sequence[Block], backend: str) -> dict[str, Any]:
    """Choose the parameters that are "auto", on the sound epochs of `blocks`."""
    from distributed.metrics import context_meter

    import_numba()
    assert request.analysis.tuner
    if backend == "gpu":
        require_sound_gpu()
    epochs = [read_block(nodes, block, request.parameters, backend) for block in blocks]
    sample = [cast(Series, cells.content) for cells in epochs if cells.measured.any()]
    with context_meter.meter(f"{backend}-kernels"):
        return request.analysis.tuner.choose(sample, request.parameters)


def store_row(
    request: Request, row: Row, position: int, columns: Mapping[str, int], *parts: dict[str, Cells]
) -> Stored:
    """Gather the blocks of one recording, finish its results, and write them at `position`."""
    layout, times = request.layout, row.times
    sizes = {"channel": len(columns), "epoch": len(times)}
    sizes |= {axis.name: len(values) for axis, values in layout.axes.items()}
    results = {
        v.name: np.full([sizes[name] for name in v.dimensions[1:]], v.fill_value, v.dtype)
        for v in layout.variables
    }
    dimensions = {variable.name: variable.dimensions for variable in layout.variables}
    positions = {name: position for position, name in enumerate(columns)}
    quality = results[QUALITY.name]
    for part in (part[layout.name] for part in parts):
        block = part.block
        channels = np.array([positions[name] for name in block.columns])
        results[SFREQ.name][channels] = request.parameters.rate(block.sfreq)
        quality[channels, block.first_epoch : block.first_epoch + len(block.starts)] = part.quality
        rows, epochs = np.nonzero(part.measured)
        cells = channels[rows], block.first_epoch + epochs
        for name, values in cast(dict[str, NDArray[Any]], part.content).items():
            finite = np.isfinite(values)
            # A variable without epochs belongs to an analysis that takes only one.
            place = cells if "epoch" in dimensions[name] else cells[0]
            results[name][place] = values if finite.all() else np.where(finite, values, np.nan)
            if values.ndim == 1:
                quality[cells[0][~finite], cells[1][~finite]] |= Quality.UNDEFINED.value
    notes = request.analysis.finish(results, row, request.parameters)
    results[EPOCH_START.name] = times
    write_row(row.nodes, layout, position, list(columns.values()), results)
    return Stored(Counter(quality.ravel().tolist()), request.analysis.tally(results), notes)
