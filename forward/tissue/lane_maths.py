"""`forward.cells.maths` for the CPU kernel's vectors.

LLVM would take a vector's exponential or logarithm one lane at a time, in the C library. These
stay in the registers, and are within two units of float32's last place.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, overload

from forward.cells import maths
from forward.tissue.lanes import FLOATS, INLINED, LANES, WIDTH

_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_MANTISSA_BITS = 23
# Adding this rounds a float32 to a whole number, which then stands in its lowest bits.
_ROUNDER = 1.5 * 2**_MANTISSA_BITS
# ln 2 in two parts, the first of which any exponent multiplies without rounding.
_LN2_HIGH = 355 / 512
_LN2_LOW = math.log(2) - _LN2_HIGH
# Products of two results neither overflow nor become subnormal, which is very slow.
_LARGEST_EXPONENT = 40.0
_ROOT_HALF_BITS = 0x3F3504F3
_FUSED = {"flags": ("contract",)}


def _floats(value: float) -> Any:
    return ir.Constant(FLOATS, [value] * WIDTH)


def _integers(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * WIDTH)


def _multiply_add(builder: Any, first: Any, second: Any, third: Any) -> Any:
    return builder.fadd(builder.fmul(first, second, **_FUSED), third, **_FUSED)


def _polynomial(builder: Any, x: Any, coefficients: Sequence[float]) -> Any:
    """By Horner's rule, with the lowest power first in `coefficients`."""
    total = _floats(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = _multiply_add(builder, total, x, _floats(coefficient))
    return total


def _exp(builder: Any, x: Any) -> Any:
    """2ⁿ eʳ for the whole n that leaves |r| under ½ ln 2. x counts as at most ±40."""
    for symbol, bound in (("<", _LARGEST_EXPONENT), (">", -_LARGEST_EXPONENT)):
        x = builder.select(builder.fcmp_ordered(symbol, x, _floats(bound)), x, _floats(bound))
    shifted = _multiply_add(builder, x, _floats(1 / math.log(2)), _floats(_ROUNDER))
    whole = builder.fsub(shifted, _floats(_ROUNDER))
    for part in (_LN2_HIGH, _LN2_LOW):
        x = _multiply_add(builder, whole, _floats(-part), x)
    series = _polynomial(builder, x, [1 / math.factorial(power) for power in range(7)])
    exponent = builder.shl(builder.bitcast(shifted, _INTEGERS), _integers(_MANTISSA_BITS))
    return builder.bitcast(builder.add(builder.bitcast(series, _INTEGERS), exponent), FLOATS)


def _log(builder: Any, x: Any) -> Any:
    """n ln 2 + 2 artanh((m - 1) / (m + 1)), for a positive x = 2ⁿ m with m within √2 of 1."""
    bits, shift = builder.bitcast(x, _INTEGERS), _integers(_MANTISSA_BITS)
    whole = builder.ashr(builder.sub(bits, _integers(_ROOT_HALF_BITS)), shift)
    rest = builder.bitcast(builder.sub(bits, builder.shl(whole, shift)), FLOATS)
    ratio = builder.fdiv(builder.fsub(rest, _floats(1)), builder.fadd(rest, _floats(1)))
    series = _polynomial(builder, builder.fmul(ratio, ratio), [2, 2 / 3, 2 / 5, 2 / 7, 2 / 9])
    powers = builder.fmul(builder.sitofp(whole, FLOATS), _floats(math.log(2)))
    return _multiply_add(builder, ratio, series, powers)


def _sqrt(builder: Any, x: Any) -> Any:
    kind, name = ir.FunctionType(FLOATS, [FLOATS]), f"llvm.sqrt.v{WIDTH}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [x])


def _define(function: Any, on_lanes: Callable[[Any, Any], Any]) -> None:
    @intrinsic
    def apply(_: Any, x: Any) -> Any:
        return LANES(LANES), lambda context, builder, signature, given: on_lanes(builder, *given)

    @overload(function, jit_options=INLINED)
    def _(x):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        return (lambda x: apply(x)) if x == LANES else None


_define(maths.exp, _exp)
_define(maths.log, _log)
_define(maths.sqrt, _sqrt)
