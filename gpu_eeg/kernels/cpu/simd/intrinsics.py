"""The scalar and vector operations that kernels are made of. `llvm_types` has the conventions."""

from typing import Any

from llvmlite import ir
from numba import types

from gpu_eeg.kernels.cpu.simd.llvm_types import (
    FLOATS,
    GROUP,
    GROUP_ROWS,
    GROUP_WORDS,
    I1,
    I8,
    I32,
    I64,
    LANES,
    ROW,
    WORD,
    Vector,
    any_set,
    as_word,
    call,
    choose,
    fold,
    has_feature,
    like_first,
    load,
    primitive,
    register_lanes,
    rows_of,
    splat,
    write,
)

__all__ = ["GROUP_ROWS", "GROUP_WORDS", "LANES", "WORD", "Vector"]

PLANES = 4
"""A carry-save counter holds its ones, twos, fours and eights as four rows."""

# Scalars


@primitive(lambda array, index: array.dtype if array.dtype == types.float64 else types.int64)
def load_unchecked(b: Any, array: Any, index: Any) -> Any:
    """``array[index]``, for floats and for integers that are not negative."""
    value = b.load(b.gep(array, [index]))
    return value if value.type in (I64, ir.DoubleType()) else b.zext(value, I64)


@primitive(types.void)
def store_unchecked(b: Any, array: Any, index: Any, value: Any) -> None:
    """``array[index] = value``, for integers."""
    element = array.type.pointee
    b.store(value if element == I64 else b.trunc(value, element), b.gep(array, [index]))


@primitive(types.int64)
def lowest_bit(b: Any, word: Any) -> Any:
    return b.cttz(word, I1(0))


@primitive(types.int64)
def count_bits(b: Any, word: Any) -> Any:
    return b.ctpop(word)


@primitive(types.int64)
def bits_of(b: Any, value: Any) -> Any:
    """A float's bits. Those of floats that are not negative are in the same order as the floats."""
    return b.bitcast(value, I64)


@primitive(types.float64)
def float_of(b: Any, bits: Any) -> Any:
    return b.bitcast(bits, ir.DoubleType())


@primitive(types.int64)
def registers_in_row(b: Any) -> Any:
    return I64(LANES // register_lanes())


# Memory


@primitive(ROW)
def load_row(b: Any, array: Any, index: Any) -> Any:
    return load(b, array, index, ROW.llvm)


@primitive(GROUP)
def load_group(b: Any, array: Any, index: Any) -> Any:
    return load(b, array, index, GROUP.llvm)


@primitive(FLOATS)
def load_floats(b: Any, array: Any, index: Any) -> Any:
    return load(b, array, index, FLOATS.llvm)


store = primitive(types.void)(write)


@primitive(types.void)
def fill_32(b: Any, array: Any, index: Any, value: Any) -> None:
    """Set 32 elements of a narrow integer array."""
    write(b, array, index, splat(b, b.trunc(value, array.type.pointee), 32))


@primitive(types.void)
def add_bits(b: Any, array: Any, index: Any, word: Any, weight: Any) -> None:
    """Add `weight` to each of 64 int32 elements whose bit is set in `word`."""
    old = load(b, array, index, ir.VectorType(I32, WORD))
    new = b.add(old, splat(b, b.trunc(weight, I32), WORD))
    write(b, array, index, b.select(b.bitcast(word, ir.VectorType(I1, WORD)), new, old))


@primitive(types.void)
def store_bits(b: Any, array: Any, index: Any, word: Any) -> None:
    """Spread a word over 64 bytes."""
    flags = b.bitcast(word, ir.VectorType(I1, WORD))
    write(b, array, index, b.zext(flags, ir.VectorType(I8, WORD)))


# Rows and groups


@primitive(ROW)
def row_of(b: Any, word: Any) -> Any:
    return splat(b, word, LANES)


@primitive(like_first)
def bit_and(b: Any, left: Any, right: Any) -> Any:
    return b.and_(left, right)


@primitive(like_first)
def bit_xor(b: Any, left: Any, right: Any) -> Any:
    return b.xor(left, right)


@primitive(types.boolean)
def is_empty(b: Any, vector: Any) -> Any:
    return b.not_(any_set(b, fold(b.or_, rows_of(b, vector))))


@primitive(types.int64)
def occupied_words(b: Any, array: Any, index: Any) -> Any:
    """One bit for each of 64 words, set where the word is not zero."""
    kind = ir.VectorType(I64, WORD)
    return as_word(b, b.icmp_unsigned("!=", load(b, array, index, kind), kind(None)))


@primitive(types.int64)
def in_run(b: Any, array: Any, index: Any, run: Any) -> Any:
    """One bit for each of 64 ranks of 16 or 32 bits, set where it lies in the run."""
    rank = array.type.pointee
    first, end = b.trunc(run, rank), b.trunc(b.lshr(run, I64(32)), rank)
    past = b.sub(load(b, array, index, ir.VectorType(rank, WORD)), splat(b, first, WORD))
    return as_word(b, b.icmp_unsigned("<", past, splat(b, b.sub(end, first), WORD)))


@primitive(ROW)
def add_bit_counts(b: Any, totals: Any, row: Any) -> Any:
    return b.add(totals, call(b, "llvm.ctpop.v8i64", ROW.llvm, row))


@primitive(types.int64)
def sum_row(b: Any, array: Any, index: Any) -> Any:
    return call(b, "llvm.vector.reduce.add.v8i64", I64, load(b, array, index, ROW.llvm))


def _full_adder(b: Any, x: Any, y: Any, z: Any) -> tuple[Any, Any]:
    """The sum and carry of three rows, bit by bit."""
    odd = b.xor(y, z)
    return b.xor(odd, x), choose(b, odd, x, y)


@primitive(ROW)
def carry_save(b: Any, counter: Any, index: Any, group: Any) -> Any:
    """Add a group's 16 rows into the four planes at `index`; return the carry, worth 16."""
    places = [b.add(index, I64(plane * LANES)) for plane in range(PLANES)]
    planes = [load(b, counter, at, ROW.llvm) for at in places]

    # Each carry is used as soon as it has a partner, so that few rows are held at once.
    def carry_of(rows: list[Any], plane: int) -> Any:
        if plane:
            half = len(rows) // 2
            rows = [carry_of(rows[:half], plane - 1), carry_of(rows[half:], plane - 1)]
        planes[plane], carry = _full_adder(b, planes[plane], *rows)
        return carry

    carry = carry_of(rows_of(b, group), PLANES - 1)
    for at, plane in zip(places, planes, strict=True):
        write(b, counter, at, plane)
    return carry


# Floats. No fast-math flag is set, so LLVM neither fuses nor reorders them.


@primitive(FLOATS)
def floats_of(b: Any, value: Any) -> Any:
    return splat(b, value, WORD)


@primitive(FLOATS)
def squared_gap(b: Any, left: Any, right: Any) -> Any:
    gap = b.fsub(left, right)
    return b.fmul(gap, gap)


@primitive(FLOATS)
def add_squared_gap(b: Any, total: Any, left: Any, right: Any) -> Any:
    return b.fadd(total, squared_gap(b, left, right))


@primitive(FLOATS)
def widest_gap(b: Any, widest: Any, left: Any, right: Any) -> Any:
    gap = call(b, "llvm.fabs.v64f64", FLOATS.llvm, b.fsub(left, right))
    return b.select(b.fcmp_ordered(">", gap, widest), gap, widest)


@primitive(types.int64)
def count_at_most(b: Any, vector: Any, limit: Any) -> Any:
    """How many of the floats are at most `limit`."""
    if has_feature("avx512f"):
        return b.ctpop(within(b, vector, limit))
    # Without mask registers, adding the comparisons costs less than packing them into bits.
    limits = splat(b, limit, LANES)
    hits = [b.sext(b.fcmp_ordered("<=", row, limits), ROW.llvm) for row in rows_of(b, vector)]
    return b.neg(call(b, "llvm.vector.reduce.add.v8i64", I64, fold(b.add, hits)))


@primitive(types.int64)
def within(b: Any, vector: Any, limit: Any) -> Any:
    """One bit for each float that is at most `limit`."""
    return as_word(b, b.fcmp_ordered("<=", vector, splat(b, limit, WORD)))


def _tally(b: Any, counts: Any, floats: Any, limit: Any) -> Any:
    hit = b.fcmp_ordered("<=", floats, splat(b, limit, LANES))
    return b.select(hit, b.add(counts, ROW.llvm([1] * LANES)), counts)


@primitive(ROW)
def tally_gaps(b: Any, counts: Any, values: Any, centres: Any, others: Any, limit: Any) -> Any:
    """Add to each lane how many of 16 `others` exceed its centre by at most `limit`."""
    eight = load(b, values, centres, ir.VectorType(ir.DoubleType(), LANES))
    # Four sums, since each step of one waits for the step before.
    sums = [counts, *[ROW.llvm(None)] * 3]
    for k in range(GROUP_ROWS):
        other = splat(b, b.load(b.gep(values, [b.add(others, I64(k))])), LANES)
        sums[k % 4] = _tally(b, sums[k % 4], b.fsub(other, eight), limit)
    return fold(b.add, sums)
