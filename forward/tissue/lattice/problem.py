"""What either of the lattice's engines is given for one beat."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from forward.cells.contract import CellModel
from forward.tissue.beat import Beat, end_ms
from forward.tissue.lattice.collision import CELL_PARAMETERS, EVEN_RATE, NEVER, ONSET

# A cell is on its plateau after the upstroke and several of the slowest relaxations.
_UPSTROKE_MS, _RELAXATIONS, _LONGEST_SETTLING_MS = 3.0, 7, 20.0


class BeatSettings(NamedTuple):
    """What all the nodes of a beat share."""

    steps_per_ms: int
    moving_source: float  # 1 shares the membrane current by weight, 0 gives it all to rest
    constants: tuple[float, ...]  # as in `Cells`
    cell: type[CellModel]
    held: bool  # whether the cells stay on their plateau, and can be left to it
    tail_ms: int
    whole: bool  # whether it goes on through repolarisation


@dataclass(frozen=True, eq=False)
class Problem:
    """One beat on the lattice.

    Attributes:
        coefficients: (rows, n) float32. Rows 0 to 2 are a vector b along the fibre and row 3 a
            rate ω, so that the flux relaxes by the matrix ω I - b bᵀ. Row 4 is the even rate.
            Row 5 is the step at which the node's stimulus starts, or `NEVER`. The rest are the
            cell's parameters.
        resting_state: (variables, n) of the cells, or one column for all.
        lead_field: (electrodes, n) for JAX to use instead of the engine's own.
    """

    coefficients: np.ndarray
    resting_state: np.ndarray
    settings: BeatSettings
    lead_field: np.ndarray | None = None

    @property
    def padding(self) -> np.ndarray:
        """(rows,) coefficients for where there is no node: a valid cell that is never paced."""
        return np.append((0, 0, 0, 1, 1, NEVER), self.coefficients[CELL_PARAMETERS:, 0])

    @property
    def last_onset(self) -> float:
        """The step at which the last stimulus starts."""
        onsets = self.coefficients[ONSET]
        return float(onsets.max(initial=0, where=onsets < NEVER))

    @property
    def settle_steps(self) -> float:
        """How many steps after its activation a node can be left to its plateau."""
        if not self.settings.held:
            return NEVER  # Repolarising nodes pull on each other, so none is ever left alone.
        slowest, steps = 1 / float(self.coefficients[EVEN_RATE].min()), self.settings.steps_per_ms
        return min(_UPSTROKE_MS * steps + _RELAXATIONS * slowest, _LONGEST_SETTLING_MS * steps)

    def end_ms(self, latest_activation: float) -> int:
        """When the beat ends if no node activates after the step `latest_activation`."""
        latest_ms = max(latest_activation, self.last_onset) / self.settings.steps_per_ms
        return end_ms(latest_ms, self.settings.tail_ms)

    def beat(
        self, activation_steps: np.ndarray, potentials: np.ndarray, recovery_ms: np.ndarray | None
    ) -> Beat:
        """The `Beat` of an engine's activation steps (n,) and its buffer (time, electrodes).

        `recovery_ms` (n,) is 0 where a node did not repolarise, and None unless the beat is whole.
        """
        activated = activation_steps < NEVER
        end = self.end_ms(float(activation_steps.max(initial=0, where=activated)))
        activation_ms = np.where(activated, activation_steps / self.settings.steps_per_ms, np.nan)
        if recovery_ms is not None:
            recovery_ms = np.where(activated & (recovery_ms > 0), recovery_ms.astype(float), np.nan)
        return Beat(activation_ms, np.array(potentials[: end + 1].T, dtype=float), recovery_ms)
