"""The T wave without a lattice: each node's time of repolarisation, and one shape of fall.

After the QRS complex, a node's potential is that of a cell which repolarises at the node's time.
So the ECG is that shape convolved with the lead field summed by time, as in Kaľavský 2016. A
second shape makes up, to first order, for a plateau that is longer or shorter than the first's.
"""

from functools import lru_cache

import numpy as np

from calib.inverse.parameters.durations import FIELDS, Durations, duration_fields
from forward.cells.contract import SPAN_MV
from forward.cells.mitchell_schaeffer import closing_for, course
from forward.cells.repolarisation import APD_RANGE_MS, RECOVERED, Repolarisation
from forward.patient import Patient
from forward.simulation import Simulation
from forward.tissue.action_potential import SAMPLES_PER_MS
from forward.tissue.convolution import add_wavefronts
from forward.tissue.electrotonus import Coupling
from forward.tissue.layers import front_mixture

# Repolarisation is summed in bins of 1 ms from the QRS onset.
_BINS = 900
_AGES_MS = np.arange(-_BINS, _BINS)
# The steps over which a shape's derivatives are taken, by the duration and by ln(slowing - 1).
_DURATION_STEP_MS, _SLOWING_STEP = 20.0, 0.05
# The lattice's beats correct what this leaves.
_TOLERANCE = 2e-3


class RecoverySurrogate:
    """One fitted beat of a patient, ready to be given action potentials.

    Times count from the QRS onset of that beat. Muscle that it never reaches is left out.

    Attributes:
        reached: (n,) whether each node activates.
        activation_ms: (n,) when; the mean for those that do not.
        smoothed: (fields, n) what one unit of each field adds to a node's repolarisation.
    """

    def __init__(
        self, patient: Patient, beat: Simulation, onset_ms: float, start: Durations
    ) -> None:
        heart, times = patient.heart, beat.activation_ms - onset_ms
        self.reached = np.isfinite(times)
        self.activation_ms = np.where(self.reached, times, np.nanmean(times))
        self._fields = duration_fields(heart, self.activation_ms)
        diffusivity = np.array(beat.conduction.diffusivities) @ front_mixture(heart)
        coupling = Coupling(heart, diffusivity, self.reached, start.slowing)
        self.smoothed = np.array([coupling.smoothed(row, _TOLERANCE) for row in self._fields], "f4")
        self._at_no_duration = self.smoothed[1] + np.float32(self.activation_ms.mean())
        columns = SPAN_MV * patient.lead_field.independent_leads() * self.reached
        self._columns = np.ascontiguousarray(columns.T, np.float32)
        self._usual_ms = float(np.clip(start.values[1], 150, 550))

    def cells(self, block: Durations, rr_ms: float | None) -> Repolarisation:
        """What the lattice's cells are to follow."""
        durations = (block.values[FIELDS] @ self._fields).clip(*APD_RANGE_MS)
        return Repolarisation(durations, block.slowing, rr_ms)

    def times(self, block: Durations) -> np.ndarray:
        """(n,) when each node repolarises, in ms."""
        return self._at_no_duration + block.values[FIELDS].astype(np.float32) @ self.smoothed

    def signals(self, times: np.ndarray, slowing: float, sampled_ms: np.ndarray) -> np.ndarray:
        """(s, 8) the independent leads in mV at the whole `sampled_ms` (s,), after the QRS."""
        excess = times - self.activation_ms - self._usual_ms
        sums = self._by_time(times, np.array([np.ones(len(times)), excess], np.float32))
        shapes = _shapes(self._usual_ms, slowing)[:, self._ages(sampled_ms)]
        return shapes[0] @ sums[0] + shapes[1] @ sums[1]

    def slopes(self, times: np.ndarray, slowing: float, sampled_ms: np.ndarray) -> np.ndarray:
        """(s, 8, size) the derivatives of `signals` by the values of a block."""
        other = 1 + (slowing - 1) * np.exp(-_SLOWING_STEP)
        here, there = (self.signals(times, each, sampled_ms) for each in (slowing, other))
        shape, longer = _shapes(self._usual_ms, slowing)
        later = (longer - np.gradient(shape))[self._ages(sampled_ms)]
        by_fields = later @ self._by_time(times, self.smoothed)
        return np.dstack([(here - there) / _SLOWING_STEP, *by_fields])

    def _by_time(self, times: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(k, bins, 8) the lead field times each row of `weights` (k, n), summed in each bin."""
        sums = np.zeros((len(weights), 1, _BINS, self._columns.shape[1]), np.float32)
        places, groups = times.clip(0, _BINS - 2).astype(np.float32), np.zeros(len(times), int)
        for total, row in zip(sums, weights, strict=True):
            add_wavefronts(total, self._columns, places, groups, row)
        return sums[:, 0]

    @staticmethod
    def _ages(sampled_ms: np.ndarray) -> np.ndarray:
        return (sampled_ms[:, None] - np.arange(_BINS) + _BINS).clip(0, len(_AGES_MS) - 1)


@lru_cache(maxsize=4)
def _shapes(duration_ms: float, slowing: float) -> np.ndarray:
    """(2, ages) v by the time since repolarisation, and its derivative by the duration."""
    durations = duration_ms + _DURATION_STEP_MS * np.array([-1, 0, 1])
    shapes = []
    for closing_ms in closing_for(Repolarisation(durations, slowing)):
        fall = course(closing_ms, 0.0, slowing)
        times = np.arange(len(fall)) / SAMPLES_PER_MS
        shapes.append(np.interp(_AGES_MS + np.interp(-RECOVERED, -fall, times), times, fall))
    return np.array([shapes[1], (shapes[2] - shapes[0]) / (2 * _DURATION_STEP_MS)], np.float32)
