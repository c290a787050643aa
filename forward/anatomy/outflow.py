"""Generic outflow tracts for a heart that was cut below its own."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import dijkstra

from forward.anatomy.building.assembly import across_wall, is_between_cavities, which_wall
from forward.anatomy.building.chambers import Chambers
from forward.anatomy.building.openings import Cavities, find_cavities, valve_scale
from forward.anatomy.building.scar_and_fibres import dead_scar
from forward.anatomy.building.tracts import (
    anterior_part,
    distance_to,
    grow_base,
    plan_base,
    pulmonary_opening,
)
from forward.anatomy.fibres import carry_over_base, circumferential, helical_fibres
from forward.anatomy.heart import Heart, Wall
from forward.geometry.grid import path_graph
from forward.geometry.level_set import zero_level

# A cut through the front of the RV rises no further than this above the LV's base.
_HIGHEST_CUT_MM = 12.0
# The apico-basal coordinate of new muscle comes to 1 over this distance from the old.
_TO_TOP_MM = 10.0


def with_outflow(heart: Heart) -> Heart:
    """`heart` with the outflow tracts of both ventricles, if it was cut below them.

    The RV's is a sleeve of muscle up to a pulmonary valve that lies in front of the aortic valve,
    above it and to its left. It roofs the front of the RV's opening, as the supraventricular crest
    does. The LV's is a collar on the septal and anterior side, joined to that sleeve.

    The frame, the landmarks and the values at every node are kept. The grid grows at its far
    ends, and the new nodes are numbered among the old in the grid's order. A heart that has its
    tracts only gains a warning.
    """
    cavities = find_cavities(heart)
    if _has_tracts(heart, cavities):
        said = "The heart has its outflow tracts already, so `outflow` did nothing."
        return replace(heart, warnings=(*heart.warnings, said))
    spacing, base = heart.spacing_mm, plan_base(heart, cavities)
    needed = np.ceil((base.far_corner - heart.origin_mm) / spacing).astype(int) + 4
    padding = [(0, extra) for extra in np.maximum(needed - heart.level_set.shape, 0)]
    dead = np.pad(dead_scar(heart), padding)
    cut = _cut_chambers(heart, cavities, dead, padding)
    rv_side = heart.depth_mm[:, 1] < heart.depth_mm[:, 0]
    to_sides = [spacing * distance_to(heart.voxels[own], dead.shape) for own in (~rv_side, rv_side)]
    whole = grow_base(base, cut, to_sides)

    old = np.pad(heart.level_set < 0, padding)
    pieces = ndimage.label(old | ((whole.muscle < 0) & ~dead))[0]
    new = (pieces == pieces[tuple(heart.voxels[0])]) & ~old
    level_set, envelope = _surfaces(heart, whole, new, dead, padding)
    values = _node_values(heart, whole, np.argwhere(new), envelope, base.wall_mm)
    order = np.lexsort(np.vstack([heart.voxels, values["voxels"]]).T[::-1])
    joined = {
        name: np.concatenate([kept, added.astype(kept.dtype)])[order]
        for name, added in values.items()
        if isinstance(kept := getattr(heart, name), np.ndarray)
    }
    lumens = [
        (after < 0) & (before >= 0) for before, after in ((cut.lv, whole.lv), (cut.rv, whole.rv))
    ]
    node_ml, warnings = spacing**3 / 1000, heart.warnings
    if heart.added is not None:
        warnings += (
            f"Outflow tracts of {np.count_nonzero(new) * node_ml:.1f} mL of muscle were added. "
            "They are generic and not imaged, so a place in them is approximate.",
        )
    return replace(
        heart,
        level_set=level_set,
        envelope=envelope,
        cavities_ml=heart.cavities_ml + node_ml * np.count_nonzero(lumens, axis=(1, 2, 3)),
        warnings=warnings,
        **joined,  # type: ignore[arg-type]
    )


def _has_tracts(heart: Heart, cavities: Cavities) -> bool:
    """Whether valves close the base, or the RV has a pulmonary opening or rises to one."""
    if not (cavities.lv_openings and cavities.rv_openings):
        return True
    centre, openings = heart.landmarks[1], cavities.rv_openings
    rise_mm = anterior_part(openings, centre).points[:, 2].mean() - centre[2]
    if rise_mm > valve_scale(heart) * _HIGHEST_CUT_MM:
        return True
    return pulmonary_opening(heart, openings) is not None


def _cut_chambers(
    heart: Heart, cavities: Cavities, dead: np.ndarray, padding: list[tuple[int, int]]
) -> Chambers:
    """The signed distances of `heart` on the padded grid, with its `dead` scar as muscle."""
    spacing = heart.spacing_mm
    blood, in_rv, muscle = (
        np.pad(field, padding, "edge")
        for field in (cavities.blood, cavities.in_rv, heart.level_set)
    )
    lv, rv = (
        spacing * zero_level(np.where(own, blood, np.abs(blood))).signed_distance()
        for own in (~in_rv, in_rv)
    )
    muscle = np.where(dead, -muscle, muscle)
    return Chambers(spacing, heart.origin_mm, lv, rv, muscle, size=valve_scale(heart))


def _surfaces(
    heart: Heart,
    whole: Chambers,
    new: np.ndarray,
    dead: np.ndarray,
    padding: list[tuple[int, int]],
) -> tuple[np.ndarray, np.ndarray]:
    """The level set and the envelope of `heart` with the (X, Y, Z) `new` muscle."""
    spacing = heart.spacing_mm
    level_set, envelope = (
        np.pad(old, padding, "edge") for old in (heart.level_set, heart.envelope)
    )
    muscle = np.where(new | (level_set < 0), whole.muscle, np.abs(whole.muscle))
    # The cavities are swollen a little to seal the seam between them and the muscle.
    outer = np.minimum.reduce([envelope, muscle, whole.lv - spacing, whole.rv - spacing])
    beyond = np.pad(np.zeros(heart.level_set.shape, dtype=bool), padding, constant_values=True)
    gained = new | ((outer < -spacing) & (envelope > 0))
    to_new = spacing * distance_to(np.argwhere(gained), new.shape)
    fields = []
    for old, field in ((level_set, muscle), (envelope, outer)):
        # Distances that the new base cannot have changed are kept to the last bit.
        changed = beyond | (to_new < np.abs(old) + 3 * spacing)
        fields.append(np.where(changed, spacing * zero_level(field).signed_distance(), old))
    level_set, envelope = fields
    if heart.added is not None:
        # Half a step outside marks dead scar, and nothing else.
        mark = level_set.dtype.type(spacing / 2)
        level_set[level_set == mark] = np.nextafter(mark, 2 * mark)
        level_set[dead] = mark
    return level_set, envelope


def _node_values(
    heart: Heart, whole: Chambers, voxels: np.ndarray, envelope: np.ndarray, wall_mm: float
) -> dict[str, np.ndarray]:
    """The per-node fields of a `Heart` by name, at the new (k, 3) `voxels`."""
    spacing, at = heart.spacing_mm, tuple(voxels.T)
    depth = np.maximum(np.column_stack([whole.lv[at], whole.rv[at]]), 1e-3)
    # At a valve the envelope is near, but is not epicardium.
    to_epicardium = np.maximum(-envelope[at], wall_mm - depth.min(axis=1)).clip(1e-3)
    wall = which_wall(depth, to_epicardium, is_between_cavities(whole, voxels))
    # The sleeve is the RV's wall even where it faces the LV, across the groove between them.
    wall[(wall == Wall.LV_FREE) & (depth[:, 1] < depth[:, 0])] = Wall.RV_FREE
    transmural, normals = across_wall(whole, voxels, wall, depth, to_epicardium)

    # The fibres' rule and the apico-basal coordinate carry on from the muscle at the cut.
    near = np.flatnonzero(heart.voxels[:, 2] >= voxels[:, 2].min() - 1)
    graph = path_graph(np.vstack([heart.voxels[near], voxels]), spacing)
    is_old = np.arange(graph.shape[0]) < len(near)
    both = np.vstack([heart.normals[near], normals])
    around = carry_over_base(circumferential(both), both, is_old, graph)[~is_old]
    distance, _, source = dijkstra(
        graph, indices=np.flatnonzero(is_old), min_only=True, return_predecessors=True
    )
    start = heart.apicobasal[near[source[~is_old]]]
    risen = np.minimum(distance[~is_old] / (whole.size * _TO_TOP_MM), 1)
    return {
        "voxels": voxels,
        "depth_mm": depth,
        "transmural": transmural,
        "apicobasal": start + (1 - start) * risen,
        "wall": wall,
        "normals": normals,
        "fibres": helical_fibres(around, normals, transmural, heart.fibre_angle_deg),
        "diffusivity_scale": np.ones(len(voxels)),
        "added": np.ones(len(voxels), dtype=bool),
    }
