"""Run a fit on the lattice, and fit again with the difference added to the surrogate."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calib.ecg.measurement import Measurement, measure
from calib.inverse.least_squares import minimise
from calib.inverse.waveform.objective import Correction, Fit
from forward.patient import Patient
from forward.simulation import Simulation, simulate
from forward.tissue.backend import Backend

# All were set by trial, on the ECGs that experiments/posterior/records.py tunes on.
_MOST_BEATS, _STEPS = 5, 4
# The runner-up is tried too if the best fit's cost on the lattice exceeds its cost by this much.
_SECOND_TRY = 25.0
# The difference holds only near the point where it was taken.
_DAMPING = 10.0
# A round that hopes for less than this is not worth a lattice beat.
_LEAST_GAIN = 0.5


@dataclass(frozen=True, eq=False)
class Checked:
    """A lattice beat, and the `fit` whose corrected signals are exactly that beat's."""

    fit: Fit
    patient: Patient
    simulation: Simulation
    measurement: Measurement


def best_on_lattice(members: list[Fit], backend: Backend) -> tuple[Checked, int]:
    """The best lattice beat of the two leading `members`, and how many beats that took."""
    checked = list(check_and_correct(members[0], _MOST_BEATS, backend))
    if min(each.fit.cost for each in checked) > members[1].cost + _SECOND_TRY:
        checked += check_and_correct(members[1], _MOST_BEATS, backend)
    return min(checked, key=lambda each: each.fit.cost), len(checked)


def check_and_correct(fit: Fit, most_beats: int, backend: Backend) -> Iterator[Checked]:
    """Run `fit` on the lattice and fit again, yielding each beat. The last need not be best."""
    for beat in range(most_beats):
        checked = _check(fit, backend)
        yield checked
        if beat + 1 < most_beats:
            fit = minimise(
                checked.fit,
                _STEPS if beat else 2 * _STEPS,
                damping=_DAMPING * (1 + beat),
            )
            if checked.fit.cost - fit.cost < _LEAST_GAIN:
                return


def _check(fit: Fit, backend: Backend) -> Checked:
    """Run `fit` on the lattice, and correct the surrogate by the difference."""
    surrogate, inputs, firing = fit.objective.surrogate, fit.parameters.inputs, fit.arrival.firing
    patient = surrogate.poses.patient_at(inputs.pose)
    simulation = simulate(patient, inputs.conduction(patient.heart, firing), backend=backend)
    measurement = measure(simulation.ecg, patient.preset.qrs_limits)
    onset = measurement.onset_ms + inputs.sites.onsets_ms[firing].min()
    plain = fit.under(field=surrogate.field_at(inputs.pose, patient), correction=Correction())
    signals = fit.objective.target.sample(measurement, onset) - plain.signals
    landmarks = np.array([onset, onset + measurement.qrs_ms, measurement.axis_deg])
    landmarks -= plain.under(correction=Correction(signals)).landmarks
    return Checked(
        plain.under(correction=Correction(signals, landmarks)), patient, simulation, measurement
    )
