"""Where each node lies in the wall, and how much of it belongs to the fast endocardial layers."""

import numpy as np

from forward.anatomy.heart import Heart, Wall
from forward.cells.contract import CellPlaces
from forward.cells.mitchell_schaeffer import plane_wave_speed

LAYER_BLEND = (0.74, 0.04)
"""A layer's front moves with these shares of its own diffusivity and of the muscle's.

It spends current on the muscle beside it, and on the steps of a thin wall. They were set against
the lattice on two hearts, and experiments/tissue/eikonal_accuracy.py checks them on others.
"""


def tissue_shares(heart: Heart) -> np.ndarray:
    """(3, n) the share of each voxel that is myocardium, LV layer and RV layer."""
    # A layer under half a voxel is diluted to that thickness, which keeps its volume.
    reach_mm = max(heart.layer_mm, heart.spacing_mm / 2)
    layers = np.clip(
        (reach_mm - np.ascontiguousarray(heart.depth_mm.T)) / heart.spacing_mm + 0.5, 0, 1
    )
    layers *= heart.layer_mm / reach_mm
    layers /= np.maximum(layers.sum(axis=0), 1)
    return np.vstack([np.maximum(1 - layers.sum(axis=0), 0), layers])


def front_mixture(heart: Heart, blend: tuple[float, float] = LAYER_BLEND) -> np.ndarray:
    """(3, n) float32 weights of cMyo, cLV and cRV, for a model that follows only the front."""
    mixture = tissue_shares(heart)
    mixture[0] += blend[1] * mixture[1:].sum(axis=0)
    mixture[1:] *= blend[0]
    return (mixture * heart.diffusivity_factors).astype(np.float32)


def front_slowness(diffusivities: np.ndarray, mixture: np.ndarray, spacing_mm: float) -> np.ndarray:
    """(n,) ms per node along the fibre, for cMyo, cLV and cRV in mm²/s and a `front_mixture`."""
    local = diffusivities.astype(np.float32) @ mixture
    return np.float32(spacing_mm / plane_wave_speed(1)) / np.sqrt(local)


def cell_places(heart: Heart) -> CellPlaces:
    """Each node's depth in the wall, height above the apex and ventricle."""
    from_inside = heart.depth_mm.min(axis=1).clip(0)
    from_outside = (-heart.envelope[tuple(heart.voxels.T)]).clip(1e-3)
    depth = from_inside / (from_inside + from_outside)
    return CellPlaces(depth, heart.apicobasal, heart.wall == Wall.RV_FREE)


def in_layer(heart: Heart, ventricle: str, share: float = 1.0) -> np.ndarray:
    """(n,) whether each node lies in the inner `share` of that ventricle's fast layer.

    However thin that is, it holds the nodes within one spacing of the endocardium.
    """
    own, other = heart.depth_mm.T if ventricle == "lv" else heart.depth_mm.T[::-1]
    return (own < max(share * heart.layer_mm, heart.spacing_mm)) & (own <= other)
