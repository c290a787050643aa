"""Levenberg-Marquardt for parameters that live on a surface, with a prior that scales the steps."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np


class Point(Protocol):
    """A set of parameters, evaluated."""

    @property
    def cost(self) -> float:
        """Minus the log posterior, up to a constant."""

    def quadratic(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The cost's gradient and Gauss-Newton matrix, and a typical size of each parameter."""


Evaluated = TypeVar("Evaluated", bound=Point)

_TRIES = 4


def minimise(
    point: Evaluated,
    move: Callable[[Evaluated, np.ndarray], Evaluated],
    steps: int,
    tolerance: float = 0.1,
    damping: float = 30.0,
) -> Evaluated:
    """Take up to `steps` steps by `move`, until two in a row gain less than `tolerance`."""
    slow = 0
    for _ in range(steps):
        gradient, matrix, sizes = point.quadratic()
        for _ in range(_TRIES):
            step = -np.linalg.solve(matrix + np.diag(damping / sizes**2), gradient)
            trial = move(point, step)
            gain, expected = point.cost - trial.cost, -step @ (gradient + matrix @ step / 2)
            damping *= 0.35 if gain > 0.6 * expected else 1.0 if gain > 0.2 * expected else 4.0
            if gain > 0:
                break
        else:
            break
        point, slow = trial, (slow + 1) * (gain < tolerance)
        if slow == 2:
            break
    return point
