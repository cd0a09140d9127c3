"""Find which of 16 limits each of 64 sums is within, on bytes in place of floats.

Layout: the sums are in single precision, and scaled to suit it. A sum's *key* is 16 of its leading
bits, less an offset, and clipped. Keys are in the same order as the sums. Each limit has one key or
two, which cover all that rounding can do, so any other key decides the comparison. A binary search
of the limits' high bytes finds the one limit whose low byte still matters.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from gpu_eeg.kernels.cpu.simd.llvm_types import (
    I8,
    I32,
    I64,
    ROW,
    WORD,
    Vector,
    as_word,
    call,
    has_feature,
    join,
    load,
    pick,
    primitive,
    splat,
    split,
    write,
)

LIMITS = 16
# With fewer, it is quicker to compare the floats.
_FEWEST_LIMITS = 4
_MOST_TERMS = 1000
# Keys then reach down to 2^-28, which is far above where single precision underflows.
_TOP_EXPONENT, _MOST_SHIFT = 100, 14
_SINGLES = Vector(ir.FloatType(), WORD)
_I16 = ir.IntType(16)
_BYTES = ir.VectorType(I8, WORD)
_LOWEST_KEY, _HIGHEST_KEY = -(2**15), 2**15 - 1
# The bits of an index that a look-up reads.
_SIGN_AND_PLACE = -128 | LIMITS - 1
# The largest limit has the highest high byte, so that no search runs past it.
_TOP_KEY = 0x7F80
# Where each table starts. The search reads the first from up to 7 bytes on.
_HIGH_BYTE, _LOW_FROM, _LOW_TO, _WITHIN = 0, 2 * LIMITS, 3 * LIMITS, 4 * LIMITS


class SearchTables(NamedTuple):
    tables: NDArray[np.int8]
    scale: float
    shift: int
    offset: int


def is_worth_searching(limits: NDArray[np.float64], terms: int) -> bool:
    """Whether there are several rising limits, and sums of so many `terms` can be given keys."""
    return limits.size >= _FEWEST_LIMITS and terms <= _MOST_TERMS and 1e-200 < limits[-1] < 1e200


def search_tables(limits: NDArray[np.float64], terms: int) -> SearchTables:
    """Describe up to 16 rising limits for `mark_within`."""
    scale = 2.0 ** (_TOP_EXPONENT - math.frexp(limits[-1])[1])
    # Each term and each addition is rounded by up to 2^-24. This margin is twice their total.
    margin = (terms + 2) * 2.0**-23
    with np.errstate(under="ignore"):
        ends = np.multiply.outer([1 - margin, 1 + margin], np.abs(limits) * scale)
        bits = ends.astype(np.float32).view(np.int32).astype(np.int64)
    span = int(bits[1, -1] - bits[0, (limits > 0).argmax()])
    narrowest = (8 * (terms + 2)).bit_length()
    shift = min(max((span // (_TOP_KEY - _LOWEST_KEY - 2**9)).bit_length(), narrowest), _MOST_SHIFT)
    # A limit's two keys must share their high byte. Each limit rules out at most one offset.
    for top in range(_TOP_KEY, _TOP_KEY + LIMITS + 1):
        offset = int(bits[1, -1] >> shift) - top
        keys = np.maximum((bits >> shift) - offset, _LOWEST_KEY)
        if np.array_equal(*(keys >> 8)):
            break
    high, (low_from, low_to), count = keys[0] >> 8, (keys & 0xFF) - 128, limits.size
    # Where limits share a high byte, no key from the first of them on is decided.
    shared = np.append(high[:-1] == high[1:], False)
    within = (1 << count) - (1 << np.arange(count))

    tables = np.zeros(_WITHIN + 2 * LIMITS, np.int8)
    tables[_HIGH_BYTE:_LOW_FROM] = 127
    parts = high, low_from, np.where(shared, 127, low_to), within, within >> 8
    starts = _HIGH_BYTE, _LOW_FROM, _LOW_TO, _WITHIN, _WITHIN + LIMITS
    for start, part in zip(starts, parts, strict=True):
        tables[start : start + count] = part.astype(np.int8)
    return SearchTables(tables, scale, shift, offset)


def _all(kind: Any, value: int) -> Any:
    return kind([value] * kind.count)


@primitive(_SINGLES)
def narrow(b: Any, floats: Any, scale: Any) -> Any:
    return b.fptrunc(b.fmul(floats, splat(b, scale, WORD)), _SINGLES.llvm)


@primitive(_SINGLES)
def load_singles(b: Any, array: Any, index: Any) -> Any:
    return load(b, array, index, _SINGLES.llvm)


@primitive(_SINGLES)
def add_singles(b: Any, left: Any, right: Any) -> Any:
    return b.fadd(left, right)


def _key_bytes(b: Any, sums: Any, shift: Any, offset: Any) -> tuple[Any, Any]:
    """The keys' high and low bytes, both signed, in whatever order costs the least."""
    leading = b.bitcast(sums, ir.VectorType(I32, WORD))
    shifts, offsets = (splat(b, b.trunc(x, I32), WORD) for x in (shift, offset))
    wide = b.sub(b.lshr(leading, shifts), offsets)
    for name, bound in (("smax", _LOWEST_KEY), ("smin", _HIGHEST_KEY)):
        wide = call(b, f"llvm.{name}.v64i32", wide.type, wide, _all(wide.type, bound))
    first, second = split(b, b.trunc(wide, ir.VectorType(_I16, WORD)), WORD // 2)
    eight, low_mask = _all(first.type, 8), _all(first.type, 0xFF)
    high = b.or_(b.lshr(first, eight), b.and_(second, b.not_(low_mask)))
    low = b.or_(b.and_(first, low_mask), b.shl(second, eight))
    return b.bitcast(high, _BYTES), b.xor(b.bitcast(low, _BYTES), _all(_BYTES, -128))


def _look_up(b: Any, table: Any, indices: Any) -> Any:
    """Take one of 16 bytes by each index's lowest four bits, or 0 for a negative index."""
    for feature, count, name in (
        ("avx512bw", 64, "llvm.x86.avx512.pshuf.b.512"),
        ("avx2", 32, "llvm.x86.avx2.pshuf.b"),
        ("ssse3", 16, "llvm.x86.ssse3.pshuf.b.128"),
    ):
        if has_feature(feature):
            wide = pick(b, table, (at % LIMITS for at in range(count)))
            return join(b, [call(b, name, wide.type, wide, x) for x in split(b, indices, count)])
    if b.module.triple.startswith(("aarch64", "arm64")):
        parts = split(b, b.and_(indices, _all(_BYTES, _SIGN_AND_PLACE)), LIMITS)
        name = "llvm.aarch64.neon.tbl1.v16i8"
        return join(b, [call(b, name, table.type, table, part) for part in parts])
    found, places = _BYTES(None), b.and_(indices, _all(_BYTES, _SIGN_AND_PLACE))
    for place in range(LIMITS):
        here = b.icmp_signed("==", places, _all(_BYTES, place))
        found = b.select(here, pick(b, table, [place] * WORD), found)
    return found


@primitive(types.boolean)
def mark_within(
    b: Any, sums: Any, tables: Any, shift: Any, offset: Any, rows: Any, to: Any, apart: Any
) -> Any:
    """Write a byte for each sum to the row at `to`: bit k says that it is within limit k.

    The row `apart` words on gets the limits from 8 on. Returns False if a key did not decide, and
    then the rows are wrong.
    """

    def entries(start: int, index: Any) -> Any:
        return _look_up(b, load(b, tables, I64(start), ir.VectorType(I8, LIMITS)), index)

    high, low = _key_bytes(b, sums, shift, offset)
    # Counting from here, an index past the last limit turns negative.
    index = _all(_BYTES, 128 - LIMITS)
    for step in (8, 4, 2, 1):
        beyond = b.icmp_signed(">", high, entries(_HIGH_BYTE + step - 1, index))
        index = b.add(index, b.select(beyond, _all(_BYTES, step), _BYTES(None)))
    same = b.icmp_signed("==", high, entries(_HIGH_BYTE, index))
    reached = b.and_(same, b.icmp_signed(">=", low, entries(_LOW_FROM, index)))
    passed = b.and_(same, b.icmp_signed(">", low, entries(_LOW_TO, index)))
    index = b.sub(index, b.sext(passed, _BYTES))
    for start, place in ((_WITHIN, to), (_WITHIN + LIMITS, b.add(to, apart))):
        write(b, rows, place, b.bitcast(entries(start, index), ROW.llvm))
    return b.icmp_unsigned("==", as_word(b, b.xor(reached, passed)), I64(0))
