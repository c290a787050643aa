"""Where the two outflow tracts run from a cut base, and their shapes as fields on the grid.

Lengths are a normal adult's in mm, and are scaled by `valve_scale`. The figures quoted for
biv-me are of its `patient1`, which has all four valves, in the heart frame.
"""

from dataclasses import dataclass

import numpy as np

from forward.anatomy.building.chambers import RV_WALL_MM, Chambers
from forward.anatomy.building.openings import Cavities, Opening, valve_scale
from forward.anatomy.heart import Heart
from forward.geometry.grid import unit
from forward.geometry.level_set import ZeroLevel, zero_level

TO_AORTA = np.array([np.cos(np.radians(50)), np.sin(np.radians(50)), 0.0])
"""From the LV's long axis, 50° round from the RV towards the anterior wall. In biv-me, 46°."""

# Both arterial valves of biv-me have a radius of 10 mm. The infundibulum narrows towards its own.
AORTIC_RADIUS_MM, _PULMONARY_RADIUS_MM, _INFUNDIBULUM_RADIUS_MM = 10.5, 11.0, 14.0
# The last slice of a stack, or about that, is lost above a cut.
_COLLAR_MM = 8.0
# Between the two tracts: an RV's wall, and the LV's as it thins towards the aorta.
_SEPTUM_MM = 7.0
# The aorta leans out over the septum, by 39° in biv-me. More than this would bare its top.
_AORTIC_LEAN_DEG = 20.0
# From the aortic valve to the pulmonary. In biv-me it is (6, 23, -2) with no wall between them;
# this leaves room for one, and puts the valve 6 mm left, 15 mm forward and 27 mm up in LPS.
_TO_PULMONARY_MM = np.array([2.0, 32.0, 0.0])
# The least that the RV's tract rises and runs forward, so that its valve clears the cut.
_LEAST_RISE_MM, _LEAST_ADVANCE_MM = 10.0, 8.0
# The anterior share of the RV's opening that is roofed over. The rest is the tricuspid valve.
_ROOFED_SHARE = 0.33
# A second opening that is over 37 mm wide, or lies further below the LV's base than this (3 mm in
# biv-me), is a cut through the infundibulum and no valve.
_WIDEST_VALVE_MM2, _LOWEST_VALVE_MM = 800.0, 15.0
# A coarse grid cuts slivers off a flat opening, and leaves no more than this of a raised valve.
_SLIVER_MM2 = 50.0
# About the LV's long axis, halfway between biv-me's tricuspid valve and its pulmonary.
_FRONT_DEG = 24.0


@dataclass(frozen=True, eq=False)
class Tract:
    """A straight funnel from `root` (3,), on a cavity's opening, to the centre of its `valve`."""

    root: np.ndarray
    valve: np.ndarray
    root_radius_mm: float
    valve_radius_mm: float
    cut_normal: np.ndarray
    """(3,) of the opening at the root, out of the cavity."""

    def fields(self, axes: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(X, Y, Z) distances outside the funnel's side, beyond its valve, and under the cut."""
        length = float(np.linalg.norm(self.valve - self.root))
        along = _along(axes, self.root, unit(self.valve - self.root))
        squared = sum((axis - float(at)) ** 2 for axis, at in zip(axes, self.root, strict=True))
        # Behind its root the funnel ends in a ball.
        across = np.sqrt(np.maximum(squared - np.maximum(along, 0) ** 2, 0))
        narrowing = (self.root_radius_mm - self.valve_radius_mm) * np.clip(along / length, 0, 1)
        side = across - self.root_radius_mm + narrowing
        return side, along - length, -_along(axes, self.root, self.cut_normal)


@dataclass(frozen=True, eq=False)
class Base:
    """The plan of a base: both tracts, the (k, 3) points of the RV's `roof`, and thicknesses."""

    lv: Tract
    rv: Tract
    roof: np.ndarray
    wall_mm: float
    septum_mm: float

    @property
    def far_corner(self) -> np.ndarray:
        """(3,) the greatest x, y and z that the new muscle can reach."""
        ends = [
            end + tract.root_radius_mm
            for tract in (self.lv, self.rv)
            for end in (tract.root, tract.valve)
        ]
        return np.vstack([*ends, self.roof]).max(axis=0) + self.wall_mm


def plan_base(heart: Heart, cavities: Cavities) -> Base:
    """Where the tracts of `heart` go. Both of its `cavities` must have an opening."""
    size, centre = valve_scale(heart), heart.landmarks[1]
    front = anterior_part(cavities.rv_openings, centre)
    rv_root = front.points.mean(axis=0)

    mitral = cavities.lv_openings[0]
    lv_root = aortic_root(heart, mitral.points)
    lean = np.tan(np.radians(_AORTIC_LEAN_DEG)) * TO_AORTA
    aortic = lv_root + size * _COLLAR_MM * np.add(lean, [0, 0, 1])
    aortic[2] = max(aortic[2], rv_root[2] + size * (_LEAST_RISE_MM - _TO_PULMONARY_MM[2]))
    pulmonary = aortic + size * _TO_PULMONARY_MM
    pulmonary[1] = max(pulmonary[1], rv_root[1] + size * _LEAST_ADVANCE_MM)

    lv_radius = size * AORTIC_RADIUS_MM
    rv_radii = size * _INFUNDIBULUM_RADIUS_MM, size * _PULMONARY_RADIUS_MM
    # Thinner than √3 voxels, an oblique wall would not be face-connected.
    thinnest_mm = 1.8 * heart.spacing_mm
    return Base(
        Tract(lv_root, aortic, lv_radius, lv_radius, unit(mitral.normals.mean(axis=0))),
        Tract(rv_root, pulmonary, *rv_radii, unit(front.normals.mean(axis=0))),
        front.points,
        *(max(min(size, 1) * each, thinnest_mm) for each in (RV_WALL_MM, _SEPTUM_MM)),
    )


def aortic_root(heart: Heart, opening: np.ndarray) -> np.ndarray:
    """(3,) the centre of the aorta where it leaves the (k, 3) points of the LV's `opening`."""
    centre = heart.landmarks[1]
    reach = (opening - centre) @ TO_AORTA
    rim = opening[reach >= np.percentile(reach, 97)].mean(axis=0)
    # An opening is found from a little inside the wall, which the collar should be flush with.
    inset_mm = valve_scale(heart) * (AORTIC_RADIUS_MM - 2) - heart.spacing_mm
    root = centre + ((rim - centre) @ TO_AORTA - inset_mm) * TO_AORTA
    return np.array([*root[:2], rim[2]])


def pulmonary_opening(heart: Heart, openings: list[Opening]) -> Opening | None:
    """That of the RV's `openings` which is a pulmonary valve: small, high and in front."""
    size, centre = valve_scale(heart), heart.landmarks[1]
    for each in openings[1:]:
        x, y, z = (each.points.mean(axis=0) - centre) / size
        # The surface has a voxel on either side of it.
        area = len(each.points) * (heart.spacing_mm / size) ** 2 / 2
        high = z > (-_LOWEST_VALVE_MM if area > _SLIVER_MM2 else 0)
        if area < _WIDEST_VALVE_MM2 and high and np.degrees(np.arctan2(y, x)) > _FRONT_DEG:
            return each
    return None


def anterior_part(openings: list[Opening], centre: np.ndarray) -> Opening:
    """The part of the RV's `openings` that lies furthest round towards the anterior wall."""
    points = np.vstack([each.points for each in openings])
    normals = np.vstack([each.normals for each in openings])
    x, y, _ = (points - centre).T
    angle = np.arctan2(y, x)
    front = angle >= np.quantile(angle, 1 - _ROOFED_SHARE)
    return Opening(points[front], normals[front])


def grow_base(base: Base, cut: Chambers, to_sides: list[np.ndarray]) -> Chambers:
    """The chambers `cut`, as signed distances, with the blood and the muscle of `base` added.

    Args:
        base: The plan.
        cut: Its muscle includes any dead scar, and none of it is taken away.
        to_sides: (X, Y, Z) distances in mm to the muscle on the LV's side, and on the RV's.
    """
    spacing, wall = cut.spacing_mm, base.wall_mm
    indices: tuple[np.ndarray, ...] = np.indices(cut.lv.shape, np.float32, sparse=True)
    axes = [float(start) + spacing * i for start, i in zip(cut.origin_mm, indices, strict=True)]
    lv_side, past_aortic, under_lv = base.lv.fields(axes)
    rv_side, past_pulmonary, under_rv = base.rv.fields(axes)

    # Each lumen is kept a wall away from the other ventricle, which makes the outflow septum.
    lv_tube = _common(lv_side, under_lv - spacing, wall - cut.rv, wall / 2 - to_sides[1])
    lv = np.minimum(cut.lv, _common(lv_tube, past_aortic, -cut.muscle))
    rv_tube = _common(rv_side, under_rv - spacing, base.septum_mm - lv, wall / 2 - to_sides[0])
    rv = np.minimum(cut.rv, _common(rv_tube, past_pulmonary, -cut.muscle))

    # The half of the collar that faces the mitral valve is fibrous.
    fibrous = -_along(axes, base.lv.root, TO_AORTA)
    collar = _common(lv_side - wall, past_aortic, under_lv - 2 * wall, fibrous)
    sleeve = _common(rv_side - wall, past_pulmonary, under_rv - spacing - wall)
    # The groove between the two is filled, up to the aortic valve.
    gap = lv_side + rv_side
    narrowest = max(float(gap[np.abs(past_aortic) < spacing].min()), base.septum_mm)
    septum = _common((gap - narrowest) / 2 - wall, past_aortic, past_pulmonary, fibrous)
    septum = np.maximum(septum, np.minimum(under_lv, under_rv) - wall)
    to_roof = spacing * distance_to((base.roof - cut.origin_mm) / spacing, lv.shape)
    roof = _common(to_roof - wall - spacing, cut.rv - wall)
    grown = np.minimum.reduce([collar, sleeve, septum, roof])
    # The tubes run on beyond the valves, so that nothing closes those from above.
    grown = _common(grown, -lv, -rv, -lv_tube, -rv_tube)
    lv, rv = (spacing * zero_level(field).signed_distance() for field in (lv, rv))
    return Chambers(spacing, cut.origin_mm, lv, rv, np.minimum(cut.muscle, grown), size=cut.size)


def _along(axes: list[np.ndarray], start: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """(X, Y, Z) how far each voxel lies from `start` in a unit `direction`."""
    x, y, z = (
        (axis - float(at)) * float(step)
        for axis, at, step in zip(axes, start, direction, strict=True)
    )
    return x + y + z


def _common(first: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """The intersection of solids that are each negative inside."""
    for other in others:
        first = np.maximum(first, other)
    return first


def distance_to(places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """(X, Y, Z) distance in voxels to the nearest of (k, 3) `places`, which are in voxels too."""
    nothing, voxels = np.zeros(shape, dtype=bool), np.rint(places).astype(int)
    return ZeroLevel(nothing, voxels, places, places).signed_distance()
