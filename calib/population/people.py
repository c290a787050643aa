"""Generated people: mostly with normal hearts, and some with dilated or thick ones."""

import numpy as np
from scipy.special import ndtri

from forward.anatomy.cohort import Shape, heart_of
from forward.anatomy.heart import FIBRE_ANGLE_DEG
from forward.anatomy.outflow import with_outflow
from forward.patient import Patient, make_patient

# An adult's lengths over the built-in heart's: the mean, the SD and the limits. The LV then holds
# about 75 to 165 mL.
_SIZE = (0.97, 0.06, (0.82, 1.12))
# The share of people with a dilated LV, and of those with a thick one.
_DILATED, _THICK = 0.08, 0.08
_HELIX_DEG = 6.0
# The mean and the SD of the LV's wall at that size, with its trabeculae.
_WALL_MM = (8.3, 0.5)
# Successive seeds step through sizes, walls and illnesses by these, so that a few span the range.
_STEPS = np.sqrt([2, 3, 7]) % 1


def generated_person(
    seed: int, spacing_mm: float, conductor: str | None = None, outflow: bool = True
) -> Patient:
    """The generated person `seed`, in the atlas's torso. A record says how they differ from it."""
    random, usual = np.random.default_rng([seed, 1985]), Shape()
    large, stout, unusual = ((seed % 100_003 + 0.5) * _STEPS) % 1
    size = float(np.clip(_SIZE[0] + _SIZE[1] * ndtri(large), *_SIZE[2]))
    dilation, thickening = np.array([unusual < _DILATED, unusual > 1 - _THICK]) * random.uniform(
        0.1, 0.35
    )
    wall = size * (_WALL_MM[0] + _WALL_MM[1] * ndtri(stout)) * (1 + thickening)
    shape = Shape(
        lv_radius=size * usual.lv_radius * (1 + dilation) * random.normal(1, 0.03),
        lv_length=size * usual.lv_length * (1 + dilation / 3) * random.normal(1, 0.03),
        ovality=random.uniform(0.98, 1.05),
        wall=wall,
        septum=wall * random.uniform(1.05, 1.2),
        apex_wall=random.uniform(5.5, 6.5),
        rv_depth=size * random.uniform(27, 34),
        rv_breadth=random.uniform(1.04, 1.12) - 0.3 * dilation,
        rv_length=random.uniform(0.83, 0.9),
        rv_twist_deg=random.uniform(28, 45),
        rv_wall=random.uniform(3.8, 4.4),
        base_slope=(random.uniform(-0.06, 0.06), random.uniform(-0.06, 0.06)),
        bend=(random.uniform(-4, 4), random.uniform(-4, 4)),
    )
    heart = heart_of(shape, spacing_mm)
    heart = with_outflow(heart) if outflow else heart
    heart = heart.with_fibre_angle(FIBRE_ANGLE_DEG + random.normal(0, _HELIX_DEG))
    return make_patient(heart, conductor=conductor)
