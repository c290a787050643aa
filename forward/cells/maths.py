"""Element-wise functions for a cell's equations, on numbers and on NumPy's or JAX's arrays.

`compiled_maths` teaches numba the same for numbers, and the lattice's `lane_maths` for vectors.
"""

import math
from typing import Any


def where(condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` where `condition` holds, and `otherwise` elsewhere. Both are evaluated."""
    if not hasattr(condition, "__array_namespace__"):
        return chosen if condition else otherwise
    return condition.__array_namespace__().where(condition, chosen, otherwise)


def exp(x: Any) -> Any:
    """e to the power of `x`."""
    return _library(x).exp(x)


def log(x: Any) -> Any:
    """The natural logarithm of `x`."""
    return _library(x).log(x)


def sqrt(x: Any) -> Any:
    """The square root of `x`."""
    return _library(x).sqrt(x)


def _library(x: Any) -> Any:
    return x.__array_namespace__() if hasattr(x, "__array_namespace__") else math
