"""Vector values and operations for Numba, written as LLVM IR.

A *row* is 8 lanes of 64 bits, and a *group* is 16 rows end to end. A *strip* is 64 floats. LLVM
splits each into whatever registers the machine has, so one source serves AVX-512, AVX2 and NEON.

Each function here is called from compiled code without its first argument. An array arrives as a
pointer to its first element, and an index counts elements, unchecked and never from the end.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

LANES = 8
WORD = 64
GROUP_ROWS = 16
GROUP_WORDS = GROUP_ROWS * LANES
PLANES = 4
"""A carry-save counter holds its ones, twos, fours and eights as four rows."""

_I1, _I8, _I32, _I64 = (ir.IntType(bits) for bits in (1, 8, 32, 64))


class Vector(types.Type):
    def __init__(self, element: ir.Type, count: int) -> None:
        self.llvm = ir.VectorType(element, count)
        super().__init__(f"gpu_eeg.Vector({element}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


ROW = Vector(_I64, LANES)
GROUP = Vector(_I64, GROUP_WORDS)
STRIP = Vector(ir.DoubleType(), WORD)


def _primitive(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an emitter of IR callable from Numba. `result` is a type, or finds one from the args."""

    def register(emit: Callable[..., Any]) -> Any:
        class Typing(AbstractTemplate):
            key = staticmethod(emit)

            def generic(self, args: Any, kws: Any) -> Any:
                plain = [types.unliteral(arg) for arg in args]
                return (result if isinstance(result, types.Type) else result(*plain))(*plain)

        infer_global(emit, types.Function(Typing))

        @lower_builtin(emit, types.VarArg(types.Any))
        def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            values = []
            for kind, value in zip(signature.args, args, strict=True):
                if isinstance(kind, types.Array):
                    value = context.make_array(kind)(context, builder, value).data
                elif isinstance(kind, types.Integer):
                    value = context.cast(builder, value, kind, types.int64)
                values.append(value)
            value = emit(builder, *values)
            return context.get_dummy_value() if signature.return_type == types.void else value

        return emit

    return register


def _like_first(first: Any, *rest: Any) -> Any:
    return first


def _call(b: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return b.call(cgutils.get_or_insert_function(b.module, kind, name), args)


def _load(b: Any, array: Any, index: Any, kind: Any) -> Any:
    return b.load(b.bitcast(b.gep(array, [index]), kind.as_pointer()), align=1)


def _pick(b: Any, vector: Any, lanes: Any) -> Any:
    order = list(lanes)
    return b.shuffle_vector(vector, vector, ir.VectorType(_I32, len(order))(order))


def _splat(b: Any, value: Any, count: int) -> Any:
    single = b.insert_element(ir.VectorType(value.type, 1)(ir.Undefined), value, _I32(0))
    return _pick(b, single, [0] * count)


def _rows(b: Any, vector: Any) -> list[Any]:
    return [_pick(b, vector, range(at, at + LANES)) for at in range(0, vector.type.count, LANES)]


def _fold(combine: Callable[[Any, Any], Any], values: list[Any]) -> Any:
    while len(values) > 1:
        values = [combine(*pair) for pair in zip(values[::2], values[1::2], strict=True)]
    return values[0]


def _as_word(b: Any, flags: Any) -> Any:
    packed = b.bitcast(flags, ir.IntType(flags.type.count))
    return packed if flags.type.count == WORD else b.zext(packed, _I64)


# Scalars


@_primitive(lambda array, index: array.dtype if array.dtype == types.float64 else types.int64)
def peek(b: Any, array: Any, index: Any) -> Any:
    """``array[index]``, for floats and for integers that are not negative."""
    value = b.load(b.gep(array, [index]))
    return value if value.type in (_I64, ir.DoubleType()) else b.zext(value, _I64)


@_primitive(types.void)
def poke(b: Any, array: Any, index: Any, value: Any) -> None:
    """``array[index] = value``, for integers."""
    element = array.type.pointee
    b.store(value if element == _I64 else b.trunc(value, element), b.gep(array, [index]))


@_primitive(types.int64)
def address(b: Any, array: Any) -> Any:
    return b.ptrtoint(array, _I64)


@_primitive(types.int64)
def lowest_bit(b: Any, word: Any) -> Any:
    return b.cttz(word, _I1(0))


@_primitive(types.int64)
def count_bits(b: Any, word: Any) -> Any:
    return b.ctpop(word)


# Memory


@_primitive(ROW)
def load_row(b: Any, array: Any, index: Any) -> Any:
    return _load(b, array, index, ROW.llvm)


@_primitive(GROUP)
def load_group(b: Any, array: Any, index: Any) -> Any:
    return _load(b, array, index, GROUP.llvm)


@_primitive(STRIP)
def load_strip(b: Any, array: Any, index: Any) -> Any:
    return _load(b, array, index, STRIP.llvm)


def _store(b: Any, array: Any, index: Any, vector: Any) -> None:
    b.store(vector, b.bitcast(b.gep(array, [index]), vector.type.as_pointer()), align=1)


store = _primitive(types.void)(_store)


@_primitive(types.void)
def fill_32(b: Any, array: Any, index: Any, value: Any) -> None:
    """Set 32 elements of a narrow integer array."""
    _store(b, array, index, _splat(b, b.trunc(value, array.type.pointee), 32))


@_primitive(types.void)
def add_bits(b: Any, array: Any, index: Any, word: Any, weight: Any) -> None:
    """Add `weight` to each of 64 int32 elements whose bit is set in `word`."""
    old = _load(b, array, index, ir.VectorType(_I32, WORD))
    new = b.add(old, _splat(b, b.trunc(weight, _I32), WORD))
    _store(b, array, index, b.select(b.bitcast(word, ir.VectorType(_I1, WORD)), new, old))


@_primitive(types.void)
def store_bits(b: Any, array: Any, index: Any, word: Any) -> None:
    """Spread a word over 64 bytes."""
    flags = b.bitcast(word, ir.VectorType(_I1, WORD))
    _store(b, array, index, b.zext(flags, ir.VectorType(_I8, WORD)))


# Rows and groups


@_primitive(ROW)
def row_of(b: Any, word: Any) -> Any:
    return _splat(b, word, LANES)


@_primitive(_like_first)
def both(b: Any, left: Any, right: Any) -> Any:
    return b.and_(left, right)


@_primitive(_like_first)
def differ(b: Any, left: Any, right: Any) -> Any:
    return b.xor(left, right)


@_primitive(_like_first)
def without(b: Any, left: Any, right: Any) -> Any:
    return b.and_(left, b.not_(right))


@_primitive(_like_first)
def shift_down(b: Any, vector: Any, bits: Any) -> Any:
    """Shift each lane toward its low end, by fewer than 64 bits."""
    return b.lshr(vector, _splat(b, bits, vector.type.count))


@_primitive(ROW)
def rotate_down(b: Any, row: Any, bits: Any) -> Any:
    """Rotate each lane toward its low end."""
    return _call(b, "llvm.fshr.v8i64", ROW.llvm, row, row, _splat(b, bits, LANES))


@_primitive(ROW)
def bits_from(b: Any, first: Any, stride: Any) -> Any:
    """Set bit k of each lane where ``lane * stride + k >= first``."""
    starts = b.mul(ROW.llvm(list(range(LANES))), _splat(b, stride, LANES))
    low = b.sub(_splat(b, first, LANES), starts)
    zero = ROW.llvm(None)
    low = b.select(b.icmp_signed("<", low, zero), zero, low)
    inside = b.icmp_unsigned("<", low, ROW.llvm([WORD] * LANES))
    return b.select(inside, b.shl(ROW.llvm([-1] * LANES), low), zero)


@_primitive(types.boolean)
def is_empty(b: Any, vector: Any) -> Any:
    union = _fold(b.or_, _rows(b, vector))
    return b.icmp_unsigned("==", _as_word(b, b.icmp_unsigned("!=", union, ROW.llvm(None))), _I64(0))


@_primitive(types.int64)
def occupied_words(b: Any, array: Any, index: Any) -> Any:
    """One bit for each of 64 words, set where the word is not zero."""
    kind = ir.VectorType(_I64, WORD)
    return _as_word(b, b.icmp_unsigned("!=", _load(b, array, index, kind), kind(None)))


@_primitive(ROW)
def add_bit_counts(b: Any, totals: Any, row: Any) -> Any:
    return b.add(totals, _call(b, "llvm.ctpop.v8i64", ROW.llvm, row))


def _full_adder(b: Any, x: Any, y: Any, z: Any) -> tuple[Any, Any]:
    """The sum and carry of three rows, bit by bit."""
    odd = b.xor(y, z)
    return b.xor(odd, x), b.or_(b.and_(odd, x), b.and_(b.not_(odd), y))


@_primitive(ROW)
def carry_save(b: Any, counter: Any, index: Any, group: Any) -> Any:
    """Add a group's 16 rows into the four planes at `index`; return the carry, worth 16."""
    rows = _rows(b, group)
    for plane in range(PLANES):
        at = b.add(index, _I64(plane * LANES))
        total = _load(b, counter, at, ROW.llvm)
        carries = []
        for first, second in zip(rows[::2], rows[1::2], strict=True):
            total, carry = _full_adder(b, total, first, second)
            carries.append(carry)
        _store(b, counter, at, total)
        rows = carries
    return rows[0]


# Floats. No fast-math flag is set, so LLVM neither fuses nor reorders them.


@_primitive(STRIP)
def strip_of(b: Any, value: Any) -> Any:
    return _splat(b, value, WORD)


@_primitive(STRIP)
def add_squared_gap(b: Any, total: Any, left: Any, right: Any) -> Any:
    gap = b.fsub(left, right)
    return b.fadd(total, b.fmul(gap, gap))


@_primitive(STRIP)
def widest_gap(b: Any, widest: Any, left: Any, right: Any) -> Any:
    gap = _call(b, "llvm.fabs.v64f64", STRIP.llvm, b.fsub(left, right))
    return b.select(b.fcmp_ordered(">", gap, widest), gap, widest)


@_primitive(types.int64)
def within(b: Any, strip: Any, limit: Any) -> Any:
    """One bit for each float that is at most `limit`."""
    return _as_word(b, b.fcmp_ordered("<=", strip, _splat(b, limit, WORD)))


@_primitive(types.float64)
def smallest(b: Any, strip: Any) -> Any:
    def lesser(left: Any, right: Any) -> Any:
        return b.select(b.fcmp_ordered("<", left, right), left, right)

    least = _fold(lesser, _rows(b, strip))
    for distance in (4, 2, 1):
        least = lesser(least, _pick(b, least, (lane ^ distance for lane in range(LANES))))
    return b.extract_element(least, _I32(0))


def _tally(b: Any, counts: Any, floats: Any, limit: Any) -> Any:
    hit = b.fcmp_ordered("<=", floats, _splat(b, limit, LANES))
    return b.select(hit, b.add(counts, ROW.llvm([1] * LANES)), counts)


@_primitive(ROW)
def tally_within(b: Any, counts: Any, strip: Any, limit: Any) -> Any:
    """Count the floats that are at most `limit`, spread over the lanes of `counts`."""
    for floats in _rows(b, strip):
        counts = _tally(b, counts, floats, limit)
    return counts


@_primitive(ROW)
def tally_gaps(b: Any, counts: Any, values: Any, centres: Any, other: Any, limit: Any) -> Any:
    """Add one to each lane where ``values[other] - values[centres + lane] <= limit``."""
    eight = _load(b, values, centres, ir.VectorType(ir.DoubleType(), LANES))
    gaps = b.fsub(_splat(b, b.load(b.gep(values, [other])), LANES), eight)
    return _tally(b, counts, gaps, limit)
