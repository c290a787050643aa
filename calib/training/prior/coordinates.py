"""Places in the ventricles, and measures of them, that mean the same in any heart."""

import numpy as np

from forward.anatomy.heart import Heart
from forward.physiology.coarse import CoarseHeart
from forward.torso.body.atlas import heart_size

COORDINATES = ("x", "y", "z", "height", "apicobasal", "lv_depth", "rv_depth", "outer_depth")
MEASURES = ("log_size", "muscle", "rv", "length")

# In a heart of normal size: a position's unit, and the depth beyond which little changes.
_POSITION_MM, _DEPTH_MM = 40.0, 15.0
_LV_LENGTH_MM = 85.0


def heart_measures(heart: Heart) -> np.ndarray:
    """(4,) the `MEASURES`, as logarithms that are about 0 for a normal adult.

    They are its size, and for that size its muscle, its RV beside its LV, and its length.
    """
    size, (lv_ml, rv_ml) = heart_size(heart), heart.cavities_ml
    length_mm = heart.landmarks[1, 2] - heart.landmarks[0, 2]
    ratios = heart.myocardium_ml / (0.55 * (lv_ml + rv_ml)), (rv_ml + 1) / lv_ml
    return np.log([size, *ratios, length_mm / size / _LV_LENGTH_MM]).astype(np.float32)


def node_coordinates(coarse: CoarseHeart) -> np.ndarray:
    """(m, 8) the `COORDINATES` of the coarse nodes, each of about unit size.

    Positions are from the middle of the LV, and scale with the heart. Depths are from each
    endocardium and from the epicardium, and do not, since the fast layers do not.
    """
    heart = coarse.heart
    apex, base, middle, _ = heart.landmarks
    depths = np.column_stack([heart.depth_mm, -heart.envelope[tuple(heart.voxels.T)]])
    columns = [
        (heart.points - middle) / (_POSITION_MM * heart_size(heart)),
        2 * (heart.points[:, 2] - apex[2]) / (base[2] - apex[2]) - 1,
        2 * heart.apicobasal - 1,
        3 * np.tanh(depths / _DEPTH_MM) - 1.5,
    ]
    return coarse.mean(np.column_stack(columns))
