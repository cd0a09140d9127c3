"""Count the lines that start in 16 rows.

In the layout of `row_blocks`, a line is a bit that stays set. On one bit, two lines of l cells
start more than l rows apart. So as l grows, ever more rows of starts are ORed and counted as one.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from gpu_eeg.kernels.cpu.simd.llvm_types import (
    GROUP_ROWS,
    I64,
    LANES,
    ROW,
    any_set,
    choose,
    count_by_lane,
    load,
    primitive,
    register_lanes,
    write,
)

LONGEST = 32
"""Lines are counted in bulk up to this length."""
# After these lengths, stop early if no line continues. They come just before the costliest steps.
_EARLY_EXITS = (1, 2, 3, 6, 14, 22)
# Where the steps are cheap, a wrongly predicted branch costs more than most exits would save.
_SHORT_EXITS = (3,)
SHORT = 14
"""Up to this length, no more than eight rows are counted as one."""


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
        cell, owner = partial(part, rows, at, I64(LANES)), partial(part, owned, first, stride)
        steps = _bundled(b, cell, _starts(b, cell, owner, GROUP_ROWS))
        _add_counts(b, steps, longest, _EARLY_EXITS, b.gep(totals, [part.start(to)]))


@primitive(types.void)
def count_short_lines(
    b: Any, rows: Any, at: Any, owned: Any, first: Any, longest: Any, totals: Any, to: Any
) -> None:
    """Like `count_lines` with a stride of 1, for a `longest` of at most `SHORT`.

    Following each row alone takes fewer instructions than a barrel shifter, unless the processor
    has AVX-512. Eight rows at a time then stay in the registers.
    """
    half = GROUP_ROWS // 2
    with (
        cgutils.for_range_slice(b, I64(0), I64(GROUP_ROWS), I64(half)) as (top, _),
        _each_part(b) as part,
    ):
        cell = partial(part, rows, b.add(at, b.mul(top, I64(LANES))), I64(LANES))
        owner = partial(part, owned, b.add(first, top), I64(1))
        steps = _row_by_row(b, cell, _starts(b, cell, owner, half))
        _add_counts(b, steps, longest, _SHORT_EXITS, b.gep(totals, [part.start(to)]))


def _starts(b: Any, cell: Any, owner: Any, count: int) -> list[Any]:
    return [b.and_(b.and_(cell(k), b.not_(cell(k - 1))), owner(k)) for k in range(count)]


def _row_by_row(b: Any, cell: Any, alive: list[Any]) -> Iterator[list[Any]]:
    """For each length, yield registers that have a bit for each line that reaches it."""
    for length in range(1, SHORT + 1):
        if length > 1:
            alive = [b.and_(row, cell(top + length - 1)) for top, row in enumerate(alive)]
        size = min(length + 1, len(alive))
        yield [reduce(b.or_, alive[top : top + size]) for top in range(0, len(alive), size)]


def _bundled(b: Any, cell: Any, starts: list[Any]) -> Iterator[list[Any]]:
    """Like `_row_by_row`, but rows stay together once they have been ORed."""

    def merge(upper: _Bundle, lower: _Bundle) -> _Bundle:
        pairs = zip(lower.offsets, upper.offsets, strict=True)
        offsets = [choose(b, lower.alive, *pair) for pair in pairs]
        alive = b.or_(upper.alive, lower.alive)
        return _Bundle(b, cell, upper.top, alive, [*offsets, lower.alive])

    bundles = [_Bundle(b, cell, top, row, []) for top, row in enumerate(starts)]
    for length in range(1, LONGEST + 1):
        if length > 1:
            for bundle in bundles:
                bundle.alive = b.and_(bundle.alive, bundle.cell(length - 1))
        if len(bundles) > 1 and length & (length + 1) == 0:
            bundles = [merge(*pair) for pair in zip(bundles[::2], bundles[1::2], strict=True)]
        yield [bundle.alive for bundle in bundles]


def _add_counts(
    b: Any, steps: Iterator[list[Any]], longest: Any, exits: tuple[int, ...], totals: Any
) -> None:
    """Add each length's lines to its row of `totals`, up to `longest` or until none is left."""
    done = b.append_basic_block()

    def go_on_if(condition: Any) -> None:
        onward = b.append_basic_block()
        b.cbranch(condition, onward, done)
        b.position_at_end(onward)

    for length, alive in enumerate(steps, 1):
        found, at = count_by_lane(b, alive), I64((length - 1) * LANES)
        write(b, totals, at, b.add(load(b, totals, at, found.type), found))
        if length in exits:
            go_on_if(any_set(b, found))
        go_on_if(b.icmp_signed(">", longest, I64(length)))
    b.branch(done)
    b.position_at_end(done)


@primitive(ROW)
def common_cells(b: Any, rows: Any, at: Any) -> Any:
    """The cells that all windows of `LONGEST` rows from the group at `at` have in common."""
    return reduce(
        b.and_,
        (
            load(b, rows, b.add(at, I64(k * LANES)), ROW.llvm)
            for k in range(GROUP_ROWS - 1, LONGEST)
        ),
    )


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
