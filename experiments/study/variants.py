"""Why our figures differ: part of the study again, with other choices where the paper is silent."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np

import calib
import forward
from calib.ecg.waves import paper_limits
from calib.training.scouts import wrap
from forward.patient import assemble_patient

# Whether the layers are thin, and the conductor.
MODELS = {
    "As studied": (False, "epicardial"),
    "Layers one node thick": (True, "epicardial"),
    "Dipole conductor": (False, "dipole"),
    "Both": (True, "dipole"),
}
THRESHOLDS = {"": 1, ", threshold × 10": 10, ", threshold / 10": 0.1}
DEGREE = 4  # since the rows are few


def simulate(model, diffusivities, patient):
    """(3 + rows, thresholds, 2) the duration and axis of the scouts, and then of each row."""
    thin, conductor = MODELS[model]
    if conductor != patient.conductor:
        patient = assemble_patient(patient.heart, patient.torso, patient.preset, conductor)
    if thin:
        patient = replace(patient, heart=replace(patient.heart, layer_mm=patient.heart.spacing_mm))
    conductions = [forward.Conduction(*c) for c in (*patient.preset.scouts, *diffusivities)]
    beats = forward.sweep(patient, conductions)
    return [[_measure(beat, factor) for factor in THRESHOLDS.values()] for beat in beats]


def _measure(beat, factor):
    with patch.object(paper_limits, "PAPER_SHARE", factor * paper_limits.PAPER_SHARE):
        found = calib.measure(beat.ecg, "paper")
    return [found.qrs_ms, found.axis_deg]


def table_lines(samples, cases):
    """Each variant's name, the errors of its nominal beat, and those of its regression."""
    hearts = np.unique(samples.hearts)
    for model in MODELS:
        found = np.array([cases[f"{model} on {heart}"] for heart in hearts])
        chosen = [np.flatnonzero(samples.hearts == h)[: found.shape[1] - 3] for h in hearts]
        rows = samples.rows.isel(row=np.concatenate(chosen), heart=hearts)
        for index, threshold in enumerate(THRESHOLDS):
            scouts, own = found[:, :3, index], found[:, 3:, index]
            table = rows.assign(
                heart_index=("row", np.searchsorted(hearts, rows.heart_index)),
                qrs_ms=("row", own[..., 0].ravel()),
                axis_deg=("row", own[..., 1].ravel()),
                scout_qrs_ms=(("heart", "scout"), scouts[..., 0]),
                scout_axis_deg=(("heart", "scout"), scouts[..., 1]),
            )
            qrs, axis = (own - scouts[:, :1]).reshape(-1, 2).T
            errors = (calib.evaluate(table, degree=DEGREE, normalise=n) for n in (True, False))
            yield [
                model + threshold,
                f"{abs(qrs).mean():.1f} ms, {abs(wrap(axis)).mean():.1f}°",
                *(", ".join(f"{value:.0f}" for value in each.values()) for each in errors),
            ]
