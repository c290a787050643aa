"""Generated people for the prior: hearts from small to dilated or thick, in torsos of any build."""

from dataclasses import replace

import numpy as np

from forward.anatomy.cohort import Shape, draw_shape, heart_of
from forward.anatomy.heart import FIBRE_ANGLE_DEG, Heart
from forward.anatomy.outflow import with_outflow
from forward.errors import InputError
from forward.patient import Patient, assemble_patient, make_patient
from forward.presets import get_preset
from forward.torso.body.atlas import atlas_electrodes
from forward.torso.body.fitted_atlas import fit_atlas
from forward.torso.body.registration import procrustes, tuck_in

# The least and the most of a torso's width, depth and height, over the atlas's.
_BUILD = ((0.84, 0.84, 0.9), (1.15, 1.25, 1.08))
# Standard deviations of the electrodes' places, and of the heart's turn, shift and helix angle.
_ELECTRODE_MM, _TURN_DEG, _SHIFT_MM, _HELIX_DEG = 8.0, 10.0, 8.0, 8.0
# Most users have no torso of their own.
_IN_ATLAS = 0.4
_SHRUNK = ("lv_radius", "lv_length", "rv_depth")


def draw_person(
    seed: int,
    spacing_mm: float,
    conductor: str | None = None,
    outflow: bool = False,
) -> Patient:
    """The generated person `seed`, as a user would describe them. Hidden errors come on top."""
    random = np.random.default_rng([seed, 1970])
    heart = heart_of(_draw_shape(seed, random), spacing_mm)
    if outflow:
        heart = with_outflow(heart)
    heart = heart.with_fibre_angle(FIBRE_ANGLE_DEG + random.normal(0, _HELIX_DEG))
    while random.random() > _IN_ATLAS:
        try:
            return _in_own_torso(heart, conductor, random)
        except InputError:
            continue  # This heart does not fit in that chest.
    return make_patient(heart, conductor=conductor)


def _draw_shape(seed: int, random: np.random.Generator) -> Shape:
    """A shape of the regression's cohort, made smaller, thicker or taller at the outflow tract."""
    shape = draw_shape(seed)
    size = random.uniform(0.76, 1.02)
    thickening = 1 + (random.random() < 0.25) * random.uniform(0.1, 0.9)
    return replace(
        shape,
        **{name: size * getattr(shape, name) for name in _SHRUNK},
        wall=thickening * shape.wall,
        septum=thickening * shape.septum,
        apex_wall=np.sqrt(thickening) * shape.apex_wall,
        base_slope=(random.uniform(-0.2, 0.2), random.uniform(-0.12, 0.35)),
    )


def _in_own_torso(heart: Heart, conductor: str | None, random: np.random.Generator) -> Patient:
    electrodes = atlas_electrodes() * random.uniform(*_BUILD)
    torso, landmarks = fit_atlas(random.normal(electrodes, _ELECTRODE_MM), 1.0)
    heart = replace(heart, pose=procrustes(heart.landmarks, landmarks))
    pose = heart.moved_pose(random.normal(0, _TURN_DEG, 3), random.normal(0, _SHIFT_MM, 3))
    preset = get_preset("clinical")
    heart = tuck_in(replace(heart, pose=pose), torso)
    return assemble_patient(heart, torso, preset, conductor or preset.conductor)
