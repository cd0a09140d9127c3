"""Run a function of plain (series, time) blocks on any kind of array, and return the same kind.

A DataArray is unwrapped, a Dask array is mapped by chunks, and NumPy and CuPy arrays are cut into
blocks. A CuPy block is copied to the host unless the function takes it as it is, since sums must
round the same way for both back ends. Results go to the device if the input was there.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpu_eeg.arrays.common.containers import (
    array_library,
    is_labelled,
    is_lazy,
    on_device,
    time_dimension,
    to_host,
    unlabelled,
    unmasked,
)
from gpu_eeg.errors import UsageError
from gpu_eeg.kernels.backends import resolve_backend

# Working memory is a few times a block, however large the batch.
BLOCK_SAMPLES = 2**19
CHUNK_SAMPLES = 2**24

Compute = Callable[..., Sequence[Any]]
# A function from arrays in memory (the signals, then the settings) to an array for each output.
Run = Callable[[Sequence[Any]], list[Any]]


class Axis(NamedTuple):
    """An axis of a result, which follows the batch axes."""

    name: str
    size: int
    labels: Any = None
    second_name: str | None = None
    """Another coordinate with these labels, for a name that xarray's `sel` takes as a keyword."""


class Output(NamedTuple):
    """A result that each series gets. It is NaN, or False, if the series cannot be measured."""

    name: str
    axes: tuple[Axis, ...] = ()
    dtype: type = np.float64

    def library(self, device: bool) -> Any:
        """Return NumPy or CuPy, whichever holds this result. A device holds no Python objects."""
        return array_library(device and self.dtype is not object)


def apply(
    compute: Compute,
    signals: Sequence[Any],
    outputs: Sequence[Output],
    settings: Sequence[Any] = (),
    *,
    backend: str,
    screened: bool = True,
    takes_cupy: bool = False,
) -> Any:
    """Return one array for one output; for several, a dict, or a Dataset if there are labels.

    `signals` come from `as_signal`. `settings` are arrays with a value for each series and no time
    axis. The batches of all broadcast together. `compute` takes the signals as finite, contiguous
    float64 (S, N) with S >= 1, then the settings as (S, 1), all on the host, then `backend`, which
    is now "cpu" or "gpu". It returns an (S, ...) array for each output, on the host or device.
    An output whose only axis is named "time" keeps the first signal's time and attributes.

    Unless `screened`, blocks are neither copied nor checked. `compute` must then leave them
    unchanged, and see to samples that are not finite.

    With `takes_cupy`, the signals stay on the device if all are there and the back end is the GPU.
    """
    run = partial(_apply_blocks, compute, outputs, backend, screened, len(signals) * takes_cupy)
    if _is_one_series(signals, settings, screened):
        results: Sequence[Any] = _apply_to_one(compute, signals[0], outputs, settings, backend)
    elif any(map(is_labelled, signals)):
        return _apply_labelled(run, signals, outputs, settings)
    else:
        results = _apply_plain(run, signals, outputs, [unlabelled(x) for x in settings])
    if len(outputs) == 1:
        return results[0]
    return {output.name: result for output, result in zip(outputs, results, strict=True)}


def _is_one_series(signals: Sequence[Any], settings: Sequence[Any], screened: bool) -> bool:
    """Whether this is one plain series, for which cutting blocks costs as much as measuring."""
    x = signals[0]
    return (
        len(signals) == 1
        and type(x) is np.ndarray
        and x.ndim == 1
        and x.dtype == np.float64
        and x.size <= BLOCK_SAMPLES
        and all(type(s) is np.ndarray and s.ndim == 0 and math.isfinite(s) for s in settings)
        and not (screened and np.count_nonzero(np.isfinite(x)) < x.size)
    )


def _apply_to_one(
    compute: Compute, x: Any, outputs: Sequence[Output], settings: Sequence[Any], backend: str
) -> list[Any]:
    blocks = [np.array(operand, np.float64, order="C", ndmin=2) for operand in (x, *settings)]
    parts = zip(outputs, compute(*blocks, resolve_backend(backend)), strict=True)
    return [np.asarray(to_host(part), output.dtype)[0] for output, part in parts]


def _apply_labelled(
    run: Run, signals: Sequence[Any], outputs: Sequence[Output], settings: Sequence[Any]
) -> Any:
    import xarray as xr

    times = [[time_dimension(signal)] if is_labelled(signal) else [] for signal in signals]
    keeps_time = [axis.name for axis in outputs[0].axes] == ["time"]
    axes = {} if keeps_time else {axis.name: axis for output in outputs for axis in output.axes}
    operands = [*signals, *settings]
    time_names = {name for names in times for name in names}
    _check_labels([x for x in operands if is_labelled(x)], time_names, {*axes})
    if any(time_names & set(setting.dims) for setting in settings if is_labelled(setting)):
        raise UsageError("A threshold must have one value for each series, and no time dimension.")

    sizes = {
        name: size
        for x, time in zip(operands, times + [[]] * len(settings), strict=True)
        if is_labelled(x)
        for name, size in x.sizes.items()
        if name not in time
    }

    def run_on_data(*arrays: Any) -> Any:
        results = _apply_plain(run, arrays[: len(signals)], outputs, arrays[len(signals) :])
        shape = getattr(results[0], "shape", ())
        batch = shape[: len(shape) - len(outputs[0].axes)]
        if batch != tuple(sizes.values()):
            raise UsageError(
                f"An argument without labels widens the batch {sizes} to the shape {batch}. "
                "Pass it as a DataArray with named dimensions."
            )
        return tuple(results) if len(outputs) > 1 else results[0]

    results = xr.apply_ufunc(
        run_on_data,
        *operands,
        input_core_dims=times + [[]] * len(settings),
        output_core_dims=times if keeps_time else [[a.name for a in o.axes] for o in outputs],
        exclude_dims=set() if keeps_time else time_names,
        dask="allowed",
        # This keeps the coordinates' attributes. The signal's own are dropped from a measure below.
        keep_attrs=True,
    )
    if keeps_time:
        return results.transpose(*signals[0].dims)
    labels = {name: axis.labels for name, axis in axes.items() if axis.labels is not None}
    labels |= {a.second_name: (a.name, a.labels) for a in axes.values() if a.second_name}
    named = {}
    for output, result in zip(outputs, results if len(outputs) > 1 else [results], strict=True):
        result.attrs = {}
        named[output.name] = result.rename(output.name)
    return (xr.Dataset(named) if len(named) > 1 else named[outputs[0].name]).assign_coords(labels)


def _check_labels(operands: Sequence[Any], time_names: set[Any], new_names: set[str]) -> None:
    import xarray as xr

    taken = sorted(new_names & {name for x in operands for name in x.dims} - time_names)
    if taken:
        raise UsageError(f"The result adds a dimension {taken[0]!r}. Rename the one in the input.")
    if len(operands) > 1:
        try:
            xr.align(*operands, join="exact", exclude=time_names, copy=False)
        except ValueError as error:
            raise UsageError(f"The arguments' labels differ; align them first. {error}") from error


def _apply_plain(
    run: Run, signals: Sequence[Any], outputs: Sequence[Output], settings: Sequence[Any]
) -> Sequence[Any]:
    operands = [*signals, *(setting[..., None] for setting in settings)]
    if any(map(is_lazy, operands)):
        return _apply_lazy(run, operands, outputs)
    return [result[()] for result in run(operands)]


def _batch_shape(operands: Sequence[Any]) -> tuple[int, ...]:
    shapes = [operand.shape[:-1] for operand in operands]
    try:
        return np.broadcast_shapes(*shapes) if len(set(shapes)) > 1 else shapes[0]
    except ValueError:
        raise UsageError(
            f"The arguments hold batches of shapes {', '.join(map(str, shapes))}, which do not "
            "broadcast together. Give one value, or one for each series."
        ) from None


def _apply_lazy(run: Run, operands: Sequence[Any], outputs: Sequence[Output]) -> Sequence[Any]:
    import dask.array as da

    batch = _batch_shape(operands)
    lazy = [da.broadcast_to(da.asanyarray(x), (*batch, x.shape[-1])) for x in operands]
    first = next(x for x, given in zip(lazy, operands, strict=True) if is_lazy(given))
    chunks = first.chunks[:-1]
    if math.prod(first.chunksize[:-1]) * first.shape[-1] > CHUNK_SAMPLES:
        # A series must be whole in its chunk, so fewer series share one.
        limit = CHUNK_SAMPLES * first.dtype.itemsize
        chunks = first.rechunk((*["auto"] * len(batch), -1), block_size_limit=limit).chunks[:-1]

    def task(*blocks: Any) -> Any:
        results = run(blocks)
        return tuple(results) if len(outputs) > 1 else results[0]

    task.__name__ = outputs[0].name
    inputs = ",".join(f"(input{index})" for index in range(len(operands)))
    returns = ",".join(f"({','.join(axis.name for axis in output.axes)})" for output in outputs)
    device = any(map(on_device, operands))
    metas: Any = tuple(output.library(device).empty((0,), output.dtype) for output in outputs)
    results = da.apply_gufunc(
        task,
        f"{inputs}->{returns}",
        *(x.rechunk((*chunks, -1)) for x in lazy),
        output_sizes={axis.name: axis.size for output in outputs for axis in output.axes},
        meta=metas if len(outputs) > 1 else metas[0],
    )
    return results if len(outputs) > 1 else [results]


def _apply_blocks(
    compute: Compute,
    outputs: Sequence[Output],
    backend: str,
    screened: bool,
    resident: int,
    operands: Sequence[Any],
) -> list[Any]:
    """The first `resident` operands may stay on the device."""
    # The back end is resolved where a chunk is computed, so a cluster's client needs no GPU.
    device = any(map(on_device, operands))
    backend = resolve_backend("gpu" if device and backend == "auto" else backend)
    if backend != "gpu" or not all(map(on_device, operands[:resident])):
        resident = 0
    batch = _batch_shape(operands)
    count = math.prod(batch)
    tables = [_as_rows(operand, batch) for operand in operands]
    results = [
        output.library(device).empty((count, *(axis.size for axis in output.axes)), output.dtype)
        for output in outputs
    ]
    largest = max(math.prod(array.shape[1:]) for array in (*tables, *results))
    step = max(BLOCK_SAMPLES // max(largest, 1), 1)
    for start in range(0, count, step):
        rows: Any = slice(start, start + step)
        blocks = [
            _as_float64(table[rows] if index < resident else to_host(table[rows]), screened)
            for index, table in enumerate(tables)
        ]
        if screened and not all(np.isfinite(block).all() for block in blocks):
            finite = np.all([to_host(np.isfinite(block).all(axis=-1)) for block in blocks], axis=0)
            for result in results:
                result[rows] = np.nan if result.dtype.kind == "f" else 0
            if not finite.any():
                continue
            rows, blocks = (
                start + np.flatnonzero(finite),
                [block[array_library(on_device(block)).asarray(finite)] for block in blocks],
            )
        for result, part in zip(results, compute(*blocks, backend), strict=True):
            _store(result, rows, part)
    return [result.reshape(batch + result.shape[1:]) for result in results]


def _store(result: Any, rows: Any, part: Any) -> None:
    if on_device(result):
        cupy = array_library(True)
        result[rows if isinstance(rows, slice) else cupy.asarray(rows)] = cupy.asarray(part)
    else:
        result[rows] = to_host(part)


def _as_float64(rows: NDArray[Any], copy: bool) -> NDArray[np.float64]:
    must_copy = copy or not (on_device(rows) or rows.flags.aligned)
    if on_device(rows):
        block = rows.astype(np.float64, order="C", copy=must_copy)
    else:
        block = np.array(rows, np.float64, order="C", copy=must_copy or None)
    # Past this size neighbouring integers share a float, and would recur falsely.
    if rows.dtype.kind in "iu" and rows.itemsize == 8 and (np.abs(block) >= 2.0**53).any():
        raise UsageError("Integer samples must be below 2^53 in magnitude. Remove their offset.")
    return block


def _as_rows(operand: Any, batch: tuple[int, ...]) -> Any:
    library = array_library(on_device(operand))
    operand = unmasked(operand)
    samples = operand.shape[-1]
    if operand.shape[:-1] != batch:
        operand = library.broadcast_to(operand, (*batch, samples))
    return library.asarray(operand).reshape(math.prod(batch), samples)
