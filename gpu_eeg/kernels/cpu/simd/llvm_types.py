"""Vector types for Numba, and the tools to write operations on them as LLVM IR.

A *row* is 8 lanes of 64 bits, and a *group* is 16 rows end to end. `FLOATS` is 64 floats. LLVM
splits each into whatever registers the machine has, so one source serves AVX-512, AVX2 and NEON.
It works on all the parts at once, though. A step that holds many rows would spill them, so it
takes one register's part of every row at a time.

Kernels call a `primitive` without its first argument, `b`, which is LLVM's builder. An array
arrives as a pointer to its first element. An index counts elements from there, and is not checked.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

LANES = 8
WORD = 64
GROUP_ROWS = 16
GROUP_WORDS = GROUP_ROWS * LANES

I1, I8, I32, I64 = (ir.IntType(bits) for bits in (1, 8, 32, 64))


class Vector(types.Type):
    def __init__(self, element: ir.Type, count: int) -> None:
        self.llvm = ir.VectorType(element, count)
        super().__init__(f"gpu_eeg.Vector({element}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


ROW = Vector(I64, LANES)
GROUP = Vector(I64, GROUP_WORDS)
FLOATS = Vector(ir.DoubleType(), WORD)


def has_feature(name: str) -> bool:
    """Whether it is among the features that Numba compiles for, and files its cache under."""
    return f"+{name}" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")


def register_lanes() -> int:
    """How many lanes of 64 bits fit in one vector register."""
    return 8 if has_feature("avx512f") else 4 if has_feature("avx2") else 2


def primitive(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Let kernels call a function that emits IR. `result` is its type, or computes that type."""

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


def like_first(first: Any, *rest: Any) -> Any:
    return first


def call(b: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return b.call(cgutils.get_or_insert_function(b.module, kind, name), args)


def load(b: Any, array: Any, index: Any, kind: Any) -> Any:
    return b.load(b.bitcast(b.gep(array, [index]), kind.as_pointer()), align=1)


def pick(b: Any, vector: Any, lanes: Any) -> Any:
    order = list(lanes)
    return b.shuffle_vector(vector, vector, ir.VectorType(I32, len(order))(order))


def splat(b: Any, value: Any, count: int) -> Any:
    single = b.insert_element(ir.VectorType(value.type, 1)(ir.Undefined), value, I32(0))
    return pick(b, single, [0] * count)


def split(b: Any, vector: Any, count: int) -> list[Any]:
    return [pick(b, vector, range(at, at + count)) for at in range(0, vector.type.count, count)]


def rows_of(b: Any, vector: Any) -> list[Any]:
    return split(b, vector, LANES)


def fold(combine: Callable[[Any, Any], Any], values: list[Any]) -> Any:
    while len(values) > 1:
        values = [combine(*pair) for pair in zip(values[::2], values[1::2], strict=True)]
    return values[0]


def as_word(b: Any, flags: Any) -> Any:
    packed = b.bitcast(flags, ir.IntType(flags.type.count))
    return packed if flags.type.count == WORD else b.zext(packed, I64)


def write(b: Any, array: Any, index: Any, vector: Any) -> None:
    b.store(vector, b.bitcast(b.gep(array, [index]), vector.type.as_pointer()), align=1)


def join(b: Any, rows: list[Any]) -> Any:
    """Lay vectors end to end."""

    def pair(left: Any, right: Any) -> Any:
        order = list(range(2 * left.type.count))
        return b.shuffle_vector(left, right, ir.VectorType(I32, len(order))(order))

    return fold(pair, rows)


def any_set(b: Any, row: Any) -> Any:
    return b.icmp_unsigned("!=", as_word(b, b.icmp_unsigned("!=", row, row.type(None))), I64(0))


def choose(b: Any, choice: Any, where_set: Any, elsewhere: Any) -> Any:
    """Take each bit from one of two rows. AVX-512 has an instruction that LLVM seldom finds."""
    if has_feature("avx512f"):
        operands = choice, where_set, elsewhere, I32(0b11001010)
        return call(b, "llvm.x86.avx512.pternlog.q.512", ROW.llvm, *operands)
    return b.xor(elsewhere, b.and_(choice, b.xor(where_set, elsewhere)))


def count_by_lane(b: Any, parts: list[Any]) -> Any:
    """Count the set bits in each lane of up to 31 registers, and add the counts up."""
    kind = parts[0].type
    if has_feature("avx512f") or not has_feature("avx2"):
        return reduce(b.add, [call(b, f"llvm.ctpop.v{kind.count}i64", kind, x) for x in parts])
    # AVX2 counts by bytes. Adding those first leaves only one sum to be widened.
    octets = ir.VectorType(I8, 32)
    counts = [call(b, "llvm.ctpop.v32i8", octets, b.bitcast(x, octets)) for x in parts]
    return call(b, "llvm.x86.avx2.psad.bw", kind, reduce(b.add, counts), octets(None))
