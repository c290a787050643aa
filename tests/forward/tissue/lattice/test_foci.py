"""A focus in the muscle must capture on the lattice, wherever the prior puts it."""

import numpy as np
import pytest

import forward
from calib.population.prior import DIFFUSIVITY_RANGE, Prior
from forward import Conduction, Site
from forward.anatomy.heart import Wall
from forward.tissue.conduction import FOCUS_RADIUS_MM

SLOWEST, FASTEST = DIFFUSIVITY_RANGE
# cMyo and the layers: the prior's corners, as no layer is slower than the muscle, and its middle.
DIFFUSIVITIES = (
    (SLOWEST, SLOWEST),
    (SLOWEST, FASTEST),
    (FASTEST, FASTEST),
    (Prior().c_myo, Prior().c_layers),
)
# The wall, and shares of the way from endocardium to epicardium and from apex to base.
PLACES = (
    (Wall.SEPTUM, 0.5, 0.5),
    (Wall.LV_FREE, 0.0, 0.5),
    (Wall.LV_FREE, 0.5, 0.5),
    (Wall.LV_FREE, 1.0, 0.5),
    (Wall.LV_FREE, 1.0, 1.0),
    (Wall.RV_FREE, 0.5, 0.5),
)


def node_at(heart, wall, depth, height):
    miss = np.hypot(heart.transmural - depth, heart.apicobasal - height)
    return np.where(heart.wall == wall, miss, np.inf).argmin()


def captures(patient, node, c_myo, c_layers, radius_mm):
    """Whether a wave from a ball about `node` activates all the muscle within 40 mm."""
    points = patient.heart.to_patient(patient.heart.points)
    site = Site("lv", tuple(points[node]), radius_mm=radius_mm, in_muscle=True)
    times = forward.simulate(patient, Conduction(c_myo, c_layers, c_layers, (site,))).activation_ms
    distances = np.linalg.norm(points - points[node], axis=1)
    assert times[node] == 0 and distances[times == 0].max() < radius_mm + 1e-6
    return np.isfinite(times[distances < 40]).all()


@pytest.mark.parametrize(
    "spacing_mm", [3, *(pytest.param(each, marks=pytest.mark.slow) for each in (2, 1.5, 1))]
)
def test_a_focus_captures_at_any_depth_and_diffusivity(spacing_mm):
    patient = forward.make_patient(forward.make_heart(spacing_mm=spacing_mm))
    failures = [
        (place, pair)
        for place in PLACES
        for pair in DIFFUSIVITIES
        if not captures(patient, node_at(patient.heart, *place), *pair, FOCUS_RADIUS_MM)
    ]
    assert not failures


def test_a_ball_of_2_mm_is_drained_by_fast_muscle(patient):
    assert not captures(patient, node_at(patient.heart, *PLACES[0]), FASTEST, FASTEST, 2.0)
