"""Run a fit on the lattice, and fit again with the difference added to the surrogate."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calib.ecg.measurement import Measurement, measure
from calib.inverse.sites.least_squares import minimise
from calib.inverse.waveform.objective import Correction, Fit
from forward.patient import Patient
from forward.simulation import Simulation, simulate
from forward.tissue.backend import Backend

_STEPS = 4
# The difference holds only near the point where it was taken.
_DAMPING = 100.0
# A round that hopes for less than this is not worth a lattice beat.
_LEAST_GAIN = 1.5


@dataclass(frozen=True, eq=False)
class Checked:
    """A lattice beat, and the `fit` whose corrected signals are exactly that beat's."""

    fit: Fit
    patient: Patient
    simulation: Simulation
    measurement: Measurement


def check_and_correct(fit: Fit, most_beats: int, backend: Backend) -> Iterator[Checked]:
    """Yield each lattice beat in turn. The last need not be the best."""
    for beat in range(most_beats):
        checked = _check(fit, backend)
        yield checked
        if beat + 1 < most_beats:
            fit = minimise(
                checked.fit,
                Fit.moved,
                _STEPS if beat else 2 * _STEPS,
                damping=_DAMPING * (1 + beat),
            )
            if checked.fit.cost - fit.cost < _LEAST_GAIN:
                return


def _check(fit: Fit, backend: Backend) -> Checked:
    surrogate, pacing = fit.objective.surrogate, fit.pacing.only(fit.spread.firing)
    patient = surrogate.poses.patient_at(fit.pose)
    simulation = simulate(patient, pacing.conduction(patient.heart), backend=backend)
    measurement = measure(simulation.ecg, patient.preset.qrs_limits)
    onset = measurement.onset_ms + pacing.onsets_ms.min()
    plain = fit.under(field=surrogate.field_at(fit.pose, patient), correction=Correction())
    signals = fit.objective.target.sample(measurement, onset) - plain.signals
    landmarks = np.array([onset, onset + measurement.qrs_ms, measurement.axis_deg])
    landmarks -= plain.under(correction=Correction(signals)).landmarks
    return Checked(
        plain.under(correction=Correction(signals, landmarks)), patient, simulation, measurement
    )
