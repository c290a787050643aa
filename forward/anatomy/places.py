"""The places in a heart that electrophysiologists name: the valves' rings, and sites of foci.

Angles are about the LV's long axis, from the RV towards the anterior wall. Lengths are a normal
adult's in mm, and are scaled with the valves. The names have no standard borders, so these
follow the usual descriptions, with regions 20 to 50 mm across.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from forward.anatomy.building.openings import valve_scale
from forward.anatomy.building.tracts import AORTIC_RADIUS_MM
from forward.anatomy.building.valves import find_valves
from forward.anatomy.heart import Heart, Wall
from forward.anatomy.segments import SEGMENTS, aha_segments
from forward.errors import InputError
from forward.geometry.grid import distances_from, unit
from forward.support.remembering import last_remembered

SITE_NAMES = (
    "rv_outflow_septal",
    "rv_outflow_free_wall",
    "aortic_cusps",
    "lv_summit",
    "mitral_ring",
    "tricuspid_ring",
    "anterolateral_papillary",
    "posteromedial_papillary",
    "moderator_band",
    "para_hisian",
    "lv_apex",
    "rv_apex",
    "lv_septum",
    "lv_anterior",
    "lv_lateral",
    "lv_inferior",
    "rv_septum",
    "rv_free_wall",
)
"""Where a focus may be. The last six are the walls, and hold whatever the others leave."""

_RING_STEPS = 36
# How far each region reaches from its valve's centre, its ring or its typical node.
_RV_OUTFLOW_MM, _CUSPS_MM, _SUMMIT_MM, _HIS_MM = 30.0, 20.0, 16.0, 10.0
_RING_MM, _PAPILLARY_MM, _APEX_MM = 10.0, 13.0, 18.0
# From the pulmonary valve's centre towards a typical septal focus and a free-wall one, in the heart
# frame. Both are about 10 mm under the valve: on the patient's left, and in front on the right.
_FROM_PULMONARY_MM = np.array([[5.0, -7.0, -14.0], [16.0, 0.0, -8.0]])
# The summit lies in the fork of the left coronary artery, to the left of the aortic root, and
# the bundle of His on the septum's crest just behind that root.
_SUMMIT_DEG, _HIS_DEG = 100.0, 10.0
# Angle, and height as a share of the LV's length, of the roots of the papillary muscles. The
# moderator band ends at the RV's anterior one.
_ANTEROLATERAL, _POSTEROMEDIAL, _MODERATOR_BAND = (140.0, 0.45), (-100.0, 0.42), (25.0, 0.38)
_LV_WALLS = {
    "lv_anterior": ("anterior",),
    "lv_lateral": ("anterolateral", "inferolateral", "lateral"),
    "lv_inferior": ("inferior",),
}


class _Region(NamedTuple):
    """A name, its (n,) `members`, and the (n,) `surface` and (3,) `target` of its typical node."""

    name: str
    members: np.ndarray
    surface: np.ndarray
    target: np.ndarray


def valve_ring(heart: Heart, valve: Literal["mitral", "tricuspid"]) -> np.ndarray:
    """(36,) the nodes on the ventricular side of a valve's ring, where a pathway would insert.

    They lie at steps of 10° about the valve's centre, anticlockwise about the heart frame's z
    from its +x. Where the ring has no muscle, as towards the aorta, the nearest muscle stands in.
    """
    if valve not in ("mitral", "tricuspid"):
        raise InputError(f"There is no ring of a {valve!r} valve. Choose mitral or tricuspid.")
    opening, spacing = getattr(find_valves(heart), valve), heart.spacing_mm
    centre, points = opening.mean(axis=0), heart.points
    own = heart.depth_mm.argmin(axis=1) == (valve == "tricuspid")
    high = points[:, 2] > opening[:, 2].min() - valve_scale(heart) * _RING_MM
    nodes = np.flatnonzero(own & high) if (own & high).any() else np.flatnonzero(own)
    points, ring = points[nodes], []
    for angle_deg in np.arange(_RING_STEPS) * 360 / _RING_STEPS:
        ray, across = _towards(angle_deg), _towards(angle_deg + 90)
        # The furthest point along the ray, and on to the wall, which an opening stops short of.
        edge = opening[
            np.argmax((opening - centre) @ ray - 3 * np.abs((opening - centre) @ across))
        ]
        distance = np.linalg.norm(points - edge - 2 * spacing * ray, axis=1)
        near = np.flatnonzero(distance < distance.min() + spacing)
        ring.append(nodes[near[np.abs((points[near] - centre) @ across).argmin()]])
    return np.array(ring)


def site_names(heart: Heart) -> np.ndarray:
    """(n,) int8 index in `SITE_NAMES` of each node's name. Every name has nodes.

    In a heart that was cut below its outflow tracts, their names go to the muscle at the cut.
    """
    return _named(heart)[0].copy()


def site_place(heart: Heart, name: str) -> np.ndarray:
    """(3,) a typical node of one of the `SITE_NAMES`, in LPS mm.

    It is on the endocardium, where a catheter would touch, but for the epicardial `lv_summit`.
    Those of the two rings are lateral.
    """
    if name not in SITE_NAMES:
        raise InputError(f"No site is called {name!r}. Choose from {', '.join(SITE_NAMES)}.")
    return heart.to_patient(heart.points[_named(heart)[1][name]])


@last_remembered
def _named(heart: Heart) -> tuple[np.ndarray, dict[str, int]]:
    """(n,) each node's name as an index, and the typical node of each name."""
    points, regions = heart.points, [*_landmark_regions(heart), *_wall_regions(heart)]
    names, typical = np.full(heart.nodes, -1, dtype=np.int8), {}
    for region in regions:
        names[region.members & (names < 0)] = SITE_NAMES.index(region.name)
    free = np.ones(heart.nodes, dtype=bool)
    for name, _, surface, target in regions:
        own = names == SITE_NAMES.index(name)
        # Dead scar or a coarse grid may leave a region empty. It then takes the nearest node.
        choices = (own & surface & free, surface & free, free)
        nodes = np.flatnonzero(next(each for each in choices if each.any()))
        typical[name] = node = int(nodes[distances_from(points[nodes], target).argmin()])
        names[node], free[node] = SITE_NAMES.index(name), False
    return names, typical


def _landmark_regions(heart: Heart) -> Iterator[_Region]:
    """The regions that are not simply a wall. Where two overlap, the earlier has the nodes."""
    points, valves, size = heart.points, find_valves(heart), valve_scale(heart)
    (apex, base), (lv_lining, rv_lining) = heart.landmarks[:2], _linings(heart)
    in_rv = heart.depth_mm[:, 1] < heart.depth_mm[:, 0]
    lv_free, rv_free = heart.wall == Wall.LV_FREE, heart.wall == Wall.RV_FREE
    mitral, tricuspid = (points[valve_ring(heart, each)] for each in ("mitral", "tricuspid"))

    def near(centre: np.ndarray, reach_mm: float) -> np.ndarray:
        return distances_from(points, centre) < size * reach_mm

    def nearest(surface: np.ndarray, target: np.ndarray) -> np.ndarray:
        chosen = points[surface] if surface.any() else points
        return chosen[distances_from(chosen, target).argmin()]

    def on_wall(surface: np.ndarray, angle_deg: float, height: float) -> np.ndarray:
        chosen = points[surface] if surface.any() else points
        x, y, z = (chosen - apex - height * (base - apex)).T
        turn = np.angle((x + 1j * y) * np.exp(-1j * np.radians(angle_deg)))
        return chosen[np.hypot(turn * np.hypot(x, y), z).argmin()]

    # The septal side of the RV's tract faces the LV and the aortic root.
    outflow = in_rv & near(valves.pulmonary, _RV_OUTFLOW_MM)
    to_lv = unit(base - valves.pulmonary)
    septal = ~rv_free | (heart.normals @ to_lv > 0)
    left, right = valves.pulmonary + size * _FROM_PULMONARY_MM
    yield _Region("rv_outflow_septal", outflow & septal, rv_lining, left)
    yield _Region("rv_outflow_free_wall", outflow & ~septal, rv_lining, right)

    his = nearest(rv_lining & ~rv_free, _at_angle(mitral, base, _HIS_DEG, 1.3))
    yield _Region("para_hisian", near(his, _HIS_MM) & ~rv_free, rv_lining, his)
    epicardial = lv_free & ~in_rv & (heart.transmural > 0.5)
    epicardium = epicardial & heart.outermost & (heart.transmural > 0.7)
    summit = nearest(epicardium, _at_angle(mitral, base, _SUMMIT_DEG, 1.4))
    yield _Region("lv_summit", epicardial & near(summit, _SUMMIT_MM), epicardium, summit)
    # Under the junction of the right and the left cusp, where the aorta sits on muscle.
    cusps = valves.aortic + size * AORTIC_RADIUS_MM * _towards(90)
    yield _Region("aortic_cusps", ~in_rv & near(valves.aortic, _CUSPS_MM), lv_lining, cusps)

    for name, ring, own, lining, lateral in (
        ("mitral_ring", mitral, ~in_rv, lv_lining, _RING_STEPS // 2),
        ("tricuspid_ring", tricuspid, in_rv, rv_lining, 0),
    ):
        high = np.flatnonzero(own & (points[:, 2] > ring[:, 2].min() - size * _RING_MM))
        members = np.zeros(heart.nodes, dtype=bool)
        members[high] = KDTree(ring).query(points[high])[0] < size * _RING_MM
        yield _Region(name, members, lining, ring[lateral])

    for name, place, wall, lining in (
        ("anterolateral_papillary", _ANTEROLATERAL, lv_free & ~epicardial, lv_lining),
        ("posteromedial_papillary", _POSTEROMEDIAL, lv_free & ~epicardial, lv_lining),
        ("moderator_band", _MODERATOR_BAND, rv_free, rv_lining),
    ):
        root = on_wall(wall & lining, *place)
        yield _Region(name, wall & near(root, _PAPILLARY_MM), lining, root)

    heights = points[rv_lining, 2]
    rv_apex = points[rv_lining][heights < heights.min() + 2 * heart.spacing_mm].mean(axis=0)
    yield _Region("rv_apex", in_rv & near(rv_apex, _APEX_MM), rv_lining, rv_apex)
    heights = points[lv_lining, 2]
    lv_apex = points[lv_lining][heights < heights.min() + 2 * heart.spacing_mm].mean(axis=0)
    cap = near(lv_apex, _APEX_MM) | (points[:, 2] < apex[2])
    yield _Region("lv_apex", ~in_rv & cap, lv_lining, lv_apex)


def _wall_regions(heart: Heart) -> Iterator[_Region]:
    """The six walls, which together hold every node. The LV's are those of the AHA's segments."""
    points, segments, linings = heart.points, aha_segments(heart), _linings(heart)
    in_rv, rv_free = heart.depth_mm[:, 1] < heart.depth_mm[:, 0], heart.wall == Wall.RV_FREE
    walls = {"rv_free_wall": rv_free, "rv_septum": in_rv & ~rv_free}
    for name, sides in _LV_WALLS.items():
        own = np.array([False, *(each.split()[-1] in sides for each in SEGMENTS)])
        walls[name] = own[segments] & ~in_rv & ~rv_free
    walls["lv_septum"] = ~np.any(list(walls.values()), axis=0)
    for name, members in walls.items():
        lining = linings[name.startswith("rv")]
        inner = points[members & lining] if (members & lining).any() else points
        # The centroid of a curved wall lies off it, so aim from the axis and through the centroid.
        middle, axis = inner.mean(axis=0), heart.landmarks[2, :2]
        radius = np.quantile(distances_from(inner[:, :2], axis), 0.75)
        middle[:2] = axis + radius * unit(middle[:2] - axis)
        yield _Region(name, members, lining, middle)


def _linings(heart: Heart) -> tuple[np.ndarray, np.ndarray]:
    """(n,) whether each node touches the LV's blood, and the RV's."""
    lv, rv = heart.depth_mm.T
    return (lv < heart.spacing_mm) & (lv <= rv), (rv < heart.spacing_mm) & (rv < lv)


def _at_angle(ring: np.ndarray, base: np.ndarray, angle_deg: float, reach: float) -> np.ndarray:
    """(3,) level with the (k, 3) `ring` at an angle about `base`, and `reach` times as far out."""
    closest = ring[np.argmax(unit((ring - base) * [1, 1, 0]) @ _towards(angle_deg))]
    radius = np.median(distances_from(ring[:, :2], base[:2]))
    return np.array([*base[:2], closest[2]]) + reach * radius * _towards(angle_deg)


def _towards(angle_deg: float) -> np.ndarray:
    return np.array([np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg)), 0.0])
