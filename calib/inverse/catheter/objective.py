"""The posterior of a pacing, given activation times at some nodes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.inverse.sites.endocardium import Endocardium
from calib.inverse.sites.prior import Prior
from calib.inverse.sites.spread import Pacing, Spread
from forward.tissue.eikonal.medium import Medium

# Neighbouring points share the model's errors, so more of them than this add nothing.
_MOST_SAMPLES = 150
_LEAST_NOISE_MS = 1.5
# Errors grow only linearly beyond this, since some points of any map are wrongly annotated.
_OUTLIER_MS = 8.0


@dataclass(frozen=True, eq=False)
class MapFit:
    """A pacing against `times_ms` at `nodes`. `lag_ms` is what the lattice adds at each."""

    medium: Medium
    endocardium: Endocardium
    nodes: np.ndarray
    times_ms: np.ndarray
    prior: Prior
    pacing: Pacing
    lag_ms: np.ndarray | float = 0.0

    def moved(self, step: np.ndarray) -> "MapFit":
        return replace(self, pacing=self.prior.bounded(self.pacing.moved(step, self.endocardium)))

    @cached_property
    def spread(self) -> Spread:
        return Spread(self.medium, self.endocardium, self.pacing)

    @cached_property
    def errors_ms(self) -> np.ndarray:
        return self.spread.times[self.nodes] + self.lag_ms - self.times_ms

    @cached_property
    def cost(self) -> float:
        prior = self.prior.residuals(self.pacing)
        return float(self._samples * np.log(self._variance) + prior @ prior) / 2

    def quadratic(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `minimise` wants it."""
        weights = self._samples / len(self.nodes) / self._variance / self._softening
        data, prior = (
            self.spread.jacobian()[self.nodes],
            self.prior.slopes(self.pacing, self.endocardium),
        )
        gradient = weights * self.errors_ms @ data + self.prior.residuals(self.pacing) @ prior
        return gradient, data.T * weights @ data + prior.T @ prior, self.prior.sizes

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
