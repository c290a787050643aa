"""Smooth recovery times as coupled cells do, for the models that follow only the front."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from forward.anatomy.heart import Heart
from forward.geometry.grid import FACES, neighbours

COUPLING_MS = 20.0
"""For how long recovery times diffuse. It was set against the lattice on two hearts.

experiments/tissue/eikonal_accuracy.py checks the T waves that it gives on others.
"""

# They diffuse for longer where cells fall more slowly, by this power of the slowing.
_BY_SLOWING = 0.6
# The slope of the action potential's duration against τ_close.
_DURATION_PER_CLOSING = 1.7


class Coupling:
    """The smoothing (1 - t ∇·D∇) R' = R of recovery times R, for `diffusivity` (n,) in mm²/s.

    Without it, a thin wall keeps a transmural gradient that its cells could not hold, and the T
    wave is wrong. Nodes that are not `reached` (n,) are left out.
    """

    def __init__(
        self, heart: Heart, diffusivity: np.ndarray, reached: np.ndarray, slowing: float = 1.0
    ) -> None:
        local = diffusivity * (COUPLING_MS * slowing**_BY_SLOWING / 1000 / heart.spacing_mm**2)
        along_axes = local * (heart.anisotropy + (1 - heart.anisotropy) * heart.fibres.T**2)
        ahead = neighbours(heart.voxels, FACES[::2])
        axes, tails = np.nonzero((ahead >= 0) & reached & reached[ahead])
        heads = ahead[axes, tails]
        strength = 2 / (1 / along_axes[axes, tails] + 1 / along_axes[axes, heads])
        links = sparse.csr_array((strength, (tails, heads)), shape=(heart.nodes, heart.nodes))
        links += links.T
        diagonal = 1 + links.sum(axis=1)
        self._system = sparse.diags_array(diagonal) - links
        self._jacobi = sparse.diags_array(1 / diagonal)

    def smoothed(self, values: np.ndarray, tolerance: float = 1e-4) -> np.ndarray:
        """(n,) R' for `values` (n,), to within that share of their size."""
        return cg(self._system, values, values, rtol=tolerance, M=self._jacobi)[0]


def coupled_closing_ms(
    heart: Heart,
    diffusivity: np.ndarray,
    activation_ms: np.ndarray,
    closing_ms: np.ndarray,
    slowing: float = 1.0,
) -> np.ndarray:
    """(n,) the τ_close with which a lone cell would recover when each node does in the tissue."""
    recovery = np.nan_to_num(activation_ms) + _DURATION_PER_CLOSING * closing_ms
    smoothed = Coupling(heart, diffusivity, np.isfinite(activation_ms), slowing).smoothed(recovery)
    return closing_ms + (smoothed - recovery) / _DURATION_PER_CLOSING
