"""Operations on 16 successive rows of a tile whose lanes are interleaved.

Layout: bit k of lane l is *slot* ``8 k + l``. Row t is *rotated* by moving each cell t slots down,
round the ends, which makes diagonal lines vertical. A vertical line is then a bit that stays set.
"""

from functools import cache
from typing import Any

import numpy as np
from numba import types

from gpu_eeg.kernels.cpu.jit import inlined, internal_kernel
from gpu_eeg.kernels.cpu.recurrence.bit_rows import Integers
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd.llvm_types import (
    GROUP,
    GROUP_ROWS,
    I64,
    LANES,
    ROW,
    WORD,
    any_set,
    call,
    choose,
    fold,
    join,
    load,
    pick,
    primitive,
    rows_of,
    write,
)

SLOTS = LANES * WORD
LONGEST = 32
"""Lines are counted in bulk up to this length."""
# After these lengths, stop early if no line continues. They come just before the costliest steps.
_EARLY_EXITS = (1, 2, 3, 6, 14, 22)
PATTERN_WORDS = SLOTS + GROUP_ROWS + LANES
SHIFTS = np.arange(PATTERN_WORDS) >> 3
"""Entry ``t + l`` is the number of bits by which lane l of row t is rotated."""


@internal_kernel
def fill_pattern(array: Integers, first: int, width: int) -> None:
    """Make the row at the word ``first + t`` hold the slots 1 to `width`, rotated by t."""
    for lane in range(LANES):
        word = 0
        for slot in range(lane or LANES, min(width + 1, SLOTS), LANES):
            word |= 1 << (slot >> 3)
        for at in range(first + lane, first + PATTERN_WORDS, LANES):
            v.store_unchecked(array, at, word)
            word = ((word >> 1) & 0x7FFFFFFFFFFFFFFF) | word << (WORD - 1)


@inlined
def clear_rows(array: Integers, first: int, words: int) -> None:
    for at in range(first, first + words, LANES):
        v.store(array, at, v.row_of(0))


@inlined
def move_rows(array: Integers, source: int, target: int, words: int) -> None:
    for at in range(0, words, LANES):
        v.store(array, target + at, v.load_row(array, source + at))


def _row(b: Any, array: Any, index: Any, words: int) -> Any:
    return load(b, array, b.add(index, I64(words)), ROW.llvm)


@primitive(GROUP)
def load_strided(b: Any, array: Any, index: Any, stride: Any) -> Any:
    """Load a group whose row k starts at the word ``index + k * stride``."""
    starts = (b.add(index, b.mul(stride, I64(k))) for k in range(GROUP_ROWS))
    return join(b, [load(b, array, start, ROW.llvm) for start in starts])


@primitive(GROUP)
def rows_of_runs(b: Any, table: Any, below: Any, runs: Any, index: Any) -> Any:
    """`bit_rows.row_of_run` for 16 successive runs."""

    def under(rank: Any) -> Any:
        return load(b, table, b.zext(b.load(b.gep(below, [rank])), I64), ROW.llvm)

    found = [b.load(b.gep(runs, [b.add(index, I64(k))])) for k in range(GROUP_ROWS)]
    ends = [(b.and_(run, I64(0xFFFFFFFF)), b.lshr(run, I64(32))) for run in found]
    return join(b, [b.xor(under(first), under(end)) for first, end in ends])


@primitive(GROUP)
def rotate(b: Any, group: Any, shifts: Any, first: Any) -> Any:
    """Rotate the rows from `first` on, which is a multiple of 16. `shifts` is `SHIFTS`."""
    rows, first = [], b.and_(first, I64(SLOTS - 1))
    for k, row in enumerate(rows_of(b, group)):
        moved = pick(b, row, ((lane + k) % LANES for lane in range(LANES)))
        rows.append(call(b, "llvm.fshr.v8i64", ROW.llvm, moved, moved, _row(b, shifts, first, k)))
    return join(b, rows)


@primitive(GROUP)
def rotate_back(b: Any, group: Any, shifts: Any, first: Any) -> Any:
    rows, first = [], b.and_(first, I64(SLOTS - 1))
    for k, row in enumerate(rows_of(b, group)):
        moved = call(b, "llvm.fshl.v8i64", ROW.llvm, row, row, _row(b, shifts, first, k))
        rows.append(pick(b, moved, ((lane - k) % LANES for lane in range(LANES))))
    return join(b, rows)


class _Bundle:
    """Lines that start within the 2^n rows from `top` on, at most one on any bit.

    `offsets` are the n binary digits, lowest first, of how far below `top` each starts. They steer
    a barrel shifter, so ``cell(k)`` is the cell k along every line at once.
    """

    def __init__(self, b: Any, cell: Any, top: int, alive: Any, offsets: list[Any]) -> None:
        self.top, self.alive, self.offsets = top, alive, offsets

        @cache
        def shifted(digit: int, row: int) -> Any:
            if digit == len(offsets):
                return cell(row)
            later = shifted(digit + 1, row + (1 << digit))
            return choose(b, offsets[digit], later, shifted(digit + 1, row))

        self.cell = lambda along: shifted(0, top + along)


@primitive(types.void)
def count_lines(
    b: Any, rows: Any, at: Any, starts: Any, longest: Any, totals: Any, to: Any
) -> None:
    """Of the lines that start in the group at `at`, count those that reach 1, 2... `longest` cells.

    The counts are added to successive rows of `totals`. On one bit, two lines of l cells start more
    than l rows apart. So as l grows, ever more rows of starts are ORed together and counted as one.
    """
    done = b.append_basic_block()

    def go_on_if(condition: Any) -> None:
        onward = b.append_basic_block()
        b.cbranch(condition, onward, done)
        b.position_at_end(onward)

    def cell(row: int) -> Any:
        return _row(b, rows, at, row * LANES)

    def merge(upper: _Bundle, lower: _Bundle) -> _Bundle:
        pairs = zip(lower.offsets, upper.offsets, strict=True)
        offsets = [choose(b, lower.alive, *pair) for pair in pairs]
        alive = b.or_(upper.alive, lower.alive)
        return _Bundle(b, cell, upper.top, alive, [*offsets, lower.alive])

    bundles = [_Bundle(b, cell, top, row, []) for top, row in enumerate(rows_of(b, starts))]
    for length in range(1, LONGEST + 1):
        if length > 1:
            go_on_if(b.icmp_signed(">=", longest, I64(length)))
            for bundle in bundles:
                bundle.alive = b.and_(bundle.alive, bundle.cell(length - 1))
        if len(bundles) > 1 and length & (length + 1) == 0:
            bundles = [merge(*pair) for pair in zip(bundles[::2], bundles[1::2], strict=True)]
        found = fold(b.add, [call(b, "llvm.ctpop.v8i64", ROW.llvm, x.alive) for x in bundles])
        total = b.add(to, I64((length - 1) * LANES))
        write(b, totals, total, b.add(load(b, totals, total, ROW.llvm), found))
        if length in _EARLY_EXITS:
            go_on_if(any_set(b, found))
    b.branch(done)
    b.position_at_end(done)


@primitive(ROW)
def common_cells(b: Any, rows: Any, at: Any) -> Any:
    """The cells that all windows of `LONGEST` rows from the group at `at` have in common."""
    shared = [_row(b, rows, at, row * LANES) for row in range(GROUP_ROWS - 1, LONGEST)]
    return b.and_(shared[0], fold(b.and_, shared[1:]))


@primitive(GROUP)
def long_windows(b: Any, rows: Any, at: Any, common: Any) -> Any:
    """The bits that stay set for `LONGEST` rows, from each row of the group."""
    heads = [common]
    for row in reversed(range(GROUP_ROWS - 1)):
        heads.insert(0, b.and_(heads[0], _row(b, rows, at, row * LANES)))
    windows, tail = [heads[0]], ROW.llvm([-1] * LANES)
    for row, head in enumerate(heads[1:], LONGEST):
        tail = b.and_(tail, _row(b, rows, at, row * LANES))
        windows.append(b.and_(head, tail))
    return join(b, windows)
