"""Operations on 16 successive rows of a tile whose lanes are interleaved.

Layout: bit k of lane l is *slot* ``8 k + l``. Row t is *rotated* by moving each cell t slots down,
round the ends, which makes diagonal lines vertical. A vertical line is then a bit that stays set.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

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
    count_by_lane,
    has_feature,
    join,
    load,
    pick,
    primitive,
    register_lanes,
    rows_of,
    write,
)

SLOTS = LANES * WORD
LONGEST = 32
"""Lines are counted in bulk up to this length."""
# After these lengths, stop early if no line continues. They come just before the costliest steps.
_EARLY_EXITS = (1, 2, 3, 6, 14, 22)
PATTERN_WORDS = SLOTS + GROUP_ROWS + LANES
_TURNS = np.arange(PATTERN_WORDS) >> 3
SHIFTS = np.concatenate([_TURNS, -_TURNS]) % WORD
"""Entry ``t + l`` is the number of bits by which lane l of row t is rotated. The second half holds
the rest of a full turn."""


@internal_kernel
def fill_pattern(array: Integers, first: int, low: int, high: int) -> None:
    """Make the row at the word ``first + t`` hold the slots `low` to `high`, rotated by t."""
    for lane in range(LANES):
        word = 0
        for slot in range(lane, high + 1, LANES):
            word |= (slot >= low) << (slot >> 3)
        for at in range(first + lane, first + PATTERN_WORDS, LANES):
            v.store_unchecked(array, at, word)
            word = ((word >> 1) & 0x7FFFFFFFFFFFFFFF) | word << (WORD - 1)


@inlined
def clear_rows(array: Integers, first: int, words: int) -> None:
    for at in range(first, first + words, LANES):
        v.store(array, at, v.row_of(0))


@inlined
def and_rows(
    left: Integers, first: int, right: Integers, second: int, target: Integers, to: int, words: int
) -> None:
    for at in range(0, words, LANES):
        both = v.bit_and(v.load_row(left, first + at), v.load_row(right, second + at))
        v.store(target, to + at, both)


@inlined
def move_rows(source: Integers, first: int, target: Integers, to: int, words: int) -> None:
    for at in range(0, words, LANES):
        v.store(target, to + at, v.load_row(source, first + at))


def _row(b: Any, array: Any, index: Any, words: int) -> Any:
    return load(b, array, b.add(index, I64(words)), ROW.llvm)


@primitive(GROUP)
def load_strided(b: Any, array: Any, index: Any, stride: Any) -> Any:
    """Load a group whose row k starts at the word ``index + k * stride``."""
    starts = (b.add(index, b.mul(stride, I64(k))) for k in range(GROUP_ROWS))
    return join(b, [load(b, array, start, ROW.llvm) for start in starts])


def _rotated(b: Any, row: Any, shifts: Any, first: Any, k: int) -> Any:
    moved = pick(b, row, ((lane + k) % LANES for lane in range(LANES)))
    first = b.and_(first, I64(SLOTS - 1))
    down = _row(b, shifts, first, k)
    if has_feature("avx512f"):
        return call(b, "llvm.fshr.v8i64", ROW.llvm, moved, moved, down)
    # With no instruction to rotate, LLVM would compute both shifts again for every row.
    return b.or_(b.lshr(moved, down), b.shl(moved, _row(b, shifts, first, PATTERN_WORDS + k)))


@primitive(types.void)
def store_rotated(b: Any, rows: Any, to: Any, group: Any, shifts: Any, first: Any) -> None:
    """Store the rows from `first` on, which is a multiple of 16, rotated. `shifts` is `SHIFTS`."""
    for k, row in enumerate(rows_of(b, group)):
        write(b, rows, b.add(to, I64(k * LANES)), _rotated(b, row, shifts, first, k))


@primitive(types.void)
def store_rotated_runs(
    b: Any, rows: Any, to: Any, table: Any, below: Any, runs: Any, at: Any, shifts: Any, first: Any
) -> None:
    """Like `store_rotated`, for the `bit_rows.row_of_run` of the 16 runs from `at` on."""

    def under(rank: Any) -> Any:
        return load(b, table, b.zext(b.load(b.gep(below, [rank])), I64), ROW.llvm)

    for k in range(GROUP_ROWS):
        run = b.load(b.gep(runs, [b.add(at, I64(k))]))
        row = b.xor(under(b.and_(run, I64(0xFFFFFFFF))), under(b.lshr(run, I64(32))))
        write(b, rows, b.add(to, I64(k * LANES)), _rotated(b, row, shifts, first, k))


class _Part:
    """The lanes of a row that fill one register, from `lane` on."""

    def __init__(self, b: Any, lane: Any) -> None:
        self._b, self._lane = b, lane

    def start(self, index: Any) -> Any:
        return self._b.add(index, self._lane)

    def __call__(self, array: Any, first: Any, stride: Any, row: int) -> Any:
        """Load this part of the row at the word ``first + row * stride``."""
        index = self._b.add(self.start(first), self._b.mul(stride, I64(row)))
        return load(self._b, array, index, ir.VectorType(I64, register_lanes()))


@contextmanager
def _each_part(b: Any) -> Iterator[_Part]:
    with cgutils.for_range_slice(b, I64(0), I64(LANES), I64(register_lanes())) as (lane, _):
        yield _Part(b, lane)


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
    b: Any,
    rows: Any,
    at: Any,
    owned: Any,
    first: Any,
    stride: Any,
    longest: Any,
    totals: Any,
    to: Any,
) -> None:
    """Of the lines that start in the group at `at`, count those that reach 1, 2... `longest` cells.

    A line that starts in row k counts if its bit is set in the row of `owned` at the word
    ``first + k * stride``. The counts are added to successive rows of `totals`, from `to` on.
    """
    with _each_part(b) as part:
        cell, bundles = partial(part, rows, at, I64(LANES)), []
        for top in range(GROUP_ROWS):
            starts = b.and_(
                b.and_(cell(top), b.not_(cell(top - 1))), part(owned, first, stride, top)
            )
            bundles.append(_Bundle(b, cell, top, starts, []))
        _count_bundles(b, cell, bundles, longest, b.gep(totals, [part.start(to)]))


def _count_bundles(b: Any, cell: Any, bundles: list[_Bundle], longest: Any, totals: Any) -> None:
    """On one bit, two lines of l cells start more than l rows apart.

    So as l grows, ever more rows of starts are ORed together and counted as one.
    """
    done = b.append_basic_block()

    def go_on_if(condition: Any) -> None:
        onward = b.append_basic_block()
        b.cbranch(condition, onward, done)
        b.position_at_end(onward)

    def merge(upper: _Bundle, lower: _Bundle) -> _Bundle:
        pairs = zip(lower.offsets, upper.offsets, strict=True)
        offsets = [choose(b, lower.alive, *pair) for pair in pairs]
        alive = b.or_(upper.alive, lower.alive)
        return _Bundle(b, cell, upper.top, alive, [*offsets, lower.alive])

    for length in range(1, LONGEST + 1):
        if length > 1:
            go_on_if(b.icmp_signed(">=", longest, I64(length)))
            for bundle in bundles:
                bundle.alive = b.and_(bundle.alive, bundle.cell(length - 1))
        if len(bundles) > 1 and length & (length + 1) == 0:
            bundles = [merge(*pair) for pair in zip(bundles[::2], bundles[1::2], strict=True)]
        found = count_by_lane(b, [bundle.alive for bundle in bundles])
        at = I64((length - 1) * LANES)
        write(b, totals, at, b.add(load(b, totals, at, found.type), found))
        if length in _EARLY_EXITS:
            go_on_if(any_set(b, found))
    b.branch(done)
    b.position_at_end(done)


@primitive(ROW)
def common_cells(b: Any, rows: Any, at: Any) -> Any:
    """The cells that all windows of `LONGEST` rows from the group at `at` have in common."""
    return reduce(b.and_, (_row(b, rows, at, k * LANES) for k in range(GROUP_ROWS - 1, LONGEST)))


@primitive(types.void)
def mark_long_lines(b: Any, rows: Any, at: Any, first: Any, stride: Any, to: Any) -> None:
    """Write a group at `to`, with a bit where a long line's first or last `LONGEST` cells start.

    A long line has more cells than that. `first` and `stride` are as in `count_lines`, in `rows`.
    """
    with _each_part(b) as part:
        cell = partial(part, rows, at, I64(LANES))
        heads = [reduce(b.and_, map(cell, range(GROUP_ROWS - 1, LONGEST)))]
        for row in reversed(range(GROUP_ROWS - 1)):
            heads.insert(0, b.and_(heads[0], cell(row)))
        tail = heads[0].type([-1] * heads[0].type.count)
        for row, head in enumerate(heads):
            after = cell(row + LONGEST)
            ends = b.and_(b.xor(cell(row - 1), after), part(rows, first, stride, row))
            write(
                b, rows, b.add(part.start(to), I64(row * LANES)), b.and_(b.and_(head, tail), ends)
            )
            tail = b.and_(tail, after)
