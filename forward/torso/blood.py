"""The blood in the ventricles: as a field on the heart's grid, and as closed surfaces."""

from itertools import product

import numpy as np
from scipy import ndimage

from forward.anatomy.grid import unit
from forward.anatomy.heart import Heart
from forward.torso.geometry import neighbour_mean, smooth_normals
from forward.torso.integrals import double_layer
from forward.torso.mesh import Mesh

_EDGES_ACROSS = 6.5
"""A cavity's edges are this many times shorter than the side of a cube of its volume."""

_SMALLEST_CAVITY_ML = 1.0
_STAND_OFF_MM = 1.0


def blood_distance(heart: Heart) -> np.ndarray:
    """(X, Y, Z) signed distance in mm to the blood of both cavities, negative inside."""
    # The envelope reaches one voxel beyond the openings at the base.
    return np.maximum(heart.envelope + heart.spacing_mm, -heart.level_set)


def blood_surfaces(heart: Heart) -> dict[str, Mesh]:
    """The two cavities in the heart frame, clear of each other."""
    distance = blood_distance(heart)
    nearest = ndimage.distance_transform_edt(
        heart.level_set >= 0, return_distances=False, return_indices=True
    )
    side = np.zeros(distance.shape, dtype=np.int8)
    side[tuple(heart.voxels.T)] = heart.depth_mm.argmin(axis=1)
    side = side[tuple(nearest)]
    # Where the cavities meet above the septum, a gap is opened between them.
    beyond = np.maximum(distance, 2 * heart.spacing_mm)
    fields = {
        name: np.where(ndimage.binary_dilation(side != own), beyond, distance)
        for own, name in enumerate(("LV blood", "RV blood"))
    }
    for inset_mm in (0.0, 1.0, 2.0, 3.0):
        meshes = {
            name: _mesh(field + inset_mm, heart)
            for name, field in fields.items()
            if np.count_nonzero(field < -inset_mm) * heart.spacing_mm**3 > 1e3 * _SMALLEST_CAVITY_ML
        }
        if len(meshes) < 2 or _apart(*meshes.values()):
            break
    return meshes


def clear_of_blood(heart: Heart) -> np.ndarray:
    """(n, 3) the nodes, with the innermost moved back to where no flat triangle cuts them off."""
    depth = heart.depth_mm.min(axis=1)
    shallow = np.flatnonzero(depth < _STAND_OFF_MM)
    voxels, steps = heart.voxels[shallow], np.eye(3, dtype=int)
    rises = [
        heart.level_set[tuple((voxels + step).T)] - heart.level_set[tuple((voxels - step).T)]
        for step in steps
    ]
    points = heart.points
    points[shallow] -= (_STAND_OFF_MM - depth[shallow, None]) * unit(np.column_stack(rises))
    return points


def _apart(first: Mesh, second: Mesh) -> bool:
    pairs = ((first, second), (second, first))
    return all(double_layer(a.vertices, b).sum(axis=1).max() < 0.5 for a, b in pairs)


def _mesh(field: np.ndarray, heart: Heart) -> Mesh:
    """A net over the coarsely sampled inside of `field`, relaxed onto its zero level."""

    def sample(voxels: np.ndarray) -> np.ndarray:
        return ndimage.map_coordinates(field, voxels.T, order=1, mode="nearest").T

    inside = np.argwhere(field < 0)
    step = len(inside) ** (1 / 3) / _EDGES_ACROSS
    start = inside.min(axis=0) - 0.6 * step
    shape = np.ceil((inside.max(axis=0) - start) / step).astype(int) + 1
    filled = sample(start + step * np.moveaxis(np.indices(shape), 0, -1)) < 0
    pieces, _ = ndimage.label(filled)
    net = _voxel_surface(pieces == np.bincount(pieces[filled]).argmax())

    voxels, mean = start + step * net.vertices, neighbour_mean(net)
    for _ in range(8):
        voxels = (voxels + mean @ voxels) / 2
        normals = smooth_normals(Mesh(voxels, net.triangles))
        rises = [sample(voxels + shift) - sample(voxels - shift) for shift in np.eye(3)]
        # Where the cavity is thinner than an edge, the nearest wall may be the opposite one.
        facing = np.sum(unit(np.column_stack(rises)) * normals, axis=1).clip(min=0)
        reach = (facing * sample(voxels) / heart.spacing_mm).clip(-step / 2, step / 2)
        voxels -= reach[:, None] * normals
    return Mesh(heart.origin_mm + heart.spacing_mm * voxels, _shorter_diagonals(net, voxels))


def _voxel_surface(filled: np.ndarray) -> Mesh:
    """The outer faces of the `filled` voxels, as consecutive pairs of triangles."""
    filled = _without_pinches(np.pad(filled, 1))
    squares = []
    for axis in range(3):
        normal, first, second = np.roll(np.eye(3, dtype=int), -axis, axis=0)
        loop = normal + np.array([0 * first, first, first + second, second])
        change = np.diff(filled.astype(np.int8), axis=axis)
        squares.append(np.argwhere(change < 0)[:, None] + loop)
        squares.append(np.argwhere(change > 0)[:, None] + loop[::-1])
    corners, index = np.unique(np.vstack(squares).reshape(-1, 3), axis=0, return_inverse=True)
    return Mesh(corners - 1.5, index.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))


def _without_pinches(filled: np.ndarray) -> np.ndarray:
    """Remove voxels until no two touch along an edge alone, where the surface would fold."""
    count = -1
    while count != (count := np.count_nonzero(filled)):
        for axis, way in product(range(3), (1, -1)):
            view = np.moveaxis(filled, axis, 2)[::way]
            view[1:, 1:] &= ~(view[:-1, :-1] & ~view[1:, :-1] & ~view[:-1, 1:])
    return filled


def _shorter_diagonals(net: Mesh, vertices: np.ndarray) -> np.ndarray:
    squares = net.triangles.reshape(-1, 6)[:, [0, 1, 2, 5]]
    diagonals = np.linalg.norm(vertices[squares[:, :2]] - vertices[squares[:, 2:]], axis=2)
    squares = np.where(diagonals[:, :1] > diagonals[:, 1:], np.roll(squares, 1, axis=1), squares)
    return squares[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
