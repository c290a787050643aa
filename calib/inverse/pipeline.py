"""`calibrate`: choose a method for the input, run it, and judge the result."""

import json
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from calib.ecg.measurement import Measurement, measure
from calib.inverse.calibration import Calibration
from calib.inverse.contract import METHODS, Evidence, MethodOptions
from calib.inverse.estimate import Estimate
from calib.inverse.findings import findings_by_name
from calib.inverse.observations.activation_map import ActivationMap
from calib.inverse.observations.beat_table import read_beats
from calib.inverse.observations.beats import Beat, observe
from calib.inverse.posterior.inference import prior_of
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
    all_beats: bool = False,
    beats: Iterable[Beat] | str | Path = (),
    paced_at: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> Calibration:
    """Estimate a heart's conduction from a person's beats, a catheter map, or a QRS and its axis.

    Args:
        ecg: From `read_ecg`.
        heart: From `forward.read_heart`, or a `forward.make_patient` for electrodes or another
            preset. By default, the built-in heart.
        qrs_ms: Instead of `ecg`, a duration as the preset measures it: a device's for `clinical`.
        axis_deg: The frontal axis that goes with `qrs_ms`: that of the R and S amplitudes.
        activation_map: From `read_activation_map`: alone, or of the same beat as `ecg`.
        beat_at: Fit the beats that are like the one nearest this second of `ecg`, as in `measure`.
        method: `regression`, `newuoa`, `waveform`, `activation-times`, or `auto` for the best
            that the input allows.
        pattern: For `waveform`, if it is known: `normal`, `left_block`, `right_block` or `focal`.
        model: From `train`: a regression or a posterior, in place of the shipped one of its kind.
        seed: Of the posterior's samples. Its central one, which is replayed, does not move.
        backend: Of the lattice, as for `forward.simulate`.
        full_beat: For `waveform`: fit repolarisation to the T wave too. The simulated beat is then
            a whole one, and the estimate of conduction is the same.
        all_beats: For `waveform`: also fit the other groups of beats in `ecg`, with the same heart.
        beats: Further beats of the same person, or the path of a table for `read_beats`.
        paced_at: Where the beat is known to start: `rv`, `biv`, `lbb`, `his`, or `X,Y,Z[@MS]` in
            LPS mm, several joined by `+`.
        progress: Called with each further share of a posterior's rounds. They add up to 1.
    """
    has_ecg, has_map = ecg is not None, activation_map is not None
    extras = {"full_beat": full_beat, "all_beats": all_beats, "paced_at": paced_at is not None}
    extras["beats"] = not isinstance(beats, tuple | list) or bool(beats)
    method = check_request(has_ecg, has_map, qrs_ms, axis_deg, method, **extras)
    check_type(ecg, xr.DataArray | None, "ecg", "calib.read_ecg")
    if beat_at is not None and ecg is None:
        raise InputError("`beat_at` picks a beat of a recording. Give it with `ecg`.")
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give 0 or more.")
    options = _options(method, model, pattern, seed, backend)
    options = replace(
        options,
        activation_map=activation_map,
        full_beat=full_beat,
        progress=progress or options.progress,
    )
    if ecg is not None and method == "waveform":
        others = read_beats(beats) if isinstance(beats, str | PathLike) else beats
        check_type(others, Iterable, "beats", "calib.Beat, in a list")
        main = Beat(ecg, beat_at, pattern, paced_at)
        options = replace(options, beats=observe(main, others, all_beats))
    patient = heart if isinstance(heart, Patient) else make_patient(heart)
    measured: Measurement | Features = Features(math.nan, math.nan)
    if options.beats and patient.preset.qrs_limits == "clinical":
        measured = options.beats[0].measured
    elif ecg is not None:
        measured = measure(ecg, patient.preset.qrs_limits, beat_at=beat_at)
    elif qrs_ms is not None and axis_deg is not None:
        wrapped = wrap(axis_deg) if abs(axis_deg) > 180 else axis_deg
        measured = Features(float(qrs_ms), float(wrapped))
    solution = METHODS[method].solve(
        patient, measured if has_ecg else activation_map or measured, options
    )
    measured = options.beats[0].measured if options.beats else measured
    return _result(solution, method, measured, options, beat_at)


def check_request(
    has_ecg: bool,
    has_map: bool,
    qrs_ms: float | None,
    axis_deg: float | None,
    method: str,
    **extras: bool,
) -> str:
    """Fail unless there is a usable target and a method that takes it; return that method.

    `extras` say which of the arguments that only the waveform method has were given.
    """
    if method != "auto" and method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose auto or {' or '.join(METHODS)}.")
    evidence = _evidence(has_ecg, has_map, qrs_ms, axis_deg)
    given = [name for name, is_given in extras.items() if is_given]
    if has_ecg and has_map and method not in ("auto", "waveform"):
        raise InputError(
            f"There are two targets, and the {method} method takes one. Leave `method` out."
        )
    if given and (evidence != "ecg" or method not in ("auto", "waveform")):
        raise InputError(
            f"`{given[0]}` is for the waveform method. Give `ecg` and leave `method` out, or leave "
            f"`{given[0]}` out."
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
        return MethodOptions(None, seed, backend, model)
    return MethodOptions(model, seed, backend)


def _evidence(
    has_ecg: bool, has_map: bool, qrs_ms: float | None, axis_deg: float | None
) -> Evidence:
    """The kind of the target that was given. A map beside an ECG is a part of that."""
    targets = ", or ".join(_WANTED.values())
    if (has_ecg or has_map) and (qrs_ms is not None or axis_deg is not None):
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
    beat, start, samples = solution.simulation, solution.regression, solution.findings.samples
    warnings, correlation = list(solution.patient.warnings), None
    if isinstance(measured, Measurement):
        warnings += measured.warnings
        correlation = lead_correlation(measured, solution.simulated)
    warnings += judge_input(warnings)
    provenance = _provenance(solution.patient if samples is None else samples.patient)
    if start is not None:
        provenance |= {"seed": options.seed, "model_recipe": json.loads(start.recipe)}
    if samples is not None:
        posterior, provenance["seed"] = options.posterior or shipped_posterior(), options.seed
        recipe = json.loads(posterior.dataset.attrs["recipe"])
        # A recipe stores what was given. The rest is what the population had in its place.
        recipe["prior"] = prior_of(samples.patient, posterior).figures | recipe["prior"]
        provenance["posterior_recipe"] = recipe
        if options.model is not None and options.beats:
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
