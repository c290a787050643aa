"""Which nodes belong to the fast endocardial layers."""

import numpy as np

from forward.anatomy.heart import LAYER_MM, Heart


def tissue_shares(heart: Heart) -> np.ndarray:
    """(3, n) the share of each voxel that is myocardium, LV layer and RV layer."""
    layers = np.clip(
        (LAYER_MM - np.ascontiguousarray(heart.depth_mm.T)) / heart.spacing_mm + 0.5, 0, 1
    )
    layers /= np.maximum(layers.sum(axis=0), 1)
    return np.vstack([np.maximum(1 - layers.sum(axis=0), 0), layers])


def in_layer(heart: Heart, ventricle: str, depth_mm: float = LAYER_MM) -> np.ndarray:
    """(n,) whether each node lies within `depth_mm` of that ventricle's endocardium."""
    own, other = heart.depth_mm.T if ventricle == "lv" else heart.depth_mm.T[::-1]
    return (own < max(depth_mm, heart.spacing_mm)) & (own <= other)
