"""What an engine is given for one beat, and what it gives back."""

import math
from dataclasses import dataclass

import numpy as np

from forward.tissue.collision import LONGEST_BEAT_MS, NEVER, TAIL_MS


@dataclass(frozen=True, eq=False)
class Problem:
    """One beat on the lattice.

    Attributes:
        coefficients: (6, n) float32. Rows 0 to 2 are a vector b along the fibre and row 3 a
            rate ω, so that the flux relaxes by the matrix ω I - b bᵀ. Row 4 is the even rate.
            Row 5 is the step at which the node's stimulus starts, or `NEVER`.
        steps_per_ms: The inverse of the time step.
        moving_source: 1 to share the membrane current among the populations by their weights,
            0 to give it all to the one at rest.
    """

    coefficients: np.ndarray
    steps_per_ms: int
    moving_source: float

    @property
    def last_onset(self) -> float:
        """The step at which the last stimulus starts."""
        onsets = self.coefficients[5]
        return float(onsets.max(initial=0, where=onsets < NEVER))

    def end_ms(self, latest_activation: float) -> int:
        """When the beat ends if no node activates after the step `latest_activation`."""
        latest_ms = max(latest_activation, self.last_onset) / self.steps_per_ms
        return min(math.ceil(latest_ms) + TAIL_MS, LONGEST_BEAT_MS)

    def beat(self, activation_steps: np.ndarray, potentials: np.ndarray) -> "Beat":
        """Turn an engine's (n,) activation steps and (time, electrodes) buffer into a `Beat`."""
        activated = activation_steps < NEVER
        end_ms = self.end_ms(float(activation_steps.max(initial=0, where=activated)))
        activation_ms = np.where(activated, activation_steps / self.steps_per_ms, np.nan)
        return Beat(activation_ms, np.array(potentials[: end_ms + 1].T, dtype=float))


@dataclass(frozen=True, eq=False)
class Beat:
    """One depolarisation.

    Attributes:
        activation_ms: (n,) when each node's potential passed -20 mV; NaN if it never did.
        potentials_mv: (electrodes, time) at every millisecond from 0.
    """

    activation_ms: np.ndarray
    potentials_mv: np.ndarray
