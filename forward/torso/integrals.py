"""Closed-form boundary integrals of potentials that are linear over each triangle.

The solid angle is van Oosterom and Strackee's. The first moments follow from the divergence
theorem in the triangle's plane, which leaves only integrals along its edges.
"""

import math

import numpy as np
from numba import njit

from forward.anatomy.grid import unit
from forward.torso.mesh import Mesh


def layer_matrices(points: np.ndarray, mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """The double and the single layer of each vertex's hat function ψ, seen from `points`.

    Both are (points, vertices): ∫ ψ r·n / 4π|r|³ dS, whose rows sum to 1 inside the mesh, and
    ∫ ψ / 4π|r| dS in mm. r runs from the point to the surface, and n is the outward normal.
    """
    corners = mesh.vertices[mesh.triangles]
    edges = np.roll(corners, -1, axis=1) - corners
    lengths = np.linalg.norm(edges, axis=2)
    doubled_areas = np.cross(edges[:, 0], edges[:, 1])
    normals = unit(doubled_areas)
    outwards = np.cross(unit(edges), normals[:, None])
    # A corner's hat function falls across the triangle towards the opposite edge.
    slopes = np.roll(lengths, -1, axis=1) / np.linalg.norm(doubled_areas, axis=1)[:, None]
    double, single = _integrate(
        np.ascontiguousarray(points, dtype=float),
        np.ascontiguousarray(mesh.vertices, dtype=float),
        mesh.triangles.astype(np.int64),
        normals,
        outwards,
        np.einsum("tid,tjd->tij", outwards, outwards),
        lengths,
        slopes,
    )
    return double / (4 * np.pi), single / (4 * np.pi)


@njit(inline="always")
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


@njit(cache=True, nogil=True, error_model="numpy")
def _integrate(
    points: np.ndarray,
    vertices: np.ndarray,
    triangles: np.ndarray,
    normals: np.ndarray,
    outwards: np.ndarray,
    cosines: np.ndarray,
    lengths: np.ndarray,
    slopes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    double, single = np.zeros((len(points), len(vertices))), np.zeros((len(points), len(vertices)))
    # For each edge: the point's distance inside it, and the integrals of 1/|r| and |r| along it.
    inside, of_inverse, of_distance = np.empty(3), np.empty(3), np.empty(3)
    relative, distance = np.empty_like(vertices), np.empty(len(vertices))
    for row in range(len(points)):
        for vertex in range(len(vertices)):
            for axis in range(3):
                relative[vertex, axis] = vertices[vertex, axis] - points[row, axis]
            distance[vertex] = math.sqrt(_dot(relative[vertex], relative[vertex]))
        for face in range(len(triangles)):
            height = _dot(relative[triangles[face, 0]], normals[face])
            denominator, product, flat = 0.0, 1.0, 0.0
            for edge in range(3):
                start, end = triangles[face, edge], triangles[face, (edge + 1) % 3]
                near, far, length = distance[start], distance[end], lengths[face, edge]
                other = distance[triangles[face, (edge + 2) % 3]]
                denominator += _dot(relative[start], relative[end]) * other
                product *= near
                inside[edge] = _dot(relative[start], outwards[face, edge])
                of_inverse[edge] = math.log((near + far + length) / max(near + far - length, 1e-12))
                offset = (far**2 - near**2 - length**2) / (2 * length)
                of_distance[edge] = 0.5 * (
                    (offset + length) * far
                    - offset * near
                    + (inside[edge] ** 2 + height**2) * of_inverse[edge]
                )
                flat += inside[edge] * of_inverse[edge]
            doubled_area = lengths[face, 1] / slopes[face, 0]
            solid_angle = 0.0
            if product > 0:
                solid_angle = 2 * math.atan2(height * doubled_area, product + denominator)
            for corner in range(3):
                opposite, slope = (corner + 1) % 3, slopes[face, corner]
                across, column = cosines[face, opposite], triangles[face, corner]
                double[row, column] += slope * (
                    inside[opposite] * solid_angle + height * _dot(across, of_inverse)
                )
                single[row, column] += slope * (
                    inside[opposite] * (flat - height * solid_angle) - _dot(across, of_distance)
                )
    return double, single
