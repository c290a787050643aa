"""The two volume conductors, each as one matrix from transmembrane potentials to electrodes."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.distance import cdist

from forward.anatomy.grid import FACES, neighbours
from forward.anatomy.heart import Heart
from forward.torso.atlas import Torso
from forward.torso.bem import dipole_gradients, epicardial_transfer
from forward.torso.mesh import Mesh, spread_directions, triangulate

CONDUCTIVITY_RATIO = 0.7
"""Intracellular over torso conductivity. It only scales the ECG, and is set for normal sizes."""

BIDOMAIN_RATIO = 0.15
"""The paper's λ, intracellular over extracellular. It is not given, and is set likewise."""

_EPICARDIAL_VERTICES = 640
_FOOTPRINT_MM = 6.0


@dataclass(frozen=True, eq=False)
class LeadField:
    """What each electrode reads against Wilson's central terminal.

    Attributes:
        electrodes: The k names.
        matrix: (k, n) mV at the electrode per mV of transmembrane potential at the node.
        gradient: (k, n, 3) ∇Z in the heart frame, in 1/mm²: the reading for a unit current
            dipole at unit conductivity. None for the epicardial conductor, which has no dipoles.
    """

    electrodes: tuple[str, ...]
    matrix: np.ndarray
    gradient: np.ndarray | None = None


def dipole_lead_field(heart: Heart, torso: Torso) -> LeadField:
    """Isotropic dipoles -σ_i ∇V_m throughout the muscle, in a homogeneous torso."""
    body = Mesh(heart.from_patient(torso.surface.vertices), torso.surface.triangles)
    gradient = dipole_gradients(body, torso.transfer, heart.points)
    matrix = np.zeros(gradient.shape[:2], dtype=np.float32)
    # Each link between two nodes carries one dipole, and no current crosses a wall.
    for axis, ahead in enumerate(neighbours(heart.voxels, FACES[::2])):
        tails = np.flatnonzero(ahead >= 0)
        heads = ahead[tails]
        for row, component in zip(matrix, np.ascontiguousarray(gradient[..., axis]), strict=True):
            link = (component[tails] + component[heads]) / 2
            row[tails] += link
            row[heads] -= link
    return LeadField(torso.electrodes, CONDUCTIVITY_RATIO * heart.spacing_mm**2 * matrix, gradient)


def epicardial_lead_field(heart: Heart, torso: Torso) -> LeadField:
    """Equations 2 and 3 of Zettinig et al. 2013: φ_e on the epicardium, projected to the skin.

    φ_e is λ/(1 + λ) times the mean potential less the local one. The mean is the same at every
    electrode, so it drops out of every lead.
    """
    body = Mesh(heart.from_patient(torso.surface.vertices), torso.surface.triangles)
    epicardium = _closed_epicardium(heart)
    transfer = epicardial_transfer(body, epicardium, torso.readings)
    # A vertex averages the outermost nodes around it. Point samples would alias the thin front
    # into a jagged ECG. The long tails of the weights also span the lid over the cavities.
    outermost = heart.envelope[tuple(heart.voxels.T)] > -heart.spacing_mm
    squared = cdist(epicardium.vertices, heart.points[outermost], "sqeuclidean")
    weights = (squared + _FOOTPRINT_MM**2) ** -3.0
    weights /= weights.sum(axis=1, keepdims=True)
    matrix = np.zeros((len(transfer), heart.nodes), dtype=np.float32)
    matrix[:, outermost] = -BIDOMAIN_RATIO / (1 + BIDOMAIN_RATIO) * transfer @ weights
    return LeadField(torso.electrodes, matrix)


CONDUCTORS = {"dipole": dipole_lead_field, "epicardial": epicardial_lead_field}


def _closed_epicardium(heart: Heart) -> Mesh:
    """Where rays from the middle of the heart last leave its envelope."""
    centre = np.argwhere(heart.envelope < 0).mean(axis=0)
    directions = spread_directions(_EPICARDIAL_VERTICES)
    radii = np.arange(max(heart.envelope.shape), 1.0, -0.25)
    along = centre + radii[:, None, None] * directions
    inside = ndimage.map_coordinates(heart.envelope, along.T, order=1, cval=1.0) < 0
    voxels = centre + radii[inside.argmax(axis=1), None] * directions
    return Mesh(heart.origin_mm + heart.spacing_mm * voxels, triangulate(directions))
