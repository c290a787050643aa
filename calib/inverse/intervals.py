"""Intervals from the mode of a posterior, taken as the Gaussian of its curvature."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from calib.inverse.least_squares import Point
from calib.inverse.parameters.collection import Parameters
from calib.inverse.parameters.diffusivities import DEVIATIONS, Diffusivities
from calib.inverse.surrogate.arrival import Arrival
from calib.training.recipe import DOMAINS

NINETY_PERCENT = 1.645
# A posterior that keeps this share of the prior's width has at most halved its variance.
UNCONSTRAINED = 0.7


class Mode(Point, Protocol):
    """A minimum of a fit's cost, with the activation that goes with it."""

    @property
    def parameters(self) -> Parameters:
        """The fitted values at this minimum."""

    @property
    def arrival(self) -> Arrival:
        """The activation times that they give."""


@dataclass(frozen=True, eq=False)
class Deviations:
    """Standard deviations of the three log diffusivities, and of each node's time in ms."""

    log_diffusivities: np.ndarray
    times_ms: np.ndarray

    def intervals(self, values: np.ndarray, limits: tuple[float, float]) -> np.ndarray:
        """(2, 3) the 90 % intervals about diffusivities `values` (3,), within `limits`."""
        factors = np.exp(NINETY_PERCENT * self.log_diffusivities)
        return np.clip([values / factors, values * factors], *limits)

    @property
    def unconstrained(self) -> tuple[str, ...]:
        """The domains that the data leaves as open as the prior of a fit does."""
        return unconstrained_domains(self.log_diffusivities, DEVIATIONS)


def unconstrained_domains(after: np.ndarray, before: np.ndarray | float) -> tuple[str, ...]:
    """The domains whose log diffusivity's SD `after` (3,) the data is about what it was before."""
    return tuple(np.compress(after > UNCONSTRAINED * before, DOMAINS).tolist())


def covariance(mode: Point) -> np.ndarray:
    """(size, size) the covariance of a mode's parameters."""
    return np.linalg.inv(mode.quadratic().matrix)


def deviations_at(mode: Mode, model_error: float) -> Deviations:
    """The deviations about a `mode`. Each log diffusivity's has `model_error` in quadrature."""
    parameters, joint = mode.parameters, covariance(mode)
    entries, slopes = parameters.time_slopes(mode.arrival)
    times = np.sum(slopes @ joint[np.ix_(entries, entries)].astype(np.float32) * slopes, axis=1)
    own = np.diag(joint)[parameters.entries(Diffusivities)]
    return Deviations(np.sqrt(own + model_error**2), np.sqrt(times.astype(float)))
