"""Boundary elements for a homogeneous, insulated body, by collocation at the vertices."""

import numpy as np

from forward.torso.integrals import layer_matrices
from forward.torso.mesh import Mesh

_POINTS_PER_BLOCK = 256


def body_transfer(body: Mesh, readings: np.ndarray) -> np.ndarray:
    """(k, v) from the potentials that sources would give in an unbounded medium to readings.

    Each row of `readings` (k, v) weights the body's vertices and must sum to zero.
    """
    double, _ = layer_matrices(body.vertices, body)
    # A constant solves the homogeneous equation. That fixes the diagonal, and must be deflated.
    system = np.diag(double.sum(axis=1)) - double + 1 / len(double)
    return np.linalg.solve(system.T, readings.T).T


def dipole_gradients(body: Mesh, transfer: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(k, n, 3) ∇Z in 1/mm²: each reading for a unit dipole at `points`, at unit conductivity."""
    centre = points.mean(axis=0)
    surface, points = (body.vertices - centre), (points - centre).astype(np.float32)
    ones = np.ones((len(surface), 1))
    # Σ T (y - x) / |y - x|³ as two matrix products: one for the distances, one for the sums.
    to_surface = np.hstack([-2 * surface, ones, np.sum(surface**2, axis=1, keepdims=True)])
    from_points = np.column_stack([points, np.sum(points**2, axis=1), np.ones(len(points))])
    weights = transfer.T[:, :, None] * np.hstack([surface, ones])[:, None] / (4 * np.pi)
    to_surface, from_points, weights = (
        array.reshape(len(array), -1).astype(np.float32)
        for array in (to_surface, from_points, weights)
    )
    sums = np.empty((len(points), weights.shape[1]), dtype=np.float32)
    for start in range(0, len(points), _POINTS_PER_BLOCK):
        block = slice(start, start + _POINTS_PER_BLOCK)
        squared = from_points[block] @ to_surface.T
        squared *= np.sqrt(squared)
        sums[block] = np.reciprocal(squared, out=squared) @ weights
    moments = sums.reshape(len(points), -1, 4).transpose(1, 0, 2)
    return moments[..., :3] - moments[..., 3:] * points


def epicardial_transfer(body: Mesh, epicardium: Mesh, readings: np.ndarray) -> np.ndarray:
    """(k, epicardial vertices) from the potentials on a closed inner surface to readings.

    This is equation 3 of Zettinig et al. 2013. The unknowns are the potential on the body and
    its normal derivative on the epicardium.
    """
    points, outer = np.vstack([body.vertices, epicardium.vertices]), len(body.vertices)
    from_body, _ = layer_matrices(points, body)
    from_heart, single = layer_matrices(points, epicardium)
    double = np.hstack([-from_body, from_heart])
    double -= np.diag(double.sum(axis=1))
    system = np.hstack([double[:, :outer], single])
    wanted = np.pad(readings, [(0, 0), (0, len(epicardium.vertices))])
    return -np.linalg.solve(system.T, wanted.T).T @ double[:, outer:]
