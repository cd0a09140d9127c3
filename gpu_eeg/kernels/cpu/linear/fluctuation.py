"""The fluctuations of detrended fluctuation analysis.

A series' *walk* is the running sum of its deviations from its mean. The windows of one size tile it
from its start, and the remainder is left out. Each of `_WINDOWS` lanes fits one window, so short
windows vectorise as well as long ones.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import bare_kernel, read_only
from gpu_eeg.kernels.cpu.simd.llvm_types import I32, I64, primitive, splat

Floats = NDArray[np.float64]
_WINDOWS = 4


def fluctuations(values: Floats, sizes: NDArray[np.int64]) -> Floats:
    """Return the root mean square of each walk about its windows' lines: (S, sizes)."""
    result = np.empty((len(values), len(sizes)))
    walk = np.empty(values.shape[1])
    _fill_fluctuations(read_only(values), values.mean(axis=-1), sizes, walk, result)
    return result


@primitive(types.float64)
def _squared_residuals(b: Any, walk: Any, first: Any, windows: Any, size: Any) -> Any:
    """Sum the squared residuals of `_WINDOWS` windows from `first` on, of `windows` in all."""
    double = ir.DoubleType()
    vector = ir.VectorType(double, _WINDOWS)
    numbers = [b.add(first, I64(lane)) for lane in range(_WINDOWS)]
    exists = [b.icmp_signed("<", number, windows) for number in numbers]
    starts = [
        b.gep(walk, [b.mul(b.select(is_real, number, first), size)])
        for is_real, number in zip(exists, numbers, strict=True)
    ]

    def gather(offset: Any) -> Any:
        lanes = vector(None)
        for lane, start in enumerate(starts):
            lanes = b.insert_element(lanes, b.load(b.gep(start, [offset])), I32(lane))
        return lanes

    def times(lanes: Any, factor: Any) -> Any:
        return b.fmul(lanes, splat(b, factor, _WINDOWS))

    def add(total: Any, term: Any) -> Any:
        updated = b.fadd(b.load(total), term)
        b.store(updated, total)
        return updated

    # Taking off the chord from the first sample to the last changes no residual. It keeps the sums
    # small, so that the subtractions at the end lose no digits.
    one, length, last = double(1), b.sitofp(size, double), b.sub(size, I64(1))
    base = gather(I64(0))
    slope = times(b.fsub(gather(last), base), b.fdiv(one, b.fsub(length, one)))
    chord, sums, moments, squares = (cgutils.alloca_once_value(b, vector(None)) for _ in range(4))
    with cgutils.for_range_slice(b, I64(1), last, I64(1)) as (offset, _):
        height = b.fsub(b.fsub(gather(offset), base), add(chord, slope))
        add(squares, b.fmul(height, height))
        # The sum of the running sums weights each height by its distance from the last sample.
        add(moments, add(sums, height))
    total = b.load(sums)
    tilt = b.fsub(b.load(moments), times(total, b.fmul(double(0.5), b.fsub(length, one))))
    spread = b.fmul(length, b.fsub(b.fmul(length, length), one))
    explained = b.fadd(
        times(b.fmul(total, total), b.fdiv(one, length)),
        times(b.fmul(tilt, tilt), b.fdiv(double(12), spread)),
    )
    residuals, result = b.fsub(b.load(squares), explained), double(0)
    for lane, is_real in enumerate(exists):
        result = b.fadd(
            result, b.select(is_real, b.extract_element(residuals, I32(lane)), double(0))
        )
    return result


@bare_kernel
def _fill_fluctuations(
    values: Floats, means: Floats, sizes: NDArray[np.int64], walk: Floats, result: Floats
) -> None:
    count, samples = values.shape
    for series in range(count):
        running, mean = 0.0, means[series]
        for time in range(samples):
            running += values[series, time] - mean
            walk[time] = running
        for index in range(sizes.size):
            size, squares = sizes[index], 0.0
            windows = samples // size
            for first in range(0, windows, _WINDOWS):
                squares += _squared_residuals(walk, first, windows, size)
            result[series, index] = np.sqrt(squares / (windows * size))
