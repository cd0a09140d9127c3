"""Hurst's rescaled range, averaged over the windows of each size.

Layout: `values` is (series, time) and the result is (series, size). The windows of one size tile
the series from its start, and the remainder is left out.

A window's walk is the series' running sum less a straight line. So the running sum is taken once,
and every window of every size is then swept `LANES` samples at a time. The two working rows end in
`LANES` spare entries, which the last sweep reads and masks.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.compilation import bare_kernel, intrinsic, step

LANES = 8
# A window whose range is a smaller share than this of the sums behind it has lost too many digits.
TRUSTED = 1e-5
# Between this and its reciprocal, squares of deviations neither overflow nor vanish.
SAFE_SPREAD = 2.0**200


@intrinsic
def _sweep(typing: Any, samples: Any, sums: Any, start: Any, size: Any, mean: Any) -> Any:
    """Return the range of one window's walk, and the sum of its squared deviations."""

    def emit(context: Any, b: Any, signature: Any, args: Any) -> Any:
        rows = [context.make_array(signature.args[k])(context, b, args[k]).data for k in (0, 1)]
        start, size, mean = args[2:]
        vector, order = (ir.VectorType(kind, LANES) for kind in (mean.type, ir.IntType(32)))
        zero = vector(None)

        def splat(value: Any) -> Any:
            return b.shuffle_vector(b.insert_element(zero, value, size.type(0)), zero, order(None))

        def larger(x: Any, y: Any) -> Any:
            return b.select(b.fcmp_ordered(">", x, y), x, y)

        def smaller(x: Any, y: Any) -> Any:
            return b.select(b.fcmp_ordered("<", x, y), x, y)

        folds = (larger, smaller, b.fadd)
        totals = [cgutils.alloca_once_value(b, zero) for _ in folds]
        position = cgutils.alloca_once_value(b, vector([float(lane) for lane in range(LANES)]))
        base, slope = splat(b.load(b.gep(rows[1], [start]))), splat(mean)
        end = splat(b.sitofp(size, mean.type))

        def take(at: Any, masked: bool) -> None:
            sample, running = (
                b.load(b.bitcast(b.gep(row, [at]), vector.as_pointer()), align=8) for row in rows
            )
            steps = b.load(position)
            walk = b.fsub(b.fsub(running, base), b.fmul(steps, slope))
            deviation = b.fsub(sample, slope)
            if masked:
                # Every walk starts at 0, so a 0 in the masked lanes changes neither extreme.
                inside = b.fcmp_ordered("<", steps, end)
                walk, deviation = b.select(inside, walk, zero), b.select(inside, deviation, zero)
            terms = (walk, walk, b.fmul(deviation, deviation))
            for fold, total, term in zip(folds, totals, terms, strict=True):
                b.store(fold(b.load(total), term), total)
            b.store(b.fadd(steps, vector([float(LANES)] * LANES)), position)

        last = b.add(start, b.and_(b.sub(size, size.type(1)), size.type(-LANES)))
        with cgutils.for_range_slice(b, start, last, size.type(LANES)) as (at, _):
            take(at, masked=False)
        take(last, masked=True)

        def across(fold: Any, lanes: Any) -> Any:
            for bit in range(LANES.bit_length() - 1):
                partners = order([lane ^ (1 << bit) for lane in range(LANES)])
                lanes = fold(lanes, b.shuffle_vector(lanes, zero, partners))
            return b.extract_element(lanes, size.type(0))

        highest, lowest, squares = map(across, folds, map(b.load, totals))
        return context.make_tuple(b, signature.return_type, [b.fsub(highest, lowest), squares])

    return types.UniTuple(types.float64, 2)(samples, sums, types.intp, types.intp, mean), emit


@step
def _walk(window: NDArray[np.float64]) -> tuple[float, float]:
    """Do what `_sweep` does from the window alone, so that a flat one gives exactly 0."""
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
    # Numba compiles read-only arrays apart, so make every input one.
    values = np.ascontiguousarray(values).view()
    values.flags.writeable = False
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
        # Two samples a turn halve the chain of additions that wait for each other.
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
                span, squares = _sweep(samples, sums, start, size, (after - before) * share)
                if span <= TRUSTED * (abs(before) + abs(after)):
                    span, squares = _walk(values[s, start : start + size])
                if squares > 0:
                    total += span / np.sqrt(squares)
                    used += 1
            result[s, k] = np.sqrt(size) * total / used
