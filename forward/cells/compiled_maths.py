"""Teach numba `forward.cells.maths` for numbers, and let a cell's step call helpers."""

import math
from typing import Any

from numba import types
from numba.extending import overload, register_jitable

from forward.cells.maths import exp, log, sqrt, where

part_of_step = register_jitable(forceinline=True, error_model="numpy")
"""Decorates a function that a cell's `step` calls. It stays a plain function for JAX and NumPy."""


@overload(where, jit_options={"forceinline": True})
def _where_on_numbers(condition, chosen, otherwise):  # type: ignore[no-untyped-def]
    if isinstance(condition, types.Boolean):
        return lambda condition, chosen, otherwise: chosen if condition else otherwise
    return None


def _define_on_numbers(function: Any, standard: Any) -> None:
    @overload(function, jit_options={"forceinline": True})
    def _(x):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        return (lambda x: standard(x)) if isinstance(x, types.Number) else None


_define_on_numbers(exp, math.exp)
_define_on_numbers(log, math.log)
_define_on_numbers(sqrt, math.sqrt)
