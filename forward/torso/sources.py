"""The current dipoles -G ∇V_m of the muscle, one at each node, and what electrodes see of them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from forward.anatomy.heart import Heart
from forward.geometry.grid import neighbours
from forward.support.remembering import last_remembered
from forward.torso.conductivity import BODY, Fibrous


@dataclass(frozen=True, eq=False)
class Sources:
    """The dipoles of one heart with one source `tensor`, in mS/cm.

    Attributes:
        slopes: (3n, n) from the nodes' potentials to each voxel's volume times ∇V_m, in mm².
    """

    slopes: sparse.csr_matrix
    fibres: np.ndarray
    tensor: Fibrous

    def dipoles(self, potential_mv: np.ndarray) -> np.ndarray:
        """(n, 3) dipole moments for (n,) potentials, over the body's conductivity, in mV mm²."""
        return self.tensor.apply(self.fibres, (self.slopes @ potential_mv).reshape(-1, 3)) / -BODY

    def matrix(self, gradient: np.ndarray) -> np.ndarray:
        """(k, n) matrix from transmembrane to electrode potentials, for lead vectors (k, n, 3)."""
        matrix = np.empty(gradient.shape[:2], dtype=np.float32)
        for row, field in zip(matrix, gradient, strict=True):
            row[:] = self.tensor.apply(self.fibres, field).ravel() @ self.slopes
        return matrix / np.float32(-BODY)


def make_sources(heart: Heart, tensor: Fibrous) -> Sources:
    """The `Sources` of a heart: the operator from its potentials to a current dipole at each node.

    Differences are central inside the muscle, and no current passes through its walls.
    Half of a voxel lies beyond its outermost link. There the potential keeps its slope along
    the wall and has none across it. Dropping that half altogether would tilt the gradient on
    every step of an oblique wall, and a strong anisotropy turns a tilt into a false dipole.
    """
    slopes = _slopes(heart.voxels, heart.normals) * np.float32(heart.spacing_mm**2)
    return Sources(slopes, heart.fibres.astype(np.float32), tensor)


@last_remembered
def _slopes(voxels: np.ndarray, normals: np.ndarray) -> sparse.csr_matrix:
    """Those of `Sources` at a spacing of 1 mm. Every pose of a heart has the same."""
    own, other = np.arange(len(voxels)), neighbours(voxels).T
    ends = np.where(other < 0, own[:, None], other).reshape(-1, 3, 2)
    weights = np.tile(np.array([0.5, -0.5], np.float32), 3 * len(own))
    starts = np.arange(0, ends.size + 1, 2)
    linked = sparse.csr_matrix((weights, ends.ravel(), starts), shape=(3 * len(own), len(own)))
    return _completion(other, normals) @ linked


def link_sources(heart: Heart) -> tuple[np.ndarray, sparse.csr_array]:
    """The same sources by the links between neighbours, so that each can be weakened by itself.

    Returns the two nodes (l, 2) of each link, and the matrix (l, 3n) from the source tensor times
    a lead vector at each node to what the lead reads per mV by which the second node is higher.
    """
    other = neighbours(heart.voxels).T
    first, axis = np.nonzero(other[:, ::2] >= 0)
    ends = np.column_stack([first, other[first, 2 * axis]])
    weights = np.full(ends.size, 0.5 * heart.spacing_mm**2 / -BODY, np.float32)
    places, starts = (3 * ends + axis[:, None]).ravel(), np.arange(0, ends.size + 1, 2)
    halves = sparse.csr_array((weights, places, starts), shape=(len(ends), 3 * heart.nodes))
    return ends, sparse.csr_array(halves @ _completion(other, heart.normals).T)


def _completion(other: np.ndarray, normals: np.ndarray) -> sparse.csr_matrix:
    """(3n, 3n) adds the slope beyond the outermost links, for each node's neighbours (n, 6)."""
    own = np.arange(len(other))
    missing = (other < 0).reshape(-1, 3, 2).mean(axis=2)
    one_sided = np.where(missing == 0.5, 2.0, 1.0)
    along_wall = np.eye(3) - normals[:, :, None] * normals[:, None]
    blocks = np.eye(3) + missing[:, :, None] * along_wall * one_sided[:, None]
    completed = sparse.bsr_matrix((blocks.astype(np.float32), own, np.arange(len(own) + 1))).tocsr()
    completed.eliminate_zeros()
    return completed


def fit_tensor(
    along: np.ndarray, across: np.ndarray, reference: np.ndarray, ratio: float | None = None
) -> Fibrous:
    """The source tensor whose signals are closest to `reference`, optionally of a fixed `ratio`.

    `along` and `across` are the same signals from the tensors (1, 0) and (0, 1). Signals are
    linear in the tensor, so least squares replaces the grid search of Potse et al. 2009. Their
    R_c is the result's along / across, and their f_T is across / σ_iT.
    """
    basis = np.eye(2) if ratio is None else np.array([[ratio], [1.0]])
    columns = np.column_stack([along.ravel(), across.ravel()]) @ basis
    return Fibrous(*(basis @ np.linalg.lstsq(columns, reference.ravel())[0]).tolist())
