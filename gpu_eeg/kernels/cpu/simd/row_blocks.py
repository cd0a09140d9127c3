"""Operations on 16 successive rows of a tile whose lanes are interleaved.

Layout: bit k of lane l is *slot* ``8 k + l``. Row t is *rotated* by moving each cell t slots down,
round the ends, which makes diagonal lines vertical. A vertical line is then a bit that stays set.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from gpu_eeg.kernels.cpu.jit import inlined, internal_kernel
from gpu_eeg.kernels.cpu.recurrence.bit_rows import Integers
from gpu_eeg.kernels.cpu.simd import intrinsics as v
from gpu_eeg.kernels.cpu.simd.llvm_types import (
    GROUP,
    GROUP_ROWS,
    GROUP_WORDS,
    I64,
    LANES,
    ROW,
    WORD,
    Vector,
    call,
    has_feature,
    join,
    load,
    pick,
    primitive,
    rows_of,
    write,
)

SLOTS = LANES * WORD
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
def and_rows(rows: Integers, starts: Integers, target: Integers, to: int, words: int) -> None:
    """AND the stretches of `rows` that begin at `starts`, into `target` from `to` on."""
    for at in range(0, words, GROUP_WORDS // 2):
        common = load_half_group(rows, at + v.load_unchecked(starts, 0))
        for index in range(1, starts.size):
            common = v.bit_and(common, load_half_group(rows, at + v.load_unchecked(starts, index)))
        v.store(target, to + at, common)


@inlined
def move_rows(source: Integers, first: int, target: Integers, to: int, words: int) -> None:
    for at in range(0, words, LANES):
        v.store(target, to + at, v.load_row(source, first + at))


def _row(b: Any, array: Any, index: Any, words: int) -> Any:
    return load(b, array, b.add(index, I64(words)), ROW.llvm)


@primitive(Vector(I64, GROUP_WORDS // 2))
def load_half_group(b: Any, array: Any, index: Any) -> Any:
    """Load eight rows, which are as many as the registers of AVX2 hold."""
    return load(b, array, index, ir.VectorType(I64, GROUP_WORDS // 2))


@primitive(GROUP)
def load_strided(b: Any, array: Any, index: Any, stride: Any) -> Any:
    """Load a group whose row k starts at the word ``index + k * stride``."""
    starts = (b.add(index, b.mul(stride, I64(k))) for k in range(GROUP_ROWS))
    return join(b, [load(b, array, start, ROW.llvm) for start in starts])


def _turn_lanes(b: Any, row: Any, shifts: Any, first: Any, k: int, is_back: bool) -> Any:
    """Rotate the bits within each lane of row ``first + k``."""
    first = b.and_(first, I64(SLOTS - 1))
    halves = (PATTERN_WORDS, 0) if is_back else (0, PATTERN_WORDS)
    down, up = (_row(b, shifts, first, half + k) for half in halves)
    if has_feature("avx512f"):
        return call(b, "llvm.fshr.v8i64", ROW.llvm, row, row, down)
    # With no instruction to rotate, LLVM would compute both shifts again for every row.
    return b.or_(b.lshr(row, down), b.shl(row, up))


def _rotated(b: Any, row: Any, shifts: Any, first: Any, k: int) -> Any:
    moved = pick(b, row, ((lane + k) % LANES for lane in range(LANES)))
    return _turn_lanes(b, moved, shifts, first, k, is_back=False)


@primitive(types.void)
def store_upright(b: Any, rows: Any, rotated: Any, at: Any, shifts: Any, first: Any) -> None:
    """Undo `store_rotated`, from the group at `at` of `rotated` to the same place in `rows`."""
    for k in range(GROUP_ROWS):
        moved = _turn_lanes(b, _row(b, rotated, at, k * LANES), shifts, first, k, is_back=True)
        upright = pick(b, moved, ((lane - k) % LANES for lane in range(LANES)))
        write(b, rows, b.add(at, I64(k * LANES)), upright)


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
