"""A heart on a grid of about 3 mm, for thousands of eikonal beats."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from forward.anatomy.heart import Heart
from forward.tissue.eikonal.medium import make_medium

# The coarsest grid on which a wall still has a layer and muscle.
_COARSE_MM = 3.0
# A layer only one coarse node thick needs more of its diffusivity to keep up with the lattice.
_COARSE_BLEND = (0.82, 0.18)


class CoarseHeart:
    """The m nodes that stand for a heart's n.

    Attributes:
        parent: (n,) the coarse node that holds each of the heart's.
        gather: (m, n) sums the heart's nodes into those.
        volumes: (m,) the share of the muscle in each.
    """

    def __init__(self, heart: Heart) -> None:
        self.heart = heart
        factor = max(round(_COARSE_MM / heart.spacing_mm), 1)
        self.medium, self.parent = make_medium(heart, _COARSE_BLEND).coarsened(factor)
        self.volumes = np.bincount(self.parent) / heart.nodes
        self.gather = sparse.csr_array(
            (np.ones(heart.nodes, np.float32), (self.parent, np.arange(heart.nodes)))
        )

    @cached_property
    def points(self) -> np.ndarray:
        """(m, 3) the nodes' positions in the heart frame, in mm."""
        return self.medium.origin_mm + self.medium.spacing_mm * self.medium.voxels

    def mean(self, values: np.ndarray) -> np.ndarray:
        """(m, ...) the mean in each coarse node of `values` (n,) or (n, k)."""
        sums = self.gather @ np.asarray(values, np.float32)
        return (sums.T / (self.volumes * self.heart.nodes)).T.astype(np.float32)

    def on_muscle(self, places_mm: np.ndarray) -> np.ndarray:
        """`places_mm` (k, 3) in the heart frame, each brought to within a node of the muscle."""
        distances, nodes = self._finder.query(places_mm)
        kept = np.minimum(0.7 * self.medium.spacing_mm / (distances[:, None] + 1e-9), 1)
        return self.points[nodes] + kept * (places_mm - self.points[nodes])

    @cached_property
    def _finder(self) -> KDTree:
        return KDTree(self.points)

    def refined(self, values: np.ndarray) -> np.ndarray:
        """(n,) `values` (m,) interpolated to the heart's own nodes."""
        return self.interpolation @ values

    @cached_property
    def interpolation(self) -> sparse.csr_array:
        """(n, m) trilinear weights, over those of the eight corners that are muscle."""
        medium = self.medium
        node_at = np.pad(medium.node_at, 2, constant_values=-1)
        places = (self.heart.points - medium.origin_mm) / medium.spacing_mm + 2
        places = places.clip(0, np.array(node_at.shape) - 1.001)
        first, corners = places.astype(int), np.indices((2, 2, 2)).reshape(3, -1).T
        nodes = node_at[tuple((first[:, None] + corners).transpose(2, 0, 1))]
        weights = (1 - np.abs((places - first)[:, None] - corners)).prod(axis=2) * (nodes >= 0)
        # A stray node with no corner in the muscle takes its parent's value.
        nodes = np.column_stack([nodes.clip(0), self.parent])
        weights = np.column_stack([weights, np.full(len(nodes), 1e-6)])
        weights /= weights.sum(axis=1, keepdims=True)
        starts = np.arange(0, nodes.size + 1, nodes.shape[1])
        shape = (len(nodes), len(self.volumes))
        return sparse.csr_array((weights.ravel(), nodes.ravel(), starts), shape)
