"""`calibrate`: choose a method for the input, run it, and judge the result."""

import json
import math
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from calib.ecg.measurement import Measurement, measure
from calib.inverse.calibration import Calibration
from calib.inverse.catheter.activation_map import ActivationMap
from calib.inverse.contract import METHODS, Evidence, MethodOptions
from calib.inverse.estimate import Estimate
from calib.inverse.findings import findings_by_name
from calib.inverse.posterior.model import PosteriorModel, shipped_posterior
from calib.inverse.regression.model import Model
from calib.inverse.regression.samples import by_domain
from calib.inverse.solution import Solution
from calib.inverse.verdict import Features, judge_input, lead_correlation, status_of
from calib.population.prior import pattern_index
from calib.training.recipe import DOMAIN_SYMBOLS, DOMAINS
from calib.training.scouts import wrap
from forward.anatomy.heart import LAYER_MM, Heart
from forward.errors import InputError, check_type
from forward.patient import Patient, make_patient
from forward.support.doubts import caution
from forward.support.interrupts import interruptible
from forward.threads import serial_algebra
from forward.tissue.backend import Backend

_QRS_RANGE_MS = (20, 400)
# A search that is pressed against a bound ends near it, and not always on it.
_NEAR_BOUND = 0.03
_MODEL_UNUSED = (
    "This `model` is a regression, so it gave only the key regression. The estimates are the "
    "shipped posterior's. Give `method='regression'`, or a model from a recipe with a [prior]."
)
_WANTED: dict[Evidence, str] = {
    "ecg": "`ecg`",
    "features": "both `qrs_ms` and `axis_deg`",
    "map": "`activation_map`",
}


@interruptible()
@serial_algebra()
def calibrate(
    ecg: xr.DataArray | None = None,
    heart: Heart | Patient | None = None,
    *,
    qrs_ms: float | None = None,
    axis_deg: float | None = None,
    activation_map: ActivationMap | None = None,
    beat_at: float | None = None,
    method: str = "auto",
    pattern: str = "auto",
    model: Model | PosteriorModel | None = None,
    seed: int = 0,
    backend: Backend = "auto",
    full_beat: bool = False,
) -> Calibration:
    """Estimate a heart's conduction from an ECG, its QRS duration and axis, or a catheter map.

    Args:
        ecg: From `read_ecg`.
        heart: From `forward.read_heart`, or a `forward.make_patient` for electrodes or another
            preset. By default, the built-in heart.
        qrs_ms: Instead of `ecg`, a duration as the preset measures it: a device's for `clinical`.
        axis_deg: The frontal axis that goes with `qrs_ms`: that of the R and S amplitudes.
        activation_map: Instead of `ecg`, from `read_activation_map`.
        beat_at: Fit the beats that are like the one nearest this second of `ecg`, as in `measure`.
        method: `regression`, `newuoa`, `waveform`, `activation-times`, or `auto` for the best
            that the input allows.
        pattern: For `waveform`, if it is known: `normal`, `left_block`, `right_block` or `focal`.
        model: From `train`: a regression or a posterior, in place of the shipped one of its kind.
        seed: Of the posterior's simulations and the waveform fit's starts.
        backend: Of the lattice, as for `forward.simulate`.
        full_beat: For `waveform`: fit repolarisation to the T wave too. The simulated beat is then
            a whole one, and the estimate of conduction is the same.
    """
    has_ecg, has_map = ecg is not None, activation_map is not None
    method = check_request(has_ecg, has_map, qrs_ms, axis_deg, method, full_beat)
    check_type(ecg, xr.DataArray | None, "ecg", "calib.read_ecg")
    if beat_at is not None and ecg is None:
        raise InputError("`beat_at` picks a beat of a recording. Give it with `ecg`.")
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give 0 or more.")
    options = _options(method, model, pattern, seed, backend)
    patient = heart if isinstance(heart, Patient) else make_patient(heart)
    measured: Measurement | Features = Features(math.nan, math.nan)
    if ecg is not None:
        measured = measure(ecg, patient.preset.qrs_limits, beat_at=beat_at)
    elif qrs_ms is not None and axis_deg is not None:
        wrapped = wrap(axis_deg) if abs(axis_deg) > 180 else axis_deg
        measured = Features(float(qrs_ms), float(wrapped))
    solution = METHODS[method].solve(patient, activation_map or measured, options)
    if full_beat and isinstance(measured, Measurement):
        from calib.inverse.t_wave.fitting import with_repolarisation

        solution = with_repolarisation(solution, measured, backend)
    return _result(solution, method, measured, options, beat_at)


def check_request(
    has_ecg: bool,
    has_map: bool,
    qrs_ms: float | None,
    axis_deg: float | None,
    method: str,
    full_beat: bool = False,
) -> str:
    """Fail unless there is one usable target and a method that takes it; return that method."""
    if method != "auto" and method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose auto or {' or '.join(METHODS)}.")
    evidence = _evidence(has_ecg, has_map, qrs_ms, axis_deg)
    if full_beat and (evidence != "ecg" or method not in ("auto", "waveform")):
        raise InputError(
            "`full_beat` fits the T wave after the waveform method has fitted the QRS complex. "
            "Give `ecg` and leave `method` out, or leave `full_beat` out."
        )
    if method == "auto":
        return next(name for name, each in METHODS.items() if evidence in each.takes)
    if evidence not in (takes := METHODS[method].takes):
        raise InputError(
            f"The {method} method needs {', or '.join(_WANTED[kind] for kind in takes)}. "
            "Give that, or leave `method` out."
        )
    return method


def _options(
    method: str, model: Model | PosteriorModel | None, pattern: str, seed: int, backend: Backend
) -> MethodOptions:
    """Fail if a pattern or a posterior is given to a method that would ignore it."""
    check_type(model, Model | PosteriorModel | None, "model", "calib.read_model")
    is_known = pattern_index(pattern) is not None
    if method != "waveform" and (is_known or isinstance(model, PosteriorModel)):
        given = "`pattern`" if is_known else "a `model` that is a posterior"
        raise InputError(
            f"The {method} method has no use for {given}. Leave that out, or use the waveform "
            "method with `ecg`."
        )
    if isinstance(model, PosteriorModel):
        return MethodOptions(None, seed, backend, model, pattern)
    return MethodOptions(model, seed, backend, None, pattern)


def _evidence(
    has_ecg: bool, has_map: bool, qrs_ms: float | None, axis_deg: float | None
) -> Evidence:
    """The kind of the one target that was given."""
    targets = ", or ".join(_WANTED.values())
    if has_ecg + has_map + (qrs_ms is not None or axis_deg is not None) > 1:
        raise InputError(f"There are two targets. Give one of {targets}.")
    if has_ecg or has_map:
        return "ecg" if has_ecg else "map"
    if qrs_ms is None or axis_deg is None:
        raise InputError(f"There is nothing to calibrate to. Give {targets}.")
    if not _QRS_RANGE_MS[0] <= qrs_ms <= _QRS_RANGE_MS[1]:
        raise InputError(
            f"A QRS duration of {qrs_ms:g} cannot be used. Give {_QRS_RANGE_MS[0]} to "
            f"{_QRS_RANGE_MS[1]} ms."
        )
    if not abs(axis_deg) <= 360:
        raise InputError(f"An axis of {axis_deg:g} cannot be used. Give -180 to 180 degrees.")
    return "features"


def _result(
    solution: Solution,
    method: str,
    measured: Measurement | Features,
    options: MethodOptions,
    beat_at: float | None,
) -> Calibration:
    """The `Calibration` of a method's `solution`, with the checks that every method shares."""
    beat, start = solution.simulation, solution.regression
    warnings, correlation = list(solution.patient.warnings), None
    if isinstance(measured, Measurement):
        warnings += measured.warnings
        correlation = lead_correlation(measured, solution.simulated)
    warnings += judge_input(warnings)
    provenance = _provenance(solution.patient)
    if start is not None:
        provenance |= {"seed": options.seed, "model_recipe": json.loads(start.recipe)}
    if solution.findings.samples is not None:
        posterior = options.posterior or shipped_posterior()
        provenance["posterior_recipe"] = json.loads(posterior.dataset.attrs["recipe"])
        if options.model is not None:
            warnings.append(_MODEL_UNUSED)
    if beat_at is not None:
        provenance["beat_at"] = beat_at
    at_bound = _at_bound(beat.conduction.diffusivities, solution.limits)
    warnings += [*solution.warnings, *at_bound.values(), *beat.warnings]
    ends = zip(DOMAINS, beat.conduction.diffusivities, *solution.intervals.tolist(), strict=True)
    return Calibration(
        status=status_of(warnings),
        method=method,
        diffusivity_mm2_s={
            domain: Estimate(value, min(low, value), max(high, value))
            for domain, value, low, high in ends
        },
        regression=by_domain(np.full(3, math.nan) if start is None else start.values),
        measured=measured,
        simulated=solution.simulated,
        lead_correlation=correlation,
        simulation=beat,
        simulations=solution.beats,
        patient=solution.patient,
        provenance=provenance,
        warnings=tuple(warnings),
        at_bound=tuple(at_bound),
        training_features=None if start is None else (start.training_features, start.features),
        **findings_by_name(solution.findings),
    )


def _at_bound(values: tuple[float, ...], limits: np.ndarray) -> dict[str, str]:
    """A warning for each domain whose diffusivity is at an end of `limits` (2, 3)."""
    return {
        domain: caution(
            "at_bound",
            f"{DOMAIN_SYMBOLS[domain]} is at the {end} end of the method's range, "
            f"{limit:,.0f} mm²/s. The true value may lie beyond it, or the fit is making up for "
            "something else, such as the anatomy. Its interval is cut off there.",
        )
        for end, row in zip(("lower", "upper"), limits, strict=True)
        for domain, value, limit in zip(DOMAINS, values, row, strict=True)
        if math.isclose(value, limit, rel_tol=_NEAR_BOUND)
    }


def _provenance(patient: Patient) -> dict[str, Any]:
    layer_mm = patient.heart.layer_mm
    return {
        "version": version("ecgcalib"),
        "preset": patient.preset.name,
        "conductor": patient.conductor,
        "spacing_mm": patient.heart.spacing_mm,
        "pose": patient.heart.pose_source,
        **({} if layer_mm == LAYER_MM else {"layer_mm": layer_mm}),
    }
