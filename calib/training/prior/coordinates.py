"""Places in the ventricles, and measures of them, that mean the same in any heart."""

import numpy as np
from scipy.spatial import KDTree

from calib.training.prior.coarse import CoarsePatient
from forward.anatomy.heart import Heart, Wall
from forward.torso.body.atlas import heart_size

COORDINATES = ("x", "y", "z", "height", "apicobasal", "lv_depth", "rv_depth", "outer_depth")
MEASURES = ("log_size", "muscle", "rv", "length")
SHEETS = ("lv", "rv_free", "rv_septum")
"""The surfaces that the Purkinje network lines."""

# In a heart of normal size: a position's unit, and the depth beyond which little changes.
_POSITION_MM, _DEPTH_MM = 40.0, 15.0
# A normal LV's radius and length, and the half-width and length of a normal RV.
_LV_MM, _RV_MM = (26.0, 85.0), (45.0, 72.0)
_BANDS = 5


def heart_measures(heart: Heart) -> np.ndarray:
    """(4,) the `MEASURES`, as logarithms that are about 0 for a normal adult.

    They are its size, and for that size its muscle, its RV beside its LV, and its length.
    """
    size, (lv_ml, rv_ml) = heart_size(heart), heart.cavities_ml
    length_mm = heart.landmarks[1, 2] - heart.landmarks[0, 2]
    ratios = heart.myocardium_ml / (0.55 * (lv_ml + rv_ml)), (rv_ml + 1) / lv_ml
    return np.log([size, *ratios, length_mm / size / _LV_MM[1]]).astype(np.float32)


def node_coordinates(coarse: CoarsePatient) -> np.ndarray:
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


class Sheet:
    """One of `SHEETS` in one heart, on which a place is given by `across` and `height`.

    In the LV, `across` is the angle from mid-septum towards the anterior wall, in half turns. In
    the RV, it runs from -1 at the posterior junction with the LV to 1 at the anterior one.
    `height` runs from 0 at that ventricle's apex to 1 at its base.
    """

    def __init__(self, coarse: CoarsePatient, name: str) -> None:
        self.ventricle = int(name != "lv")
        nodes = np.flatnonzero(coarse.medium.lining == self.ventricle)
        points = coarse.points[nodes]
        low, high = np.percentile(points[:, 2], [0.2, 98])
        height = (points[:, 2] - low) / (high - low)
        x, y, _ = (points - coarse.heart.landmarks[2]).T
        if name == "lv":
            # The axis follows the cavity, whose apex may be bent aside.
            x, y = (each - np.polyval(np.polyfit(height, each, 2), height) for each in (x, y))
        across = np.arctan2(y, x) / np.pi
        if name != "lv":
            across = _between_junctions(across, height)
            septal = coarse.mean(coarse.heart.wall != Wall.RV_FREE)[nodes] > 0.5
            own = septal == (name == "rv_septum")
            nodes, across, height = (v[own] if own.any() else v for v in (nodes, across, height))
        self.nodes, self._tree = nodes, KDTree(self._standard(across, height))

    def nearest(self, across: float, height: float, offsets_mm: np.ndarray) -> np.ndarray:
        """(k,) the coarse nodes at a place after each of `offsets_mm` (k, 3) in a normal heart."""
        place = self._standard(np.array([across]), np.array([height]))
        return self.nodes[self._tree.query(place + offsets_mm)[1]]

    def _standard(self, across: np.ndarray, height: np.ndarray) -> np.ndarray:
        """(k, 3) the places in a standard ventricle, in mm. The RV's sheets are laid flat."""
        taper = np.sqrt(np.clip(2 * height, 0.02, 1))
        if self.ventricle:
            return np.column_stack([_RV_MM[0] * taper * across, 0 * height, _RV_MM[1] * height])
        ring = _LV_MM[0] * taper * np.exp(1j * np.pi * across)
        return np.column_stack([ring.real, ring.imag, _LV_MM[1] * height])


def _between_junctions(angle: np.ndarray, height: np.ndarray) -> np.ndarray:
    """Angles about the LV, scaled so that the RV spans -1 to 1 at every height."""
    bands = np.array_split(np.argsort(height), _BANDS)
    levels = [height[band].mean() for band in bands]
    ends = np.array([np.percentile(angle[band], [2, 98]) for band in bands])
    posterior, anterior = (np.interp(height, levels, end) for end in ends.T)
    return (2 * angle - posterior - anterior) / np.maximum(anterior - posterior, 1e-3)
