"""The two cavities of a finished `Heart`, and the holes by which they open at its base."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from forward.anatomy.building.scar_and_fibres import dead_scar
from forward.anatomy.heart import Heart
from forward.geometry.feature_transform import spread_nearest
from forward.geometry.level_set import zero_level

# The muscle and blood of the built-in heart.
_NORMAL_ML = 400.0
# A hole of a smaller radius is a flaw in the wall. A pulmonary valve's is about 10 mm.
_SMALLEST_HOLE_MM = 6.5


@dataclass(frozen=True, eq=False)
class Opening:
    """Where blood ends and meets no muscle: (k, 3) `points` in mm and their outward `normals`."""

    points: np.ndarray
    normals: np.ndarray


@dataclass(frozen=True, eq=False)
class Cavities:
    """The blood of a heart, on its grid.

    Attributes:
        blood: (X, Y, Z) roughly the signed distance in mm to the blood, negative inside.
        in_rv: (X, Y, Z) whether the nearest muscle is closer to the RV than to the LV.
        lv_openings: The LV's, from the largest to the smallest.
        rv_openings: The RV's, likewise.
    """

    blood: np.ndarray
    in_rv: np.ndarray
    lv_openings: list[Opening]
    rv_openings: list[Opening]


def valve_scale(heart: Heart) -> float:
    """The width of this heart's valves over a normal adult's.

    They shrink with a child's heart, but widen only half as much as a dilated one does.
    """
    size = float((heart.myocardium_ml + heart.cavities_ml.sum()) / _NORMAL_ML) ** (1 / 3)
    return min(size, size**0.5)


def find_cavities(heart: Heart) -> Cavities:
    """The cavities of `heart`: what its envelope holds beside muscle and dead scar."""
    spacing, size = heart.spacing_mm, valve_scale(heart)
    solid = heart.level_set
    if (dead := dead_scar(heart)).any():
        solid = spacing * zero_level(np.where(dead, -solid, solid)).signed_distance()
    # The envelope reaches one voxel beyond the openings.
    blood = np.maximum(heart.envelope + spacing, -solid)
    nearest = np.full(blood.shape, -1, dtype=np.int32)
    nearest[tuple(heart.voxels.T)] = np.arange(heart.nodes)
    spread_nearest(nearest)
    in_rv = (heart.depth_mm[:, 1] < heart.depth_mm[:, 0])[nearest]

    surface = zero_level(blood)
    at, points = tuple(surface.voxels.T), heart.origin_mm + spacing * surface.points
    bare = (solid[at] > spacing + size) & (points[:, 2] > heart.landmarks[:2, 2].mean())
    # Only the part of a hole that is clear of its rim is found.
    least_mm2 = np.pi * max(size * _SMALLEST_HOLE_MM - spacing - size, spacing / 2) ** 2
    openings = []
    for own in (bare & ~in_rv[at], bare & in_rv[at]):
        marks = np.zeros(blood.shape, dtype=bool)
        marks[at] = own
        hole = ndimage.label(marks, np.ones((3, 3, 3)))[0][at]
        # The surface has a voxel on either side of it.
        areas = np.bincount(hole[own]) * spacing**2 / 2
        wide = [each for each in np.argsort(-areas) if areas[each] > least_mm2]
        openings.append([Opening(points[hole == i], surface.normals[hole == i]) for i in wide])
    return Cavities(blood, in_rv, *openings)
