"""Rule-based fibres (Zettinig et al. 2013, section 2.1)."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from forward.anatomy.grid import unit


def rule_based_fibres(normals: np.ndarray, transmural: np.ndarray, angle_deg: float) -> np.ndarray:
    """(n, 3) fibres whose helix angle falls linearly from +`angle_deg` to -`angle_deg`.

    A positive angle is a right-handed helix about the long axis z, as on the endocardium.
    """
    around = np.cross([0.0, 0.0, 1.0], normals)
    # At the very apex every tangent is as circumferential as another.
    around[np.linalg.norm(around, axis=1) < 1e-6] = [1.0, 0.0, 0.0]
    around = unit(around)
    helix = np.radians(angle_deg) * (1 - 2 * transmural)[:, None]
    return np.cos(helix) * around + np.sin(helix) * np.cross(normals, around)


def carry_over_base(
    fibres: np.ndarray, normals: np.ndarray, below: np.ndarray, graph: sparse.csr_matrix
) -> np.ndarray:
    """Give each node above the basal plane the fibre of the geodesically nearest node `below`.

    The fibre turns with the wall on the way, so that it stays tangent to it.
    """
    _, _, source = dijkstra(
        graph, indices=np.flatnonzero(below), min_only=True, return_predecessors=True
    )
    fibre, start = fibres[source], normals[source]
    # The smallest rotation that takes `start` to `normals`, for a vector across `start`.
    halfway = unit(start + normals)
    return fibre - 2 * np.sum(fibre * halfway, axis=1, keepdims=True) * halfway
