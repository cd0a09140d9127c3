"""Hurst's rescaled range, averaged over the windows of each size.

Layout: `values` is (series, time) and the result is (series, size). The windows of one size tile
the series from its start, and the remainder is left out.

A window's walk is the series' running sum less a straight line. So the running sum is taken once,
and every window of every size is then read `LANES` samples at a time. The two working rows end in
`LANES` spare entries, which the last read masks.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.jit import bare_kernel, internal_kernel, read_only
from gpu_eeg.kernels.cpu.simd.llvm_types import I32, I64, LANES, load, pick, primitive, splat

# A window whose range is a smaller share than this of the sums behind it has lost too many digits.
TRUSTED = 1e-5
# Between this and its reciprocal, squares of deviations neither overflow nor vanish.
SAFE_SPREAD = 2.0**200


@primitive(types.UniTuple(types.float64, 2))
def _range_from_sums(b: Any, samples: Any, sums: Any, start: Any, size: Any, mean: Any) -> Any:
    """Return the range of one window's walk, and the sum of its squared deviations."""
    vector = ir.VectorType(mean.type, LANES)
    zero = vector(None)

    def larger(x: Any, y: Any) -> Any:
        return b.select(b.fcmp_ordered(">", x, y), x, y)

    def smaller(x: Any, y: Any) -> Any:
        return b.select(b.fcmp_ordered("<", x, y), x, y)

    folds = (larger, smaller, b.fadd)
    totals = [cgutils.alloca_once_value(b, zero) for _ in folds]
    position = cgutils.alloca_once_value(b, vector([float(lane) for lane in range(LANES)]))
    base, slope = splat(b, b.load(b.gep(sums, [start])), LANES), splat(b, mean, LANES)
    end = splat(b, b.sitofp(size, mean.type), LANES)

    def take(at: Any, masked: bool) -> None:
        steps = b.load(position)
        walk = b.fsub(b.fsub(load(b, sums, at, vector), base), b.fmul(steps, slope))
        deviation = b.fsub(load(b, samples, at, vector), slope)
        if masked:
            # Every walk starts at 0, so a 0 in the masked lanes changes neither extreme.
            inside = b.fcmp_ordered("<", steps, end)
            walk, deviation = b.select(inside, walk, zero), b.select(inside, deviation, zero)
        terms = (walk, walk, b.fmul(deviation, deviation))
        for fold, total, term in zip(folds, totals, terms, strict=True):
            b.store(fold(b.load(total), term), total)
        b.store(b.fadd(steps, vector([float(LANES)] * LANES)), position)

    last = b.add(start, b.and_(b.sub(size, I64(1)), I64(-LANES)))
    with cgutils.for_range_slice(b, start, last, I64(LANES)) as (at, _):
        take(at, masked=False)
    take(last, masked=True)

    def across(fold: Any, lanes: Any) -> Any:
        for bit in range(LANES.bit_length() - 1):
            lanes = fold(lanes, pick(b, lanes, (lane ^ (1 << bit) for lane in range(LANES))))
        return b.extract_element(lanes, I32(0))

    highest, lowest, squares = map(across, folds, map(b.load, totals))
    return cgutils.pack_array(b, [b.fsub(highest, lowest), squares])


@internal_kernel
def _range_from_samples(window: NDArray[np.float64]) -> tuple[float, float]:
    """Like `_range_from_sums`, but from the window alone, so that a flat one gives exactly 0."""
    mean = 0.0
    for value in window:
        mean += value - window[0]
    mean /= len(window)
    walk = highest = lowest = squares = 0.0
    for value in window:
        deviation = value - window[0] - mean
        walk += deviation
        squares += deviation * deviation
        highest, lowest = max(highest, walk), min(lowest, walk)
    return highest - lowest, squares


def rescaled_ranges(values: NDArray[np.float64], sizes: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return the mean R/S over the windows that are not flat, or NaN where all are."""
    values = read_only(values)
    count, length = values.shape
    result, spreads = np.empty((count, len(sizes))), np.empty(count)
    _fill_ranges(values, sizes, *np.zeros((2, length + LANES)), result, spreads)
    for s, spread in enumerate(spreads.tolist()):
        if spread and not 1 / SAFE_SPREAD < spread < SAFE_SPREAD:
            # A power of two scales exactly, and R/S has no unit.
            exponent = np.frexp(np.abs(values[s]).max())[1]
            if exponent:
                result[s] = rescaled_ranges(np.ldexp(values[s : s + 1], -exponent), sizes)
    return result


@bare_kernel
def _fill_ranges(
    values: NDArray[np.float64],
    sizes: NDArray[np.int64],
    samples: NDArray[np.float64],
    sums: NDArray[np.float64],
    result: NDArray[np.float64],
    spreads: NDArray[np.float64],
) -> None:
    """Fill `result`, and `spreads` with each series' summed distance from its first sample."""
    count, length = values.shape
    for s in range(count):
        first, running, spread = values[s, 0], 0.0, 0.0
        # Taking two samples at a time halves the chain of additions that wait for each other.
        for pair in range(length >> 1):
            i = 2 * pair
            samples[i] = one = values[s, i] - first
            samples[i + 1] = other = values[s, i + 1] - first
            sums[i + 1] = running + one
            running += one + other
            sums[i + 2] = running
            spread += abs(one) + abs(other)
        if length & 1:
            samples[length - 1] = one = values[s, length - 1] - first
            sums[length] = running + one
            spread += abs(one)
        spreads[s] = spread
        for k in range(sizes.size):
            size = sizes[k]
            total, used, share = 0.0, 0, 1 / size
            for window in range(length // size):
                start = window * size
                before, after = sums[np.uint64(start)], sums[np.uint64(start + size)]
                mean = (after - before) * share
                span, squares = _range_from_sums(samples, sums, start, size, mean)
                if span <= TRUSTED * (abs(before) + abs(after)):
                    span, squares = _range_from_samples(values[s, start : start + size])
                if squares > 0:
                    total += span / np.sqrt(squares)
                    used += 1
            result[s, k] = np.sqrt(size) * total / used
