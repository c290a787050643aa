"""Levenberg-Marquardt for parameters that live on a surface, with a prior that scales the steps."""

from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np


class Quadratic(NamedTuple):
    """A cost near one point: its gradient, its Gauss-Newton matrix, and each parameter's scale."""

    gradient: np.ndarray
    matrix: np.ndarray
    scales: np.ndarray


class Point(Protocol):
    """What `minimise` needs of a set of parameters: its cost, its derivatives, and a step."""

    @property
    def cost(self) -> float:
        """Minus the log posterior, up to a constant."""

    def quadratic(self) -> Quadratic:
        """The cost's derivatives here."""

    def moved(self, step: np.ndarray) -> Self:
        """The point one `step` away."""


Evaluated = TypeVar("Evaluated", bound=Point)

# How many dampings a step tries before the search gives up. It is a judgement.
_TRIES = 4


def minimise(
    point: Evaluated,
    steps: int,
    tolerance: float = 0.1,
    damping: float = 30.0,
) -> Evaluated:
    """Lower the cost by up to `steps` steps, until two in a row gain less than `tolerance`."""
    slow = 0
    for _ in range(steps):
        gradient, matrix, scales = point.quadratic()
        for _ in range(_TRIES):
            step = -np.linalg.solve(matrix + np.diag(damping / scales**2), gradient)
            trial = point.moved(step)
            gain, expected = point.cost - trial.cost, -step @ (gradient + matrix @ step / 2)
            # The usual rule: trust the quadratic further when it foretold the gain well.
            damping *= 0.35 if gain > 0.6 * expected else 1.0 if gain > 0.2 * expected else 4.0
            if gain > 0:
                break
        else:
            break
        point, slow = trial, (slow + 1) * (gain < tolerance)
        if slow == 2:
            break
    return point
