"""The posterior of diffusivities and sites, given activation times at some nodes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from calib.inverse.least_squares import Quadratic
from calib.inverse.parameters.collection import Parameters
from calib.inverse.surrogate.arrival import Arrival
from calib.inverse.surrogate.surfaces import Endocardium
from forward.tissue.eikonal.medium import Medium

# All are judgements, which experiments/fitting/catheter_maps.py puts to the test.
# Neighbouring points share the model's errors, so more of them than this add nothing.
_MOST_SAMPLES = 150
_LEAST_NOISE_MS = 1.5
# Errors grow only linearly beyond this, since some points of any map are wrongly annotated.
_OUTLIER_MS = 8.0


@dataclass(frozen=True, eq=False)
class MapFit:
    """Some `parameters`, and how well their activation matches a map's `times_ms` at `nodes`.

    `lag_ms` is what the lattice adds to the eikonal model's time at each of those nodes.
    """

    medium: Medium
    endocardium: Endocardium
    nodes: np.ndarray
    times_ms: np.ndarray
    parameters: Parameters
    lag_ms: np.ndarray | float = 0.0

    def moved(self, step: np.ndarray) -> Self:
        """The fit one `step` away."""
        return replace(self, parameters=self.parameters.moved(step))

    @cached_property
    def arrival(self) -> Arrival:
        """The eikonal model's activation times."""
        return Arrival(self.medium, self.parameters.inputs)

    @cached_property
    def errors_ms(self) -> np.ndarray:
        """(points,) the model's times less the map's."""
        return self.arrival.times[self.nodes] + self.lag_ms - self.times_ms

    @cached_property
    def cost(self) -> float:
        """Minus the log posterior. The noise is taken to be as large as the misfit."""
        prior = self.parameters.penalty.residuals
        return float(self._samples * np.log(self._variance) + prior @ prior) / 2

    def quadratic(self) -> Quadratic:
        """The cost's gradient and Gauss-Newton matrix, with outlying points weighted down."""
        weights = self._samples / len(self.nodes) / self._variance / self._softening
        prior, scales = self.parameters.penalty, self.parameters.scales
        timing, slopes = self.parameters.time_slopes(self.arrival)
        data = np.zeros((len(self.nodes), len(scales)))
        data[:, timing] = slopes[self.nodes]
        gradient = weights * self.errors_ms @ data + prior.residuals @ prior.slopes
        return Quadratic(gradient, data.T * weights @ data + prior.slopes.T @ prior.slopes, scales)

    @property
    def _samples(self) -> int:
        return min(len(self.nodes), _MOST_SAMPLES)

    @property
    def _softening(self) -> np.ndarray:
        return np.hypot(1, self.errors_ms / _OUTLIER_MS)

    @property
    def _variance(self) -> float:
        """The pseudo-Huber counterpart of the mean squared error."""
        return float(2 * _OUTLIER_MS**2 * np.mean(self._softening - 1) + _LEAST_NOISE_MS**2)
