"""Intervals from a few modes of a posterior, each taken as the Gaussian of its curvature."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from calib.inverse.sites.least_squares import Point
from calib.inverse.sites.prior import DIFFUSIVITY_DEVIATIONS
from calib.inverse.sites.spread import Pacing, Spread
from calib.training.recipe import DOMAINS

_NINETY_PERCENT = 1.645
# A posterior that keeps this share of the prior's width has learnt little.
_UNCONSTRAINED = 0.7


class Mode(Point, Protocol):
    """A minimum of the cost, whose first parameters are a pacing's."""

    @property
    def pacing(self) -> Pacing: ...

    @property
    def spread(self) -> Spread: ...


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Standard deviations of the three log diffusivities, and of each node's time in ms."""

    log_diffusivities: np.ndarray
    times_ms: np.ndarray

    def bounds(self, values: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
        """(2, 3) the 90 % intervals about diffusivities `values` (3,), within `limits`."""
        factors = np.exp(_NINETY_PERCENT * self.log_diffusivities)
        return np.clip([values / factors, values * factors], *limits)

    @property
    def unconstrained(self) -> tuple[str, ...]:
        """The domains whose diffusivity is about as uncertain as it was before the data."""
        wide = self.log_diffusivities > _UNCONSTRAINED * DIFFUSIVITY_DEVIATIONS
        return tuple(np.compress(wide, DOMAINS).tolist())


def mixture(
    modes: Sequence[Mode], weights: np.ndarray, widening: float, model_error: float
) -> Uncertainty:
    """The scatter about the first of `modes`.

    Each Gaussian is `widening` times wider than its curvature says, and `model_error` is added to
    each log diffusivity in quadrature.
    """
    first = modes[0]
    variances, time_variances = [], []
    for mode in modes:
        size = mode.pacing.size
        _, matrix, sizes = mode.quadratic()
        # Only what the data told is doubted; the prior keeps its width.
        matrix = matrix / widening**2 + np.diag((1 - 1 / widening**2) / sizes**2)
        covariance = np.linalg.inv(matrix)[:size, :size]
        apart = mode.pacing.log_diffusivities - first.pacing.log_diffusivities
        variances.append(np.diag(covariance)[:3] + apart**2)
        jacobian = mode.spread.jacobian()
        within = np.sum(jacobian @ covariance.astype(np.float32) * jacobian, axis=1)
        time_variances.append(within + (mode.spread.times - first.spread.times) ** 2)
    return Uncertainty(
        np.sqrt(np.average(variances, axis=0, weights=weights) + model_error**2),
        np.sqrt(np.average(time_variances, axis=0, weights=weights)),
    )
