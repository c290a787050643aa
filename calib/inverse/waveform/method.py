"""The `waveform` method: the posterior, and one lattice beat inside it that reproduces the ECG."""

from functools import partial

import numpy as np

from calib.ecg.measurement import Measurement
from calib.inverse.contract import Method, MethodOptions
from calib.inverse.findings import Findings
from calib.inverse.posterior.inference import Posterior, infer
from calib.inverse.regression.first_guess import first_guess
from calib.inverse.solution import Solution
from calib.inverse.surrogate.model import surrogate_of
from calib.inverse.verdict import judge_waveform
from calib.inverse.waveform.checking import Checked, best_on_lattice
from calib.inverse.waveform.search import search
from forward.patient import Patient
from forward.support.doubts import Doubt, caution

# Real ECGs need about 1.2, and few over 4, so beyond these the input is likelier at fault.
_USUAL_GAINS = (0.25, 5.0)
# The lattice's even layers lack a real network's junctions, for which so many sites may stand.
_REENTRIES = 8


class Waveform(Method):
    """Report the posterior, and fit the sites, the pose and the gains at its diffusivities."""

    takes = ("ecg",)

    def solve(self, patient: Patient, observation: Measurement, options: MethodOptions) -> Solution:
        guess = first_guess(patient, observation, options)
        posterior = infer(patient, observation, options.posterior, options.pattern, options.seed)
        best, beats = _fitted_beat(patient, observation, posterior, options)
        findings = best.fit.parameters.reported(posterior.findings)
        limits = patient.preset.diffusivity_range
        doubts = judge_waveform(observation, best.measurement)
        return Solution(
            patient=best.patient,
            simulation=best.simulation,
            simulated=best.measurement,
            intervals=np.array([(each.low, each.high) for each in posterior.diffusivities]).T,
            limits=np.outer(limits, np.ones(3)),
            beats=len(guess.scouts) + beats,
            regression=guess.start,
            findings=findings,
            warnings=(*doubts, *guess.warnings, *posterior.doubts, *_odd_gains(findings)),
        )


WAVEFORM = Waveform()


def _fitted_beat(
    patient: Patient, measured: Measurement, posterior: Posterior, options: MethodOptions
) -> tuple[Checked, int]:
    """The best lattice beat, and how many were run. A focus has one site if that is enough."""
    fit = partial(search, surrogate_of(patient), measured, posterior, options.seed)
    best, beats = best_on_lattice(fit(), options.backend)
    if posterior.origin_mm is None or not judge_waveform(measured, best.measurement):
        return best, beats
    other, more = best_on_lattice(fit(_REENTRIES), options.backend)
    return min(best, other, key=lambda each: each.fit.cost), beats + more


def _odd_gains(findings: Findings) -> list[Doubt]:
    advice = "Check the ECG's units and electrodes."
    return [
        caution("amplitude", f"The {group} leads are {gain:.2g} times the model's size. {advice}")
        for group, gain in (findings.gains or {}).items()
        if not _USUAL_GAINS[0] < gain < _USUAL_GAINS[1]
    ]
