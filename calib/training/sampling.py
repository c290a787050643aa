"""Draw diffusivities, and patients that differ from the one the scouts saw."""

from dataclasses import replace

import numpy as np

from calib.training.recipe import Recipe, Variation
from forward.anatomy.heart import LAYER_RANGE_MM
from forward.patient import Patient, move_heart
from forward.presets import Preset, get_preset
from forward.tissue.conduction import Site
from forward.torso.body.registration import tuck_in

# Draws are cut off here, in standard deviations, so that none is anatomically impossible.
_CUT_OFF = 2.5


def draw_diffusivities(preset: Preset, random: np.random.Generator) -> np.ndarray:
    """Draw (3,) cMyo, cLV and cRV over the preset's range, with no layer slower than muscle."""
    # Sorting the lowest of three draws to the front is the same as rejecting the others.
    low, high = preset.to_scale(np.array(preset.diffusivity_range))
    draws = random.uniform(low, high, size=3)
    return preset.from_scale(np.roll(draws, -draws.argmin()))


def draw_for(recipe: Recipe, random: np.random.Generator) -> np.ndarray:
    """Draw (3,) cMyo, cLV and cRV in mm²/s over the recipe's ranges, with its sampling."""
    preset = get_preset(recipe.preset)
    if recipe.sampling == "layers-first":
        low, high = recipe.limits
        layers = random.uniform(low[1:], high[1:])
        return np.append(random.uniform(low[0], min(high[0], *layers)), layers)
    if recipe.sampling is not None:
        preset = replace(preset, logarithmic=recipe.sampling == "log-uniform")
    if not recipe.ranges:
        return draw_diffusivities(preset, random)
    # Within these limits, at least one draw in three is accepted.
    while (draws := random.uniform(*preset.to_scale(recipe.limits))).argmin():
        pass
    return preset.from_scale(draws)


def vary_patient(patient: Patient, variation: Variation, random: np.random.Generator) -> Patient:
    """The patient with a pose, a fibre angle and layers drawn at random about its own."""
    if variation.rotation_deg or variation.shift_mm or variation.fibre_angle_deg:
        patient = _moved(patient, variation, random)
    if variation.layer_mm:
        drawn = patient.heart.layer_mm + _draw(random, variation.layer_mm, 1)
        heart = replace(patient.heart, layer_mm=drawn.clip(*LAYER_RANGE_MM).item())
        patient = replace(patient, heart=heart)
    return patient


def _moved(patient: Patient, variation: Variation, random: np.random.Generator) -> Patient:
    heart = patient.heart
    turn, shift = _draw(random, variation.rotation_deg, 3), _draw(random, variation.shift_mm, 3)
    angle = heart.fibre_angle_deg + _draw(random, variation.fibre_angle_deg, 1).item()
    pose = tuck_in(replace(heart, pose=heart.moved_pose(turn, shift)), patient.torso).pose
    return move_heart(patient, pose, angle)


def vary_sites(
    sites: tuple[Site, ...], variation: Variation, random: np.random.Generator
) -> tuple[Site, ...]:
    """The sites moved and delayed at random, with the first still at time 0."""
    onsets = np.array([site.onset_ms for site in sites])
    onsets += _draw(random, variation.onset_ms, len(sites))
    return tuple(
        replace(
            site,
            position_mm=tuple((site.position_mm + _draw(random, variation.site_mm, 3)).tolist()),
            onset_ms=onset,
        )
        for site, onset in zip(sites, (onsets - onsets.min()).tolist(), strict=True)
    )


def _draw(random: np.random.Generator, deviation: float, count: int) -> np.ndarray:
    return deviation * random.normal(size=count).clip(-_CUT_OFF, _CUT_OFF)
