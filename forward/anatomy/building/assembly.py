"""From the chambers' fields to a `Heart`: nodes, ventricular coordinates, walls and fibres."""

from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from forward.anatomy.building.chambers import Chambers, complete_walls, is_opening
from forward.anatomy.fibres import carry_over_base, circumferential, helical_fibres
from forward.anatomy.heart import FIBRE_ANGLE_DEG, Heart, Wall
from forward.geometry.grid import path_graph
from forward.geometry.level_set import smooth_gradient, zero_level

_BASAL_PLANE = 0.85
"""Height of the basal plane, as a share of the LV cavity's length."""

# Under a wall's thickness, and enough to keep trabeculae and voxels' steps out of the fibres.
_NORMAL_SMOOTHING_MM = 2.5


def assemble_heart(
    raw: Chambers, pose: np.ndarray, pose_source: Literal["scanner", "atlas"], warnings: list[str]
) -> Heart:
    """The `Heart` of these chambers, walls completed. `pose` (4, 4) takes its frame to LPS."""
    chambers = complete_walls(raw, warnings)
    spacing, inside = chambers.spacing_mm, chambers.muscle < 0
    voxels = np.argwhere(inside)
    points = chambers.origin_mm + spacing * voxels

    # The cavities are swollen a little to seal the seam between them and the muscle.
    outer = zero_level(np.minimum(chambers.muscle, np.minimum(chambers.lv, chambers.rv) - spacing))
    between = is_between_cavities(chambers, np.vstack([voxels, outer.voxels]))
    not_epicardium = is_opening(outer, raw.valves)
    if raw.valves is not None:
        # The top of a real septum is ragged or oblique, and faces any way.
        not_epicardium |= between[len(voxels) :]
    to_epicardium = spacing * np.abs(outer.part(~not_epicardium).signed_distance()[inside])
    depth = np.maximum(np.column_stack([chambers.lv[inside], chambers.rv[inside]]), 1e-3)
    wall = which_wall(depth, to_epicardium, between[: len(voxels)])

    transmural, normals = across_wall(chambers, voxels, wall, depth, to_epicardium)

    landmarks = _landmarks(chambers)
    apex, base = landmarks[:2]
    below = points[:, 2] < apex[2] + _BASAL_PLANE * (base[2] - apex[2])
    graph = path_graph(voxels, spacing)
    around = carry_over_base(circumferential(normals), normals, below, graph)
    if raw.valves is None:
        apicobasal = _to_basal_plane(points, apex, below, graph)
    else:
        apicobasal = _to_rim(points, apex, _rim(chambers, points, depth), graph, raw.size)
    cavities = [np.count_nonzero(field < 0) for field in (chambers.lv, chambers.rv)]
    return Heart(
        spacing_mm=spacing,
        origin_mm=chambers.origin_mm,
        level_set=chambers.muscle,
        envelope=spacing * outer.signed_distance(),
        voxels=voxels,
        depth_mm=depth,
        transmural=transmural,
        apicobasal=apicobasal,
        wall=wall,
        normals=normals,
        fibres=helical_fibres(around, normals, transmural, FIBRE_ANGLE_DEG),
        fibre_angle_deg=FIBRE_ANGLE_DEG,
        cavities_ml=np.array(cavities) * spacing**3 / 1000,
        landmarks=landmarks,
        pose=pose,
        pose_source=pose_source,
        warnings=tuple(warnings),
    )


def is_between_cavities(chambers: Chambers, voxels: np.ndarray) -> np.ndarray:
    """(k,) whether the two cavities lie in opposite directions from each of `voxels`."""
    away = [smooth_gradient(field, voxels, 1.0) for field in (chambers.lv, chambers.rv)]
    return np.sum(away[0] * away[1], axis=1) < -0.5


def which_wall(
    depth: np.ndarray, to_epicardium: np.ndarray, between_cavities: np.ndarray
) -> np.ndarray:
    """(n,) each node's `Wall`, from the two surfaces that it is closest to."""
    # Thick walls are further from the epicardium, but lie between the cavities all the same.
    septum = between_cavities & (depth.max(axis=1) < to_epicardium + depth.min(axis=1))
    rv_free = (depth[:, 1] < depth[:, 0]) & ~between_cavities
    return np.select([septum, rv_free], [Wall.SEPTUM, Wall.RV_FREE], Wall.LV_FREE).astype(np.int8)


def across_wall(
    chambers: Chambers,
    voxels: np.ndarray,
    wall: np.ndarray,
    depth: np.ndarray,
    to_epicardium: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """(n,) the transmural coordinate of `voxels`, and (n, 3) the normals out of their cavity."""
    in_rv = wall == Wall.RV_FREE
    inner = np.where(in_rv, depth[:, 1], depth[:, 0])
    outside = np.where(in_rv, to_epicardium, np.minimum(to_epicardium, depth[:, 1]))
    sigma = chambers.size * _NORMAL_SMOOTHING_MM / chambers.spacing_mm
    normals = smooth_gradient(chambers.lv, voxels, sigma)
    normals[in_rv] = smooth_gradient(chambers.rv, voxels[in_rv], sigma)
    return inner / (inner + outside), normals


def _landmarks(chambers: Chambers) -> np.ndarray:
    """(4, 3) the LV's apex, the centre of its base, and the centroids of both cavities."""
    lv, rv = (
        chambers.origin_mm + chambers.spacing_mm * np.argwhere(field < 0)
        for field in (chambers.lv, chambers.rv)
    )
    apex, base = np.percentile(lv[:, 2], [0.02, 99])
    centre = lv.mean(axis=0)
    return np.array([[*centre[:2], apex], [*centre[:2], base], centre, rv.mean(axis=0)])


def _from_apex(
    points: np.ndarray, apex: np.ndarray, graph: sparse.csr_matrix, size: float = 1.0
) -> np.ndarray:
    """(n,) the distance in mm, within the muscle, from the nodes under the cavity's apex."""
    off_axis = np.linalg.norm(points[:, :2] - apex[:2], axis=1) + 1e3 * (
        points[:, 2] > apex[2] + 5 * size
    )
    return dijkstra(
        graph, indices=np.flatnonzero(off_axis < off_axis.min() + 2 * size), min_only=True
    )


def _rim(chambers: Chambers, points: np.ndarray, depth: np.ndarray) -> np.ndarray:
    """(n,) the nodes at the base: as near to a cavity's opening as they are to the cavity."""
    spacing, size, rim = chambers.spacing_mm, chambers.size, points[:, 2] == points[:, 2].max()
    for field, own in zip((chambers.lv, chambers.rv), depth.T, strict=True):
        surface = zero_level(field)
        opening = (
            chambers.origin_mm + spacing * surface.points[is_opening(surface, chambers.valves)]
        )
        if len(opening):
            near = np.flatnonzero(
                (own < 15 * size) & (points[:, 2] > opening[:, 2].min() - 5 * size)
            )
            distance = KDTree(opening).query(points[near], distance_upper_bound=16 * size)[0]
            rim[near[distance < np.hypot(own[near], 1.5 * spacing)]] = True
    return rim


def _to_rim(
    points: np.ndarray, apex: np.ndarray, rim: np.ndarray, graph: sparse.csr_matrix, size: float
) -> np.ndarray:
    """Geodesic distance from the apex over that to a base that may be oblique or have valves."""
    from_apex = _from_apex(points, apex, graph, size)
    to_base = dijkstra(graph, indices=np.flatnonzero(rim), min_only=True)
    return from_apex / np.maximum(from_apex + to_base, 1e-9)


def _to_basal_plane(
    points: np.ndarray, apex: np.ndarray, below: np.ndarray, graph: sparse.csr_matrix
) -> np.ndarray:
    """Geodesic distance from the apex, over that of the basal plane on the same meridian."""
    from_apex = _from_apex(points, apex, graph)
    to_plane = dijkstra(graph, indices=np.flatnonzero(~below), min_only=True)
    plane, top = points[below, 2].max(), points[:, 2].max()
    above = (points[:, 2] - plane) / (top - plane)
    under = from_apex / np.maximum(from_apex + to_plane, 1e-9)
    return np.where(below, _BASAL_PLANE * under, _BASAL_PLANE + (1 - _BASAL_PLANE) * above)
