"""Neighbours, distances and slopes on a Cartesian grid, and helpers for vectors."""

from itertools import product

import numpy as np
from scipy import sparse

FACES = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]])
"""The six face directions. Direction `d ^ 1` is the opposite of `d`."""


def neighbours(voxels: np.ndarray, offsets: np.ndarray = FACES) -> np.ndarray:
    """(offsets, n) index of the node one offset away from each of `voxels` (n, 3), or -1."""
    axes = np.ascontiguousarray(voxels.T)  # NumPy reduces along rows many times faster
    inside = axes - axes.min(axis=1, keepdims=True) + 1
    shape = inside.max(axis=1) + 2
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    flat = np.ravel_multi_index(tuple(inside), shape)
    node_at = np.full(shape.prod(), -1, dtype=np.int32)
    node_at[flat] = np.arange(len(voxels))
    return node_at.take(flat + (offsets @ strides)[:, None])


def path_graph(voxels: np.ndarray, spacing_mm: float) -> sparse.csr_matrix:
    """(n, n) lengths in mm of the edges from each node to its 26 neighbours."""
    offsets = np.array([step for step in product((-1, 0, 1), repeat=3) if any(step)])
    ends = neighbours(voxels, offsets).T
    linked = ends >= 0
    lengths = np.broadcast_to(spacing_mm * np.linalg.norm(offsets, axis=1), ends.shape)
    starts = np.concatenate([[0], np.cumsum(linked.sum(axis=1))])
    return sparse.csr_matrix((lengths[linked], ends[linked], starts), shape=(len(voxels),) * 2)


def central_differences(field: np.ndarray, voxels: np.ndarray) -> np.ndarray:
    """(n, 3) the rise of `field` (X, Y, Z) over two steps along each axis, about `voxels`."""
    steps = np.eye(3, dtype=int)
    rises = [field[tuple((voxels + s).T)] - field[tuple((voxels - s).T)] for s in steps]
    return np.column_stack(rises)


def bounding_box(mask: np.ndarray) -> tuple[slice, ...]:
    """The smallest box that holds everything in `mask` (X, Y, Z), which must not be empty."""
    plane = np.asarray(mask.any(axis=2))
    used = map(np.flatnonzero, (plane.any(axis=1), plane.any(axis=0), mask.any(axis=(0, 1))))
    return tuple(slice(index[0], index[-1] + 1) for index in used)


def transformed(points: np.ndarray, affine: np.ndarray) -> np.ndarray:
    """(..., 3) `points` after the (4, 4) `affine` has been applied to them."""
    return points @ affine[:3, :3].T + affine[:3, 3]


def distances_from(points: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """(n,) how far each of `points` (n, d) is from `centre` (d,)."""
    offsets = points - centre
    return np.sqrt(np.einsum("nd,nd->n", offsets, offsets))


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scale (..., 3) vectors to length one. Zero stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
