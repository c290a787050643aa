"""Simulate a recipe's training set."""

import json
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from calib.ecg.measurement import measure
from calib.training.recipe import Recipe
from calib.training.sampling import draw_diffusivities, vary_patient, vary_sites
from calib.training.scouts import run_scouts, wrap
from forward.anatomy.cohort import make_heart
from forward.errors import InputError
from forward.patient import Patient, make_patient
from forward.presets import get_preset
from forward.simulation import sweep
from forward.threads import map_on_threads
from forward.tissue.conduction import Conduction

DOMAINS = ("myo", "lv", "rv")

BATCH = 5
"""Rows that share one pose and fibre angle, since moving the heart costs about as much as a beat."""


def generate(recipe: Recipe, *, progress: Callable[[int], None] | None = None) -> xr.Dataset:
    """Run every simulation of `recipe`, calling `progress` with each count of finished rows.

    The result does not depend on the number of threads. A beat with no measurable QRS has NaN
    features.
    """
    rows, scouts, owners = [], [], []
    with threadpool_limits(1, user_api="blas"):
        for heart in range(recipe.hearts):
            patient = training_patient(recipe, heart)
            scouts.append(run_scouts(patient))
            count = len(range(heart, recipe.simulations, recipe.hearts))
            batches = [range(count)[start : start + BATCH] for start in range(0, count, BATCH)]
            for table in map_on_threads(partial(simulate_rows, recipe, heart, patient), batches):
                rows.append(table)
                owners += [heart] * len(table)
                if progress:
                    progress(len(table))
    table, scout_table = np.vstack(rows), np.array(scouts)
    return xr.Dataset(
        {
            "heart_index": ("row", np.array(owners, dtype=np.int32)),
            "diffusivity": (("row", "domain"), table[:, :3], {"units": "mm2 s-1"}),
            "qrs_ms": ("row", table[:, 3], {"units": "ms"}),
            "axis_deg": ("row", table[:, 4], {"units": "degree"}),
            "scout_qrs_ms": (("heart", "scout"), scout_table[..., 0], {"units": "ms"}),
            "scout_axis_deg": (("heart", "scout"), scout_table[..., 1], {"units": "degree"}),
        },
        coords={"domain": list(DOMAINS), "scout": ["F1", "F2", "F3"]},
        attrs={
            "recipe": json.dumps(asdict(recipe)),
            "preset": json.dumps(asdict(get_preset(recipe.preset))),
        },
    )


def training_patient(recipe: Recipe, heart: int) -> Patient:
    """The recipe's heart number `heart`, as the scouts see it."""
    anatomy = make_heart(1000 * recipe.seed + heart, spacing_mm=recipe.spacing_mm)
    return make_patient(anatomy, preset=recipe.preset)


def simulate_rows(recipe: Recipe, heart: int, patient: Patient, rows: range) -> np.ndarray:
    """(rows, 5) the three diffusivities, QRS duration and axis of one batch of a heart's rows."""
    random, variation = np.random.default_rng([recipe.seed, heart, rows.start]), recipe.variation
    patient = vary_patient(patient, variation, random)
    drawn = [draw_diffusivities(patient.preset, random) for _ in rows]
    conductions = [
        replace(Conduction(*c), sites=vary_sites(patient.sites, variation, random)) for c in drawn
    ]
    features = np.full((len(rows), 2), np.nan)
    for row, beat in zip(features, sweep(patient, conductions), strict=True):
        # Each row has its own stream, because the length of its noise depends on the beat.
        noise = random.spawn(1)[0]
        errors = noise.normal(size=2) * (variation.qrs_ms, variation.axis_deg)
        ecg = beat.ecg + variation.noise_mv * noise.normal(size=beat.ecg.shape[::-1]).T
        try:
            measured = measure(ecg, patient.preset.qrs_limits)
        except InputError:
            continue
        row[:] = measured.qrs_ms + errors[0], wrap(measured.axis_deg + errors[1])
    return np.hstack([drawn, features])
