"""Add repolarisation to a fitted QRS complex: search, check on the lattice, and report."""

import math
from dataclasses import dataclass, replace

import numpy as np

from calib.ecg.checks.high_pass import high_pass_doubts
from calib.ecg.measurement import Measurement, measure
from calib.ecg.whole_beat import with_t_wave
from calib.inverse.findings import RepolarisationFit
from calib.inverse.least_squares import minimise
from calib.inverse.parameters.durations import Durations
from calib.inverse.solution import Solution
from calib.inverse.t_wave.intervals import recovery_intervals
from calib.inverse.t_wave.objective import MeasuredWave, WaveFit, sampled
from calib.inverse.t_wave.surrogate import RecoverySurrogate
from forward.simulation import Simulation, simulate
from forward.support.doubts import caution
from forward.tissue.backend import Backend
from forward.torso.leads import LEADS

NO_T_WAVE = (
    "The T wave is flat, or does not end inside the recording, so repolarisation was not fitted. "
    "The fit of the QRS complex stands."
)

# These were set by trial, on the records that experiments/repolarisation/records.py tunes on.
_MOST_BEATS, _FIRST_STEPS, _STEPS = 3, 12, 5
# A round that hopes for less than this is not worth a lattice beat.
_LEAST_GAIN = 0.7
# A whole beat whose complex measures further than this from its own has run into its T wave.
_SAME_QRS_MS = 5.0
# Nineteen in twenty fits to real T waves are well inside both.
_POOR_CORRELATION, _POOR_QT_MS = 0.7, 30.0


@dataclass(frozen=True, eq=False)
class _Checked:
    fit: WaveFit
    simulation: Simulation
    simulated: Measurement


def with_repolarisation(solution: Solution, measured: Measurement, backend: Backend) -> Solution:
    """`solution` with a whole beat that has the `measured` T wave, or with a warning if none."""
    if measured.qt_ms is None:
        return replace(solution, warnings=(*solution.warnings, NO_T_WAVE))
    start, onset_ms = Durations.for_qt(measured.qt_ms), solution.simulated.onset_ms
    surrogate = RecoverySurrogate(solution.patient, solution.simulation, onset_ms, start)
    wave = MeasuredWave(measured, solution.simulated, solution.findings.gains or {})
    fit, checked = minimise(WaveFit(surrogate, wave, start), _FIRST_STEPS, damping=3.0), []
    while True:
        checked.append(last := _check(fit, solution, measured.rr_ms, backend))
        if len(checked) == _MOST_BEATS:
            break
        fit = minimise(last.fit, _STEPS, damping=1.0)
        if last.fit.cost - fit.cost < _LEAST_GAIN:
            break
    best = min(checked, key=lambda each: each.fit.cost)

    spread = recovery_intervals(best.fit, solution.findings.activation_sd_ms)
    found = RepolarisationFit(
        measured_qt_ms=measured.qt_ms,
        simulated_qt_ms=best.simulated.qt_ms,
        t_correlation=t_correlation(measured, best.simulated),
        apd_ms=spread.apd_ms,
        gradients_ms=spread.gradients_ms,
        activation_slope=spread.activation_slope,
        unconstrained=spread.unconstrained,
        slowing=best.fit.block.slowing,
        rr_ms=measured.rr_ms,
    )
    findings = replace(
        solution.findings,
        repolarisation=found,
        repolarisation_ms=best.simulation.repolarisation_ms,
        repolarisation_sd_ms=spread.times_sd_ms,
    )
    return replace(
        solution,
        simulation=best.simulation,
        simulated=best.simulated,
        beats=solution.beats + len(checked),
        findings=findings,
        warnings=(*solution.warnings, *high_pass_doubts(measured), *_warnings(found)),
    )


def t_correlation(measured: Measurement, simulated: Measurement) -> float:
    """Pearson r from the measured QRS's end to the T wave's, with all the leads as one vector."""
    assert measured.qt_ms is not None
    time_ms = np.arange(math.ceil(measured.qrs_ms), math.floor(measured.qt_ms) + 1)
    rows = [LEADS.index(lead) for lead in measured.beat.lead.values]
    first, second = sampled(measured, time_ms), sampled(simulated, time_ms)[:, rows]
    return float(np.corrcoef(first.ravel(), second.ravel())[0, 1])


def _check(fit: WaveFit, solution: Solution, rr_ms: float | None, backend: Backend) -> _Checked:
    """Run `fit` through a whole lattice beat, and correct the surrogate by the difference."""
    cells, patient = fit.surrogate.cells(fit.block, rr_ms), solution.patient
    conduction = replace(solution.simulation.conduction, repolarisation=cells)
    beat = simulate(patient, conduction, full_beat=True, backend=backend)
    simulated = measure(beat.ecg, patient.preset.qrs_limits)
    if abs(simulated.qrs_ms - solution.simulated.qrs_ms) > _SAME_QRS_MS:
        simulated = with_t_wave(solution.simulated, beat.ecg)
    assert beat.repolarisation_ms is not None
    times = beat.repolarisation_ms - solution.simulated.onset_ms
    return _Checked(fit.corrected(times, simulated), beat, simulated)


def _warnings(found: RepolarisationFit) -> list[str]:
    misses = []
    if not found.t_correlation >= _POOR_CORRELATION:
        misses.append(f"correlates at only {found.t_correlation:.2f}")
    if found.simulated_qt_ms is None:
        misses.append("has no end that can be measured")
    elif abs(miss := found.simulated_qt_ms - found.measured_qt_ms) > _POOR_QT_MS:
        misses.append(f"ends {abs(miss):.0f} ms {'late' if miss > 0 else 'early'}")
    if not misses:
        return []
    return [
        caution(
            "t_wave_fit",
            f"The simulated T wave {' and '.join(misses)}, so do not rely on the repolarisation "
            "map. The model makes no ST shift or U wave. The fit of the QRS complex stands.",
        )
    ]
