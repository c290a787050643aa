"""The main job: scouts, regression, and a few beats to meet the QRS duration."""

import json
import math
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from calib.ecg.measurement import Measurement, measure
from calib.inverse.calibration import Calibration, Estimate, Features, Status
from calib.inverse.refinement import meet_duration
from calib.inverse.regression import Model, shipped_model
from calib.training.generation import DOMAINS
from calib.training.scouts import normalise, run_scouts, wrap
from forward.anatomy.heart import Heart
from forward.errors import InputError
from forward.patient import Patient, make_patient
from forward.tissue.lattice import Backend

METHODS = ("auto", "regression")
QRS_TOLERANCE_MS = 3.0

_QRS_RANGE_MS = (20, 400)
# An error of pose moves the axis about this far beyond what any diffusivities can.
_AXIS_MARGIN_DEG = 20.0
_NOTABLE_AXIS_MISS_DEG = 30.0


def calibrate(
    ecg: xr.DataArray | None = None,
    heart: Heart | Patient | None = None,
    *,
    qrs_ms: float | None = None,
    axis_deg: float | None = None,
    method: str = "auto",
    model: Model | None = None,
    backend: Backend = "auto",
) -> Calibration:
    """Estimate a heart's three diffusivities from an ECG (Zettinig et al. 2013).

    Args:
        ecg: From `read_ecg`. Without one, give `qrs_ms` and `axis_deg`.
        heart: From `forward.read_heart`, or a `forward.make_patient` for electrodes or another
            preset. By default, the built-in heart.
        qrs_ms: A duration as the preset measures it: a device's for `clinical`.
        axis_deg: The frontal axis.
        method: `regression`, or `auto` for the best method that the input allows.
        model: By default, the one shipped for the patient's preset.
        backend: As for `forward.simulate`.
    """
    check_request(ecg is not None, qrs_ms, axis_deg, method)
    patient = heart if isinstance(heart, Patient) else make_patient(heart)
    warnings = list(patient.warnings)
    measured: Measurement | Features
    if ecg is not None:
        measured = measure(ecg, patient.preset.qrs_limits)
        warnings += measured.warnings
    else:
        assert qrs_ms is not None and axis_deg is not None
        measured = Features(
            float(qrs_ms), float(wrap(axis_deg) if abs(axis_deg) > 180 else axis_deg)
        )
    model = model or shipped_model(patient.preset)
    _check_model(model, patient, warnings)

    scouts = run_scouts(patient, backend)
    normalised = normalise(np.array([measured.qrs_ms, measured.axis_deg]), scouts)
    axis_in_reach = _near_scouts(measured.axis_deg, scouts) and model.covers_axis(normalised)
    prediction = model.predict(normalised, use_axis=axis_in_reach)
    trials = meet_duration(patient, prediction.value, measured.qrs_ms, backend)
    beat, simulated = trials[0].simulation, trials[0].measurement

    status = _judge(measured, simulated, axis_in_reach, warnings)
    final = (beat.conduction.c_myo, beat.conduction.c_lv, beat.conduction.c_rv)
    bounds = zip(DOMAINS, final, prediction.low.tolist(), prediction.high.tolist(), strict=True)
    return Calibration(
        status=status,
        method="regression",
        diffusivity_mm2_s={
            domain: Estimate(value, min(low, value), max(high, value))
            for domain, value, low, high in bounds
        },
        regression=dict(zip(DOMAINS, prediction.value.tolist(), strict=True)),
        measured=measured,
        simulated=simulated,
        lead_correlation=(
            lead_correlation(measured, simulated) if isinstance(measured, Measurement) else None
        ),
        simulation=beat,
        simulations=len(scouts) + len(trials),
        patient=patient,
        provenance=_provenance(patient, model),
        warnings=(*warnings, *beat.warnings),
    )


def check_request(has_ecg: bool, qrs_ms: float | None, axis_deg: float | None, method: str) -> None:
    """Fail unless there is exactly one usable target and a known method."""
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose {' or '.join(METHODS)}.")
    if has_ecg:
        if qrs_ms is not None or axis_deg is not None:
            raise InputError("There are two targets. Give either --ecg, or --qrs and --axis.")
    elif qrs_ms is None or axis_deg is None:
        raise InputError("There is nothing to calibrate to. Give --ecg, or both --qrs and --axis.")
    elif not _QRS_RANGE_MS[0] <= qrs_ms <= _QRS_RANGE_MS[1]:
        raise InputError(
            f"A QRS duration of {qrs_ms:g} cannot be used. Give {_QRS_RANGE_MS[0]} to "
            f"{_QRS_RANGE_MS[1]} ms."
        )
    elif not abs(axis_deg) <= 360:
        raise InputError(f"An axis of {axis_deg:g} cannot be used. Give -180 to 180 degrees.")


def lead_correlation(measured: Measurement, simulated: Measurement) -> float:
    """Mean Pearson r of the measured leads from onset to the measured QRS duration."""
    time = np.arange(math.floor(measured.qrs_ms) + 1)
    shared = [lead for lead in measured.beat.lead.values if lead in simulated.beat.lead.values]
    first, second = (
        np.array([np.interp(time, beat.time, beat.sel(lead=lead)) for lead in shared])
        for beat in (measured.beat, simulated.beat)
    )
    first, second = (signals - signals.mean(axis=1, keepdims=True) for signals in (first, second))
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return float(np.mean(np.sum(first * second, axis=1) / np.maximum(sizes, 1e-12)))


def _near_scouts(axis_deg: float, scouts: np.ndarray) -> bool:
    """Whether the axis is within the span from left block to right block, or near it."""
    span, axis = wrap(scouts[:, 1] - scouts[0, 1]), wrap(axis_deg - scouts[0, 1])
    return bool(span.min() - _AXIS_MARGIN_DEG <= axis <= span.max() + _AXIS_MARGIN_DEG)


def _check_model(model: Model, patient: Patient, warnings: list[str]) -> None:
    trained, preset = model.preset, patient.preset
    if trained.name != preset.name:
        raise InputError(
            f"The model was trained with the {trained.name} preset, not {preset.name}. "
            f"Give --preset {trained.name}, or another --model."
        )
    differences = []
    if patient.conductor != trained.conductor:
        differences.append(f"the {trained.conductor} conductor")
    if patient.heart.spacing_mm != model.spacing_mm:
        differences.append(f"a {model.spacing_mm:g} mm grid")
    if differences:
        warnings.append(
            f"The model was trained with {' and '.join(differences)}. The scouts absorb much of "
            "the difference, but the intervals were not tested with it."
        )


def _judge(
    measured: Measurement | Features,
    simulated: Measurement,
    axis_in_reach: bool,
    warnings: list[str],
) -> Status:
    status: Status = "ok"
    axis_miss = abs(wrap(simulated.axis_deg - measured.axis_deg))
    if not axis_in_reach:
        status = "axis_out_of_reach"
        warnings.append(
            f"An axis of {measured.axis_deg:.0f}° is out of this heart's reach with fixed pacing, "
            "so the estimate rests on the duration alone and does not tell the LV from the RV."
        )
    elif axis_miss > _NOTABLE_AXIS_MISS_DEG:
        warnings.append(
            f"The simulated axis is {axis_miss:.0f}° from the measured one. The regression puts "
            "that down to pose and pacing rather than to conduction."
        )
    if abs(simulated.qrs_ms - measured.qrs_ms) > QRS_TOLERANCE_MS:
        status = "qrs_out_of_reach"
        warnings.append(
            f"The closest simulated QRS lasts {simulated.qrs_ms:.0f} ms against the measured "
            f"{measured.qrs_ms:.0f} ms. Do not rely on the estimate or its intervals."
        )
    return status


def _provenance(patient: Patient, model: Model) -> dict[str, Any]:
    return {
        "version": version("ecgcalib"),
        "preset": patient.preset.name,
        "conductor": patient.conductor,
        "spacing_mm": patient.heart.spacing_mm,
        "pose": patient.heart.pose_source,
        "model_recipe": json.loads(model.dataset.attrs["recipe"]),
    }
