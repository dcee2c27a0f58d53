"""A vector of 16 floats for Numba kernels.

LLVM will not vectorise a loop over a 4x4 patch by itself. With this type a patch is one value,
which becomes one AVX-512 register, two of AVX2 or four of NEON. `+ - * /` work between vectors and
numbers. Memory is addressed by flat element offsets into C-contiguous float32 or uint8 arrays, and
nothing is bounds-checked.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .jit import FAST_MATH, inlined

intrinsic: Any = extending.intrinsic  # its own annotations do not drop the first argument, `typing`

LANES = 16
_FLOAT, _INT, _BYTE = ir.FloatType(), ir.IntType(32), ir.IntType(8)
_VECTOR = ir.VectorType(_FLOAT, LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="float32x16")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffle(builder: Any, a: Any, b: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INT, len(lanes)), list(lanes)))


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _vector:
        return value
    number = context.cast(builder, value, kind, types.float32)
    one = builder.insert_element(ir.Constant(_VECTOR, None), number, _INT(0))
    return _shuffle(builder, one, one, [0] * LANES)


def _pointer(context: Any, builder: Any, array: Any, kind: Any, offset: Any, count: int) -> Any:
    """`array` may also be the address of bytes, for a kernel that reads from many frames."""
    if isinstance(kind, types.Integer):
        data = builder.inttoptr(array, _BYTE.as_pointer())
    else:
        data = context.make_array(kind)(context, builder, array).data
    element = _FLOAT if getattr(kind, "dtype", None) == types.float32 else _BYTE
    return builder.bitcast(builder.gep(data, [offset]), ir.VectorType(element, count).as_pointer())


def _floats(builder: Any, value: Any) -> Any:
    if value.type.element == _FLOAT:
        return value
    return builder.sitofp(builder.zext(value, ir.VectorType(_INT, LANES)), _VECTOR)


def _bytes(builder: Any, value: Any) -> Any:
    """Clipped, and rounded down. LLVM makes two packing instructions of the clipping."""
    whole = builder.fptosi(value, ir.VectorType(_INT, LANES))
    for beyond, level in (("<", 0), (">", 255)):
        limit = ir.Constant(whole.type, [level] * LANES)
        whole = builder.select(builder.icmp_signed(beyond, whole, limit), limit, whole)
    return builder.trunc(whole, ir.VectorType(_BYTE, LANES))


def _write(builder: Any, value: Any, pointer: Any, first: int) -> None:
    target = pointer.type.pointee
    if target.element == _BYTE:
        value = _bytes(builder, value)
    builder.store(_shuffle(builder, value, value, range(first, first + target.count)), pointer, align=1)


@intrinsic
def splat(typing: Any, number: Any) -> Any:
    return _vector(number), lambda context, builder, _, args: _widen(context, builder, args[0], number)


def _loader(count: int) -> Any:
    @intrinsic
    def load_first(typing: Any, array: Any, offset: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
            row = builder.load(_pointer(context, builder, args[0], array, args[1], count), align=1)
            return _floats(builder, _shuffle(builder, row, row, [min(i, count - 1) for i in range(LANES)]))

        return _vector(array, types.intp), build

    return load_first


load = _loader(LANES)
load_four = _loader(4)
load_eight = _loader(8)
load_pixels = _loader(12)
"""Four BGR pixels, without reading past them."""


@intrinsic
def byte(typing: Any, address: Any) -> Any:
    """The byte at an address."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], _BYTE.as_pointer()))

    return types.uint8(types.intp), build


def _read_patch(context: Any, builder: Any, kind: Any, array: Any, offset: Any, stride: Any) -> Any:
    starts = [builder.add(offset, builder.mul(stride, stride.type(row))) for row in range(4)]
    rows = [builder.load(_pointer(context, builder, array, kind, at, 4), align=1) for at in starts]
    top, bottom = (_shuffle(builder, rows[i], rows[i + 1], range(8)) for i in (0, 2))
    return _shuffle(builder, top, bottom, range(LANES))


@intrinsic
def load_patch(typing: Any, array: Any, offset: Any, stride: Any) -> Any:
    """Four rows of four elements."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return _floats(builder, _read_patch(context, builder, array, *args))

    return _vector(array, types.intp, types.intp), build


def _storer(count: int) -> Any:
    @intrinsic
    def store_first(typing: Any, array: Any, offset: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, args: Any) -> None:
            _write(builder, args[2], _pointer(context, builder, args[0], array, args[1], count), 0)

        return types.void(array, types.intp, _vector), build

    return store_first


store = _storer(LANES)
store_four = _storer(4)
store_pixels = _storer(12)
"""Four BGR pixels."""


@intrinsic
def store_patch(typing: Any, array: Any, offset: Any, stride: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        for row in range(4):
            at = builder.add(args[1], builder.mul(args[2], args[2].type(row)))
            _write(builder, args[3], _pointer(context, builder, args[0], array, at, 4), 4 * row)

    return types.void(array, types.intp, types.intp, _vector), build


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        sums = args[0]
        for half in (8, 4, 2, 1):
            low, high = (_shuffle(builder, sums, sums, range(i, i + half)) for i in (0, half))
            sums = builder.fadd(low, high)
        return builder.extract_element(sums, _INT(0))

    return types.float32(_vector), build


@intrinsic
def totals(typing: Any, values: Any) -> Any:
    """`total` of each of eight vectors, at a third of the cost."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, args[0])
        for run in (8, 4, 2, 1):  # each round halves the lanes that one input takes up
            parts = parts if len(parts) > 1 else parts * 2
            low = [lane for lane in range(2 * LANES) if lane // run % 2 == 0]
            high = [lane + run for lane in low]
            parts = [
                builder.fadd(_shuffle(builder, a, b, low), _shuffle(builder, a, b, high))
                for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
        sums = [builder.extract_element(parts[0], _INT(i)) for i in range(8)]
        return context.make_tuple(builder, signature.return_type, sums)

    return types.UniTuple(types.float32, 8)(types.UniTuple(_vector, 8)), build


def rearranger(lanes: Sequence[int]) -> Any:
    """A function whose result has, in lane i, its argument's lane `lanes[i]`."""

    @intrinsic
    def rearrange(typing: Any, value: Any) -> Any:
        return _vector(_vector), lambda _, builder, __, args: _shuffle(builder, args[0], args[0], lanes)

    return rearrange


def constant(numbers: Sequence[float]) -> Any:
    """A function that gives these 16 numbers."""

    @intrinsic
    def give(typing: Any) -> Any:
        return _vector(), lambda *_: ir.Constant(_VECTOR, [float(number) for number in numbers])

    return give


def _unary(name: str) -> Any:
    @intrinsic
    def apply(typing: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
            shape = ir.FunctionType(_VECTOR, [_VECTOR])
            function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v16f32")
            return builder.call(function, args, fastmath=FAST_MATH)

        return _vector(_vector), build

    return apply


def _binary(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
            a, b = _widen(context, builder, args[0], left), _widen(context, builder, args[1], right)
            return emit(builder, a, b)

        return _vector(left, right), build

    return apply


def _define(operators: Sequence[Any], instruction: str) -> None:
    """Numba's `overload` would be shorter, but compiles a whole function for each pair of types."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = (_widen(context, builder, *pair) for pair in zip(args, signature.args, strict=True))
        return getattr(builder, instruction)(a, b, flags=FAST_MATH)

    for symbol in operators:
        type_callable(symbol)(lambda _: lambda a, b: _vector if _vector in (a, b) else None)
        for kinds in ((_VectorType, _VectorType), (_VectorType, types.Any), (types.Any, _VectorType)):
            lower_builtin(symbol, *kinds)(build)


lane_numbers = constant(range(LANES))
absolute = _unary("fabs")
root = _unary("sqrt")
least = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b, FAST_MATH), a, b))
most = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b, FAST_MATH), a, b))
_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")
_define((operator.truediv,), "fdiv")


@inlined
def clamp(x: Any, high: Any) -> Any:
    """A number from 0 to `high`, so that it can be an index. Unlike `min` and `max`, it makes NaN 0."""
    low = x if x > 0 else np.float32(0)
    return low if low < high else high


@inlined
def catmull_rom(t: Any) -> tuple[Any, Any, Any, Any]:
    """The four taps of cubic interpolation, at a fraction of a pixel."""
    half, rest = np.float32(0.5) * t, np.float32(1) - t
    first, last = -half * rest * rest, -half * t * rest
    second = np.float32(1) + t * t * (np.float32(1.5) * t - np.float32(2.5))
    return first, second, np.float32(1) - first - second - last, last
