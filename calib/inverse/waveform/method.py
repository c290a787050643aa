"""The waveform fit from start to end."""

from functools import lru_cache

import numpy as np

from calib.ecg.measurement import Measurement
from calib.inverse.sites.uncertainty import mixture
from calib.inverse.solution import Solution
from calib.inverse.waveform.checking import check_and_correct
from calib.inverse.waveform.search import member_weights, search
from calib.inverse.waveform.surrogate import Surrogate
from forward.patient import Patient
from forward.tissue.backend import Backend
from forward.torso.leads import LEADS

_MOST_BEATS = 5
# If the lattice gives up this much of the best member's gain on the next, that one is tried too.
_SECOND_TRY = 25.0
# Curvature at a mode misses the posterior's long valleys. Both were set on synthetic beats.
_WIDENING, _MODEL_ERROR = 2.0, 0.12
_USUAL_GAINS = (0.25, 4.0)

# Many ECGs are often fitted on one heart.
_surrogate = lru_cache(maxsize=1)(Surrogate)


def fit_waveform(
    patient: Patient, measured: Measurement, guess: np.ndarray, seed: int, backend: Backend
) -> Solution:
    """Fit the median beat, starting from the diffusivities `guess` (3,)."""
    surrogate = _surrogate(patient)
    members = search(surrogate, measured, guess, seed)
    checked = list(check_and_correct(members[0], _MOST_BEATS, backend))
    if min(each.fit.cost for each in checked) > members[1].cost + _SECOND_TRY:
        checked += check_and_correct(members[1], _MOST_BEATS, backend)
    best = min(checked, key=lambda each: each.fit.cost)

    uncertainty = mixture(
        [best.fit, *members[1:]], member_weights(members), _WIDENING, _MODEL_ERROR
    )
    values = np.array(best.simulation.conduction.diffusivities)
    gains = dict(zip(("limb", "chest"), np.exp(best.fit.log_gains).tolist(), strict=True))
    absent = [lead for lead in LEADS[6:] if lead not in measured.beat.lead.values]
    if len(absent) == 6:
        del gains["chest"]
    extras = {
        "gains": gains,
        "pose_correction": {
            "rotation_deg": best.fit.pose[:3].tolist(),
            "shift_mm": best.fit.pose[3:].tolist(),
        },
        "activation_sd_ms": uncertainty.times_ms[surrogate.parent],
        "unconstrained": uncertainty.unconstrained,
    }
    bounds = uncertainty.bounds(values, patient.preset.diffusivity_range)
    at_edge = np.isclose(values[:, None], patient.preset.diffusivity_range, rtol=0.03).any()
    warnings = _warnings(absent, gains, bool(at_edge))
    return Solution(
        best.patient, best.simulation, best.measurement, bounds, len(checked), extras, warnings
    )


def _warnings(absent: list[str], gains: dict[str, float], at_edge: bool) -> tuple[str, ...]:
    warnings = []
    if len(absent) == 6:
        warnings.append(
            "The waveform fit lacks the chest leads V1 to V6. The limb leads do not see front "
            "from back, so they hardly tell the LV from the RV."
        )
    elif absent:
        warnings.append(f"The waveform fit lacks {', '.join(absent)}, and used the other leads.")
    warnings += [
        f"The {group} leads are {gain:.2g} times the model's size. Check the ECG's units and "
        "electrodes."
        for group, gain in gains.items()
        if not _USUAL_GAINS[0] < gain < _USUAL_GAINS[1]
    ]
    if at_edge:
        warnings.append(
            "A diffusivity is at the edge of the preset's range. The fit may be using it to make "
            "up for something else, such as the anatomy."
        )
    return tuple(warnings)
