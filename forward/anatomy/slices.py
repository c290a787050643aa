"""Turn a stack of thick slices into a smooth label map."""

import numpy as np
from scipy import ndimage
from scipy.interpolate import PchipInterpolator

from forward.anatomy.labels import LV, MYO, RV, RV_WALL
from forward.anatomy.segmentation import Segmentation
from forward.errors import InputError

_FEWEST_SLICES = 4
_FINE_MM = 1.25
_NOTABLE_SHIFT_MM = 3.0
# A short-axis stack is within this of the long axis. In another, slices are not rings.
_SHORT_AXIS_COSINE = np.cos(np.radians(35))


def interpolate_slices(
    image: Segmentation, to_base: np.ndarray, warnings: list[str]
) -> Segmentation:
    """Shape-based interpolation: blend each outline's signed distance from slice to slice.

    `to_base` is a rough unit vector from apex to base, in LPS.
    """
    order = np.argsort(image.voxel_mm, kind="stable")
    labels, affine = image.labels.transpose(order), image.affine[:, [*order, 3]]
    *pixel_mm, thickness_mm = image.voxel_mm[order]
    alignment = affine[:3, 2] @ to_base / thickness_mm
    if alignment < 0:
        labels = labels[..., ::-1]
        affine[:, 3] += affine[:, 2] * (labels.shape[2] - 1)
        affine[:, 2] *= -1
    short_axis = abs(alignment) > _SHORT_AXIS_COSINE
    if (count := np.count_nonzero((labels == LV).any(axis=(0, 1)))) < _FEWEST_SLICES:
        raise InputError(
            f"the LV cavity is in only {count} slices. Give a stack of at least {_FEWEST_SLICES} "
            "that covers the ventricles from apex to base."
        )

    shifts = _breath_hold_shifts(labels) if short_axis else np.zeros((labels.shape[2], 2))
    if (worst_mm := np.linalg.norm(shifts * pixel_mm, axis=1).max()) > _NOTABLE_SHIFT_MM:
        warnings.append(f"Slices were out of line by up to {worst_mm:.0f} mm and were realigned.")
    margin = int(np.abs(shifts).max()) + 3
    labels = np.pad(labels, [(margin, margin), (margin, margin), (1, 1)])
    shifts = np.pad(shifts, [(1, 1), (0, 0)])

    steps = int(np.ceil(thickness_mm / _FINE_MM))
    heights = (np.arange((labels.shape[2] - 1) * steps) + 0.5) / steps

    def solid(*members: int) -> np.ndarray:
        distances = _outline_distances(np.isin(labels, members), pixel_mm, shifts)
        return _blend(distances, heights, flat_top=short_axis)

    fine = np.zeros((*labels.shape[:2], len(heights)), dtype=np.uint8)
    # Whole solids, outermost first: blending a thin ring by itself would tear it.
    fine[solid(LV, MYO, RV, RV_WALL)] = RV_WALL if (labels == RV_WALL).any() else 0
    fine[solid(LV, MYO, RV)] = RV
    fine[(fine == RV) & ~ndimage.binary_dilation(solid(RV), iterations=2)] = 0
    fine[solid(LV, MYO)] = MYO
    fine[solid(RV)] = RV
    fine[solid(LV)] = LV
    refine = np.diag([1, 1, 1 / steps, 1])
    refine[:3, 3] = -margin, -margin, heights[0] - 1
    return Segmentation(fine, affine @ refine).cropped()


def _breath_hold_shifts(labels: np.ndarray) -> np.ndarray:
    """(slices, 2) moves in pixels that put the LV's centres on a straight line."""
    solid = np.isin(labels, (LV, MYO))
    ringed = np.flatnonzero((labels == LV).any(axis=(0, 1)))
    centres = np.array([np.argwhere(solid[..., index]).mean(axis=0) for index in ringed])
    # Medians of pairwise slopes (Theil-Sen), so that one shifted slice does not tilt the line.
    first, second = np.triu_indices(len(ringed), 1)
    slopes = (centres[second] - centres[first]) / (ringed[second] - ringed[first])[:, None]
    line = np.median(slopes, axis=0) * ringed[:, None]
    line += np.median(centres - line, axis=0)
    shifts = np.zeros((labels.shape[2], 2))
    shifts[ringed] = line - centres
    return shifts


def _outline_distances(mask: np.ndarray, pixel_mm: list[float], shifts: np.ndarray) -> np.ndarray:
    """Signed distance in mm to each slice's outline, after its shift; NaN in an empty slice."""
    distances = np.full(mask.shape, np.nan, dtype=np.float32)
    for index in np.flatnonzero(mask.any(axis=(0, 1))):
        inside = mask[..., index]
        outward = ndimage.distance_transform_edt(~inside, pixel_mm)
        inward = ndimage.distance_transform_edt(inside, pixel_mm)
        signed = np.where(inside, min(pixel_mm) / 2 - inward, outward - min(pixel_mm) / 2)
        distances[..., index] = ndimage.shift(signed, shifts[index], order=1, mode="nearest")
    return distances


def _blend(distances: np.ndarray, heights: np.ndarray, flat_top: bool) -> np.ndarray:
    """The solid at `heights`, in slices. It ends in domes, or is cut flat at the base."""
    filled = np.flatnonzero(~np.isnan(distances[0, 0]))
    within = np.clip(heights, filled[0], filled[-1])
    if len(filled) > 1:
        blended = PchipInterpolator(filled, distances[..., filled], axis=2)(within)
    else:
        blended = np.repeat(distances[..., filled], len(heights), axis=2)
    beyond = heights - within
    # Half an ellipsoid that is 3/4 of a slice high holds the volume of half a slice.
    shrink = 1 - np.sqrt(np.clip(1 - (beyond / 0.75) ** 2, 0, 1))
    if flat_top:
        shrink = np.where(beyond > 0, beyond > 0.5, shrink)
    return blended < 1.001 * shrink * blended.min(axis=(0, 1))
