"""The protocol of a likelihood."""

from typing import NamedTuple, Protocol, Self

import numpy as np

from forward.physiology.batches.leads import START_MS, STEP_MS
from forward.physiology.coarse import CoarseHeart
from forward.simulation import Simulation
from forward.tissue.beat import LATEST_ACTIVATION_MS
from forward.torso.leads import INDEPENDENT


class Simulated(NamedTuple):
    """k beats: `times_ms` (k, m) of the coarse nodes, and `signals` (k, 8, time) as in `Beats`."""

    times_ms: np.ndarray
    signals: np.ndarray

    @classmethod
    def of(cls, beat: Simulation, coarse: CoarseHeart, samples: int) -> Self:
        """One beat of any tissue model, with so many `samples`."""
        time = START_MS + STEP_MS * np.arange(samples)
        leads = [np.interp(time, beat.ecg.time.values, row) for row in beat.ecg.values[INDEPENDENT]]
        times = coarse.mean(np.nan_to_num(beat.activation_ms, nan=LATEST_ACTIVATION_MS))
        return cls(times[None], np.array([leads], np.float32))


class Likelihood(Protocol):
    """One observation of one beat."""

    def residuals(self, beats: Simulated) -> np.ndarray:
        """(k, n) observed less simulated, scaled so that the noise is standard normal."""
        ...
