"""Explicit 512-bit vectors for Numba: 16 float32 or 8 float64 lanes.

LLVM's own vectoriser spills accumulators to memory and leaves scalar remainders on the short
loops that small arrays have. These intrinsics keep sums in registers. LLVM splits the vectors
on narrower machines (AVX2, NEON), so the code is portable. Scalars broadcast.

A loop with many live values would spill those split vectors, so it takes `WIDTH` lanes at a time.
"""

from collections.abc import Callable, Sequence
from math import factorial, pi
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

LANES = 16
LANES64 = 8
# The float32 lanes of which this machine's registers hold 16 vectors or more.
WIDTH = LANES if "+avx512f" in (config.CPU_FEATURES or get_host_cpu_features()) else LANES // 2


def padded(count: int) -> int:
    """`count` rounded up to whole vectors."""
    return -(-count // LANES) * LANES


class Vector(types.Type):
    """Numba's type for one vector register."""

    def __init__(self, dtype: Any, lanes: int = 0) -> None:
        self.dtype = dtype
        self.lanes = lanes or 512 // dtype.bitwidth
        super().__init__(f"Vector({dtype}, {self.lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        lane = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(lane, kind.lanes))


def _shuffle(builder: Any, value: Any, order: Sequence[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), list(order))
    return builder.shuffle_vector(value, value, mask)


def _broadcast(context: Any, builder: Any, value: Any, given: Any, kind: Vector) -> Any:
    if isinstance(given, Vector):
        return value
    empty = ir.Constant(context.get_value_type(kind), ir.Undefined)
    scalar = context.cast(builder, value, given, kind.dtype)
    first = builder.insert_element(empty, scalar, ir.Constant(ir.IntType(32), 0))
    return _shuffle(builder, first, [0] * kind.lanes)


def _llvm(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    bits = 32 if isinstance(kind.element, ir.FloatType) else 64
    signature = ir.FunctionType(kind, [kind] * len(values))
    full_name = f"llvm.{name}.v{kind.count}f{bits}"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, full_name), values
    )


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _lanewise(emit: Callable[..., Any], *given: Any) -> Any:
    kind = next(argument for argument in given if isinstance(argument, Vector))

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, v, t, kind) for v, t in pairs))

    return kind(*given), codegen


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a, b: _lanewise(emit, a, b))


add = _binary(lambda builder, a, b: builder.fadd(a, b))
sub = _binary(lambda builder, a, b: builder.fsub(a, b))
mul = _binary(lambda builder, a, b: builder.fmul(a, b))
div = _binary(lambda builder, a, b: builder.fdiv(a, b))
larger = _binary(_larger)
smaller = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c."""
    return _lanewise(lambda builder, *values: _llvm(builder, "fmuladd", *values), a, b, c)


@intrinsic
def fms(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b - c."""

    def emit(builder: Any, left: Any, right: Any, less: Any) -> Any:
        return _llvm(builder, "fmuladd", left, right, builder.fneg(less))

    return _lanewise(emit, a, b, c)


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    """The square root of each lane."""
    return _lanewise(lambda builder, value: _llvm(builder, "sqrt", value), a)


def _zeros(lanes: int) -> Any:
    def typed(typing: Any, array: Any) -> Any:
        kind = Vector(array.dtype, lanes)
        return kind(array), lambda context, *_: ir.Constant(context.get_value_type(kind), None)

    return intrinsic(typed)


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Vector) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    index = values[1]
    indices = cgutils.unpack_tuple(builder, index) if kind.ndim > 1 else [index]
    pointer = cgutils.get_item_pointer(context, builder, kind, array, indices)
    return builder.bitcast(pointer, context.get_value_type(vector).as_pointer())


def _index_type(array: Any) -> Any:
    return types.UniTuple(types.intp, array.ndim) if array.ndim > 1 else types.intp


def _load(lanes: int) -> Any:
    def typed(typing: Any, array: Any, index: Any) -> Any:
        kind = Vector(array.dtype, lanes)

        def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(_address(context, builder, signature, values, kind), align=4)

        return kind(array, _index_type(array)), codegen

    return intrinsic(typed)


# `zeros(array)` has the array's precision. `load(array, index)` is the vector that starts at
# `array[index]`, and is unchecked: arrays are padded to whole vectors.
zeros, load = _zeros(0), _load(0)
narrow_zeros, narrow_load = _zeros(WIDTH), _load(WIDTH)


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector from `array[index]` onward."""
    kind = Vector(array.dtype, value.lanes)

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values, kind), align=4)
        return context.get_dummy_value()

    return types.none(array, _index_type(array), kind), codegen


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to bring `array[index]` into the cache. The index may lie past the array's end."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place, whole = (
            _address(context, builder, signature, values, Vector(array.dtype)),
            ir.IntType(32),
        )
        kind = ir.FunctionType(ir.VoidType(), [place.type, whole, whole, whole])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, whole(0), whole(2), whole(1)])  # read, second level, data
        return context.get_dummy_value()

    return types.none(array, _index_type(array)), codegen


def _reduction(combine: Callable[..., Any]) -> Any:
    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = values[0]
        while (half := value.type.count // 2) >= 1:
            low, high = (_shuffle(builder, value, range(i, i + half)) for i in (0, half))
            value = combine(builder, low, high)
        lane = builder.extract_element(value, ir.Constant(ir.IntType(32), 0))
        return context.cast(builder, lane, signature.args[0].dtype, types.float64)

    return intrinsic(lambda typing, a: (types.float64(a), codegen))


total = _reduction(lambda builder, a, b: builder.fadd(a, b))
highest = _reduction(_larger)


@intrinsic
def lanes_above(typing: Any, a: Any, b: Any) -> Any:
    """An integer with bit i set where lane i of `a` exceeds that of `b`."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", left, right), ir.IntType(a.lanes))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(a, b), _lanewise(emit, a, b)[1]


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The position of the lowest set bit."""

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.Constant(ir.IntType(1), 0))

    return types.int64(types.int64), codegen


# Minimax fits in t² of cos 2πt and (sin 2πt)/t for |t| ≤ 1/2; the errors are 1e-6 and 6e-6.
_COS32 = [0.9999992215, -19.7389825, 64.92872579, -85.27238607, 58.79398151, -21.07667917]
_SIN32 = [6.283055783, -41.33121328, 81.36679786, -74.47789728, 32.78118457]
# Taylor series of the half angle πt, which reach float64 rounding.
_COS64 = [(-1) ** k * pi ** (2 * k) / factorial(2 * k) for k in range(11)]
_SIN64 = [(-1) ** k * pi ** (2 * k + 1) / factorial(2 * k + 1) for k in range(10)]


@intrinsic
def cis(typing: Any, turns: Any) -> Any:
    """(cos, sin) of an angle in turns, where range reduction is one rounding."""
    result = types.UniTuple(turns, 2)

    def codegen(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        t = builder.fsub(values[0], _llvm(builder, "rint", values[0]))
        square = builder.fmul(t, t)

        def horner(terms: Sequence[float]) -> Any:
            value, *rest = (ir.Constant(t.type, [term] * turns.lanes) for term in terms[::-1])
            for term in rest:
                value = _llvm(builder, "fmuladd", value, square, term)
            return value

        if turns.dtype == types.float32:
            pair = [horner(_COS32), builder.fmul(t, horner(_SIN32))]
        else:
            c, s = horner(_COS64), builder.fmul(t, horner(_SIN64))
            cos = builder.fmul(builder.fsub(c, s), builder.fadd(c, s))
            pair = [cos, builder.fmul(builder.fadd(s, s), c)]
        return context.make_tuple(builder, result, pair)

    return result(turns), codegen
