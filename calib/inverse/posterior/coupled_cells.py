"""The T wave of coupled cells without a lattice: each node's time of recovery, and one fall.

After the QRS complex, a node's potential is that of a cell which repolarises at the node's time.
So the ECG is that shape convolved with the lead field summed by time, as in Kaľavský 2016. A
second shape makes up, to first order, for a plateau that is longer or shorter than the first's.
The batches' own T wave has no coupling, which on the lattice halves a gradient across the wall.
"""

from copy import copy
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from scipy.signal import fftconvolve

from calib.inverse.likelihoods.contract import Simulated
from forward.anatomy.heart import Heart
from forward.cells.mitchell_schaeffer import closing_for, course
from forward.cells.repolarisation import RECOVERED, Repolarisation
from forward.physiology.batches.engine import Engine
from forward.physiology.batches.leads import LATEST_MS, START_MS, STEP_MS
from forward.physiology.parameters import PARAMETERS
from forward.physiology.record import Records
from forward.physiology.recovery import GRADIENTS, duration_fields
from forward.simulation import Simulation
from forward.tissue.action_potential import SAMPLES_PER_MS
from forward.tissue.convolution import add_wavefronts
from forward.tissue.electrotonus import Coupling
from forward.tissue.layers import front_mixture

SAMPLES = 448
"""Of a whole beat, from `START_MS`."""

_SLOWINGS = np.geomspace(*PARAMETERS["slowing"].limits, 12)
_DURATION_STEP_MS = 20.0
# The lattice's beats correct what this leaves of the coupling.
_TOLERANCE = 2e-3
# A complex is over so long after its last muscle starts.
_AFTER_MS = 8.0


class Activated(NamedTuple):
    """k hearts' `records`, their `beats` without a T wave, and their lead fields (k, m, 8)."""

    records: Records
    beats: Simulated
    fields: np.ndarray

    @classmethod
    def of(cls, engine: Engine, records: Records) -> Self:
        """Run these `records`."""
        times, signals = engine.run(records)[:2]
        return cls(
            records, Simulated(times.clip(max=LATEST_MS), signals), engine.lead_fields(records)
        )


class CoupledCells:
    """Hearts that are coupled as the `heart` of one lattice `beat` is, with cells about so long."""

    def __init__(
        self, engine: Engine, heart: Heart, beat: Simulation, usual_ms: float, slowing: float
    ) -> None:
        reached, self._usual_ms = (
            np.isfinite(beat.activation_ms),
            float(np.clip(usual_ms, 150, 550)),
        )
        times = np.where(reached, beat.activation_ms, np.nanmean(beat.activation_ms))
        diffusivity = np.array(beat.conduction.diffusivities) @ front_mixture(heart)
        coupling = Coupling(heart, diffusivity, reached, slowing)
        fields = (times - times.mean(), *duration_fields(engine.heart).T)
        smoothed = engine.coarse.mean(
            np.transpose([coupling.smoothed(x, _TOLERANCE) for x in fields])
        )
        self._fields, self._volumes = smoothed[:, 1:], engine.coarse.volumes.astype(np.float32)
        # What coupling takes out of this activation, it is taken to take out of any like it.
        self._evened = smoothed[:, 0] - engine.coarse.mean(fields[0])
        self._coarse, self._added_ms = engine.coarse, np.zeros(len(self._volumes))

    def matching(self, whole: Simulation, record: Records, heart: Activated) -> Self:
        """These cells, corrected to repolarise as the lattice's `whole` beat of one `record` did.

        A narrow T wave moves with its times, so a correction of its signals alone would not hold.
        """
        assert whole.repolarisation_ms is not None
        own, matched = self.recovery_ms(record, heart.beats.times_ms)[0], copy(self)
        misses = np.nan_to_num(self._coarse.mean(whole.repolarisation_ms) - own)
        matched._added_ms = self._added_ms + misses
        return matched

    def recovery_ms(self, records: Records, times_ms: np.ndarray) -> np.ndarray:
        """(k, m) when the nodes repolarise, which start at `times_ms` (k or 1, m)."""
        middle = times_ms @ self._volumes[:, None]
        following = (1 + records.columns("apd_slope")) * (times_ms - middle + self._evened)
        return (
            middle
            + following
            + self._added_ms
            + records.columns("apd_ms")
            + records.columns(*GRADIENTS) @ self._fields.T
        )

    def beats(self, records: Records, hearts: Activated) -> Simulated:
        """The whole beats of k or of one of the `hearts`, with the cells of k `records`."""
        count, (times, complexes) = len(records.values), hearts.beats
        recovery = self.recovery_ms(records, times)
        places = ((recovery - START_MS) / STEP_MS).clip(0, SAMPLES - 2).astype(np.float32)
        longer = (recovery - times - self._usual_ms).astype(np.float32)
        sums, groups = (
            np.zeros((count, 2, 1, SAMPLES, 8), np.float32),
            np.zeros(times.shape[1], int),
        )
        for beat in range(count):
            fields = hearts.fields[beat % len(times)]
            for total, weights in zip(
                sums[beat], (np.ones_like(longer[beat]), longer[beat]), strict=True
            ):
                add_wavefronts(total, fields, places[beat], groups, weights)
        slowings = records.columns("slowing")[:, 0]
        shares = np.transpose([np.interp(slowings, _SLOWINGS, x) for x in np.eye(len(_SLOWINGS))])
        shapes = np.tensordot(shares.astype(np.float32), _falls(self._usual_ms), 1)
        signals = fftconvolve(shapes[..., None], sums[:, :, 0], "valid", axes=2).sum(axis=1).mT
        clock = START_MS + STEP_MS * np.arange(size := complexes.shape[2])
        during = (clock < times.max(axis=1, keepdims=True) + _AFTER_MS)[:, None]
        signals[..., :size] = np.where(during, complexes, signals[..., :size])
        return Simulated(np.broadcast_to(times, recovery.shape), signals)


@lru_cache(maxsize=1)
def _falls(duration_ms: float) -> np.ndarray:
    """(slowings, 2, ages) v by the time since repolarisation, and its change by the duration."""
    ages_ms, falls = STEP_MS * np.arange(1 - SAMPLES, SAMPLES), []
    durations = duration_ms + _DURATION_STEP_MS * np.array([-1, 0, 1])
    for slowing in _SLOWINGS.tolist():
        shapes = []
        for closing_ms in closing_for(Repolarisation(durations, slowing)):
            fall = course(closing_ms, 0.0, slowing)
            times = np.arange(len(fall)) / SAMPLES_PER_MS
            shapes.append(np.interp(ages_ms + np.interp(-RECOVERED, -fall, times), times, fall))
        falls.append([shapes[1], (shapes[2] - shapes[0]) / (2 * _DURATION_STEP_MS)])
    return np.array(falls, np.float32)
