"""What lies within the thickness of the LV's wall, and what lies beyond it."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from forward.anatomy.labels.shapes import Shapes
from forward.anatomy.segmentation import Segmentation
from forward.geometry.grid import bounding_box

# Depths are measured on this many voxels across a cube of the cavity's volume: 2 mm in an adult.
_VOXELS_ACROSS = 25
# An RV's free wall puts over 0.11 of the muscle past this many thicknesses of the LV's wall, and
# the hypertrophy in ACDC under 0.01.
_FAR, _FAR_SHARE = 2.5, 0.05
# A lesion may bulge to this many thicknesses, if the wall and the cavity hold this share of it.
_BULGE, _EMBEDDED = 1.5, 0.35
# Fat meets the blood, at the rim of an open base, with less of its surface than this.
_TOUCH = 0.02


@dataclass(frozen=True, eq=False)
class Depths:
    """How far the voxels round an LV cavity are from it, and how thick its wall is.

    Attributes:
        image: The labels around it, thinned.
        depth_mm: (X, Y, Z) the distance of each of those voxels from the cavity.
        thickness_mm: The depth to which most of the cavity is walled.
    """

    image: Segmentation
    depth_mm: np.ndarray
    thickness_mm: float

    def middle(self, value: int) -> float:
        """The median depth of the label `value` in thicknesses; infinite if it also reaches far."""
        depths = self.depth_mm[self.image.labels == value] / self.thickness_mm
        if not depths.any() or np.percentile(depths, 90) > _FAR:
            return np.inf
        return float(np.median(depths))

    def reaches_far(self, values: Collection[int]) -> bool:
        """Whether the labels `values` hold more than the LV's wall: an RV's, or its blood."""
        depths = self.depth_mm[np.isin(self.image.labels, list(values))]
        return bool(np.sum(depths > _FAR * self.thickness_mm) > _FAR_SHARE * len(depths))


def measure_depths(image: Segmentation, lv: int, walls: Collection[int]) -> Depths:
    """The distances from the cavity `lv`, and the thickness of the labels `walls` around it."""
    across_mm = 10 * np.cbrt(image.volume_ml(lv))
    margins = np.ceil(across_mm / image.voxel_mm).astype(int)
    box = zip(bounding_box(image.labels == lv), margins, strict=True)
    near = image.part(tuple(slice(max(at.start - more, 0), at.stop + more) for at, more in box))
    near = near.thinned(across_mm / _VOXELS_ACROSS)
    depth_mm = ndimage.distance_transform_edt(near.labels != lv, near.voxel_mm)
    step_mm = near.voxel_mm.min()
    shell = np.rint(depth_mm / step_mm).astype(int).ravel()
    filled = np.bincount(shell, np.isin(near.labels, list(walls)).ravel())
    walled = filled / np.maximum(np.bincount(shell), 1)
    return Depths(near, depth_mm, step_mm * (np.flatnonzero(walled >= walled.max() / 2)[-1] + 0.5))


def is_embedded(shapes: Shapes, cavity: np.ndarray, walls: np.ndarray) -> np.ndarray:
    """(k,) which labels the `walls` (k,) and their `cavity` (k,) hold as they do a lesion.

    Fat or pericardium lies on the wall with under half of its surface, and meets no blood.
    """
    by_blood, by_wall = shapes.share @ cavity, shapes.share @ walls
    return (by_wall > 0.03) & (by_wall + by_blood > np.where(by_blood > _TOUCH, _EMBEDDED, 0.5))


def wall_labels(image: Segmentation, shapes: Shapes, lv: int, known: list[int]) -> list[int]:
    """The labels that make up the wall around the cavity `lv`, given those `known` to line it."""
    depths, cavity = measure_depths(image, lv, known), shapes.values == lv
    middles = np.array([depths.middle(value) if value else np.inf for value in shapes.values])
    walls = (middles < 1) | (shapes.values == known[0])
    # Twice, for an infarct's border zone around the infarct around its core.
    for _ in range(2):
        walls |= (middles < _BULGE) & is_embedded(shapes, cavity, walls)
    return shapes.values[walls].tolist()
