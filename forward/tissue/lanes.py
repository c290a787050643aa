"""Sixteen float32 values as one numba value, so that a kernel is written as vector arithmetic.

LLVM's own vectoriser cannot find the shuffles that streaming inside a tile needs. These types
are plain LLVM vectors, which it splits to fit whatever registers the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from forward.cells import maths

WIDTH = 16
INLINED = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
"""Numba's options for a few instructions that only a kernel calls."""

FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)


class _Vector(types.Type):
    pass


LANES, _mask = _Vector("Lanes"), _Vector("LaneMask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, FLOATS if kind == LANES else _FLAGS)


def shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """The instruction that picks lanes in this `order` from two vectors laid end to end."""
    indices = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), order)
    return builder.shuffle_vector(first, second, indices)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind in (LANES, _mask):
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(FLOATS, None), scalar, ir.IntType(32)(0))
    return shuffle(builder, first, first, [0] * WIDTH)


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, index_kinds = signature.args[:2]
    array = context.make_array(kind)(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index_kinds, strict=True)
    # Counted in whole vectors, so that a tile's rows are constant offsets from one address.
    row = context.get_constant(types.intp, 0)
    for (part, part_kind), size in zip(
        parts, cgutils.unpack_tuple(builder, array.shape), strict=False
    ):
        row = builder.add(
            builder.mul(row, size), context.cast(builder, part, part_kind, types.intp)
        )
    return builder.gep(builder.bitcast(array.data, FLOATS.as_pointer()), [row])


def _row_pointers(context: Any, builder: Any, signature: Any, arguments: Any, count: int) -> Any:
    index = types.Tuple([signature.args[1], types.intp])
    first_row = context.make_tuple(builder, index, [arguments[1], cgutils.intp_t(0)])
    first = _pointer(
        context, builder, types.void(signature.args[0], index), (arguments[0], first_row)
    )
    return [builder.gep(first, [cgutils.intp_t(row)]) for row in range(count)]


def _holds_lanes(array: Any, index: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C" and array.ndim == len(index) + 1


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[*index, :]` of a C-ordered float32 array whose last axis has `WIDTH` entries."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=4, typ=FLOATS)

    return (LANES(array, index), emit) if _holds_lanes(array, index) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector to `array[*index, :]`, the inverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=4)

    return (types.void(array, index, LANES), emit) if _holds_lanes(array, index) else None


@intrinsic(prefer_literal=True)
def load_rows(_: Any, array: Any, tile: Any, count: Any) -> Any:
    """The first `count` rows of `array[tile]` as a tuple of vectors, for a constant `count`."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    rows = types.UniTuple(LANES, count.literal_value)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _row_pointers(context, builder, signature, arguments, len(rows))
        vectors = [builder.load(pointer, align=4, typ=FLOATS) for pointer in pointers]
        return context.make_tuple(builder, rows, vectors)

    return (rows(array, tile, count), emit) if _holds_lanes(array, (tile, count)) else None


@intrinsic
def store_rows(_: Any, array: Any, tile: Any, rows: Any) -> Any:
    """Write a tuple of vectors to `array[tile]`, the inverse of `load_rows`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointers = _row_pointers(context, builder, signature, arguments, len(rows))
        for vector, pointer in zip(
            cgutils.unpack_tuple(builder, arguments[2]), pointers, strict=True
        ):
            builder.store(vector, pointer, align=4)

    fits = _holds_lanes(array, (tile, rows)) and set(rows) == {LANES}
    return (types.void(array, tile, rows), emit) if fits else None


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring the line at `array[*index, 0]` of a C-ordered array into the cache."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if _holds_lanes(array, index):
            item = _pointer(context, builder, signature, arguments)
        else:
            parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index, strict=True)
            place = [
                *(context.cast(builder, *part, types.intp) for part in parts),
                cgutils.intp_t(0),
            ]
            held = context.make_array(array)(context, builder, arguments[0])
            item = cgutils.get_item_pointer(context, builder, array, held, place)
        pointer = builder.bitcast(item, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [pointer.type, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer.type], kind)
        # To be read, into every level, as data.
        builder.call(function, [pointer, *map(cgutils.int32_t, (0, 3, 1))])

    return types.void(array, index), emit


@intrinsic
def _select(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """Choose lane by lane. Either alternative may be a number."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return builder.select(*(_broadcast(context, builder, *pair) for pair in pairs))

    return LANES(_mask, chosen, otherwise), emit


@overload(maths.where, jit_options=INLINED)
def _where(condition, chosen, otherwise):  # type: ignore[no-untyped-def]  # numba compares signatures
    if condition == _mask:
        return lambda condition, chosen, otherwise: _select(condition, chosen, otherwise)
    return None


@intrinsic
def to_bits(_: Any, mask: Any) -> Any:
    """A comparison's result as an integer with bit i for lane i."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.IntType(WIDTH))

    return types.uint16(_mask), emit


@intrinsic
def from_bits(_: Any, bits: Any) -> Any:
    """A mask that is true in lane i where the integer has bit i."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], _FLAGS)

    return _mask(types.uint16), emit


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Float32 zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + WIDTH, dtype=np.float32)
    start = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[start : start + size].reshape(shape)


def _define(operation: Any, result: Any, instruction: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            return instruction(builder, *(_broadcast(context, builder, *pair) for pair in pairs))

        return result(left, right), emit

    @overload(operation, jit_options=INLINED)
    def _(left, right):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        if isinstance(left, _Vector) or isinstance(right, _Vector):
            return lambda left, right: apply(left, right)
        return None


@overload(operator.neg, jit_options=INLINED)
def _negative(x):  # type: ignore[no-untyped-def]
    return (lambda x: x * -1.0) if x == LANES else None


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=("contract",))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


_define(operator.add, LANES, _arithmetic("fadd"))
_define(operator.sub, LANES, _arithmetic("fsub"))
_define(operator.mul, LANES, _arithmetic("fmul"))
_define(operator.truediv, LANES, _arithmetic("fdiv"))
_define(operator.lt, _mask, _comparison("<"))
_define(operator.le, _mask, _comparison("<="))
_define(operator.gt, _mask, _comparison(">"))
_define(operator.ge, _mask, _comparison(">="))
_define(operator.and_, _mask, ir.IRBuilder.and_)
_define(operator.or_, _mask, ir.IRBuilder.or_)
