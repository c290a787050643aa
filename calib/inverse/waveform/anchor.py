"""What holds a fitted beat inside the posterior: its map, at a few hundred nodes."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from calib.training.prior.simulator import LATEST_MS

_NODES = 400
# Errors are shared between neighbours, so a map holds about this many independent values. It was
# set by trial, on the ECGs that experiments/posterior/records.py tunes on.
_INDEPENDENT = 8.0


@dataclass(frozen=True, eq=False)
class Anchor:
    """Times `times_ms` (k,) for the coarse `nodes`, and their `weights` in 1/ms. By default, none.

    A delay that all the nodes share costs nothing.
    """

    nodes: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    times_ms: np.ndarray = field(default_factory=lambda: np.zeros(0))
    weights: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def to_map(cls, mean_ms: np.ndarray, sd_ms: np.ndarray) -> Self:
        """The anchor to a posterior's map (m,)."""
        nodes = np.unique(np.linspace(0, len(mean_ms) - 1, _NODES).astype(int))
        return cls(nodes, mean_ms[nodes], np.sqrt(_INDEPENDENT / len(nodes)) / sd_ms[nodes])

    def residuals(self, times_ms: np.ndarray) -> np.ndarray:
        """(k,) for a beat with `times_ms` (m,)."""
        apart = np.minimum(times_ms[self.nodes], LATEST_MS) - self.times_ms
        return self._weighted(apart[:, None])[:, 0]

    def slopes(self, time_slopes: np.ndarray) -> np.ndarray:
        """(k, p) the derivatives of the `residuals`, from those of the times (m, p)."""
        return self._weighted(time_slopes[self.nodes])

    def _weighted(self, values: np.ndarray) -> np.ndarray:
        shares = self.weights**2 / (np.sum(self.weights**2) + 1e-12)
        return self.weights[:, None] * (values - shares @ values)
