"""Turn a stack of thick slices into a smooth label map."""

from functools import cache

import numpy as np
from scipy import ndimage
from scipy.interpolate import PchipInterpolator

from forward.anatomy.labels.breath_holds import WHOLE_RING, line_up, ring
from forward.anatomy.labels.shapes import has_rv_wall
from forward.anatomy.segmentation import LV, MYO, RV, RV_WALL, VALVE, Segmentation
from forward.errors import InputError
from forward.support.doubts import caution

# Fewer cannot show both a base and the taper to an apex.
_FEWEST_SLICES = 4
# The LV cavity's length over its width: about 1.7 in health, and 1 in a spherical, dilated LV.
_SHORTEST, _DOUBTFUL = 0.6, 0.85
# Longer than a dilated LV.
_LONGEST_MM = 135.0
# Slices are interpolated to a little finer than the heart's default grid.
_FINE_MM = 1.25
# Two pixels. Smaller moves are within the scatter of the outlines themselves.
_NOTABLE_SHIFT_MM = 3.0
# A short-axis stack is within this of the long axis. In another, slices are not rings.
_SHORT_AXIS_COSINE = np.cos(np.radians(35))


def check_coverage(image: Segmentation, to_base: np.ndarray, warnings: list[str]) -> None:
    """Refuse an LV of which too little was imaged, and warn if its length is doubtful."""
    cavity = image.labels == LV
    if image.is_thick:
        filled = np.flatnonzero(np.moveaxis(cavity, image.slice_axis, 0).any(axis=(1, 2)))
        if len(filled) < _FEWEST_SLICES:
            raise InputError(
                f"the LV cavity is in only {len(filled)} slices. Give a stack of at least "
                f"{_FEWEST_SLICES} that covers the ventricles from apex to base."
            )
        if skipped := np.ptp(filled) + 1 - len(filled):
            warnings.append(f"The LV is missing from {skipped} inner slices, and was interpolated.")
    step = np.abs(to_base @ image.affine[:3, :3]).max()
    if _is_short_axis(image, to_base):
        to_base, step = image.slice_normal, image.voxel_mm.max()
    length = np.ptp(image.positions(cavity) @ to_base) + step
    # The width of a half-ellipsoid of this length and volume.
    width = 2 * np.sqrt(1500 * np.count_nonzero(cavity) * image.voxel_ml / (np.pi * length))
    size = f"LV cavity is {length:.0f} mm long and about {width:.0f} mm wide"
    if length < _SHORTEST * width:
        raise InputError(
            f"the {size}, so the stack is too short to trust. Give one that covers the "
            "ventricles from apex to base."
        )
    if length < _DOUBTFUL * width:
        warnings.append(
            caution(
                "stack_length",
                f"The {size}, so the stack may be too short. Missing muscle makes conduction seem "
                "slow.",
            )
        )
    elif length > _LONGEST_MM:
        warnings.append(
            caution(
                "stack_length",
                f"The {size}. Check that it does not include the atrium or the aorta.",
            )
        )


def find_shifts(image: Segmentation, to_base: np.ndarray, warnings: list[str]) -> np.ndarray:
    """(slices, 3) moves in voxels that put the LV's centres in a short-axis stack on a line."""
    stack = np.moveaxis(image.labels, image.slice_axis, 0)
    shifts = np.zeros((len(stack), 3))
    if not _is_short_axis(image, to_base):
        return shifts
    upwards = np.s_[:: 1 if image.slice_normal @ to_base > 0 else -1]
    pixel_mm = np.delete(image.voxel_mm, image.slice_axis)
    by_cavity = _walls_share_a_label(image)
    moves = line_up(stack[upwards], pixel_mm, image.voxel_mm.max(), by_cavity)[upwards]
    shifts = np.insert(moves / pixel_mm, image.slice_axis, 0, axis=1)
    rings = [ring(labels)[1] for labels in stack[upwards] if (labels == LV).any()]
    if count := sum(share < WHOLE_RING for share in rings[len(rings) // 2 :]):
        warnings.append(
            f"The LV's basal ring is incomplete in {count} of the slices. At the base the gap was "
            "left open, as the outflow tract."
        )
    if (worst_mm := np.linalg.norm(shifts * image.voxel_mm, axis=1).max()) > _NOTABLE_SHIFT_MM:
        warnings.append(f"Slices were out of line by up to {worst_mm:.0f} mm and were realigned.")
    return shifts


def interpolate_slices(
    image: Segmentation, to_base: np.ndarray, shifts: np.ndarray, size: float
) -> Segmentation:
    """A thick stack as thin slices, by blending each outline's signed distance between them.

    `to_base` is a rough unit vector from apex to base, in LPS, `shifts` are `find_shifts`'s, and
    `size` is the heart's beside an adult's.
    """
    order = np.argsort(image.voxel_mm, kind="stable")
    labels, affine = image.labels.transpose(order), image.affine[:, [*order, 3]]
    *pixel_mm, thickness_mm = image.voxel_mm[order]
    shifts, short_axis = shifts[:, order[:2]], _is_short_axis(image, to_base)
    if affine[:3, 2] @ to_base < 0:
        labels, shifts = labels[..., ::-1], shifts[::-1]
        affine[:, 3] += affine[:, 2] * (labels.shape[2] - 1)
        affine[:, 2] *= -1
    margin = int(np.abs(shifts).max()) + 3
    labels = np.pad(labels, [(margin, margin), (margin, margin), (1, 1)])
    shifts = np.pad(shifts, [(1, 1), (0, 0)])

    steps = int(np.ceil(thickness_mm / (size * _FINE_MM)))
    heights = (np.arange((labels.shape[2] - 1) * steps) + 0.5) / steps

    @cache
    def outlines(*members: int) -> np.ndarray:
        return _outline_distances(np.isin(labels, members), pixel_mm, shifts)

    def solid(*members: int) -> np.ndarray:
        return _blend(outlines(*members), heights, flat_top=short_axis)

    fine = np.zeros((*labels.shape[:2], len(heights)), dtype=np.uint8)
    # Whole solids, outermost first: blending a thin ring by itself would tear it.
    right = solid(RV)
    if (labels == RV_WALL).any() or _walls_share_a_label(image):
        fine[solid(LV, MYO, RV, RV_WALL)] = RV_WALL
    else:
        fine[solid(LV, MYO, RV) & ndimage.binary_dilation(right, iterations=2)] = RV
    fine[solid(LV, MYO)] = MYO
    fine[right] = RV
    fine[solid(LV)] = LV
    if short_axis:
        wall = np.where(outlines(LV) < 0, 1, outlines(LV, MYO))
        for cavity in (LV, RV) if right.any() else (LV,):
            bare = _uncovered(outlines(cavity), wall, thickness_mm)
            # A slice stands for half a thickness on either side, and so does the gap beside it.
            bare = bare[..., np.maximum(heights - 0.4, 0).astype(int)]
            fine[bare & (fine != LV) & (fine != RV)] = 0
            fine[bare & (fine == 0) & ndimage.binary_dilation(fine == cavity)] = VALVE
    if (labels == VALVE).any():
        beyond = (labels == VALVE)[..., np.rint(heights).astype(int)]
        fine[(fine == 0) & ndimage.binary_dilation(beyond, iterations=2)] = VALVE
    refine = np.diag([1, 1, 1 / steps, 1])
    refine[:3, 3] = -margin, -margin, heights[0] - 1
    return Segmentation(fine, affine @ refine).cropped()


def _is_short_axis(image: Segmentation, to_base: np.ndarray) -> bool:
    return image.is_thick and abs(image.slice_normal @ to_base) > _SHORT_AXIS_COSINE


def _walls_share_a_label(image: Segmentation) -> bool:
    return has_rv_wall(image) and not (image.labels == RV_WALL).any()


def _uncovered(cavity: np.ndarray, wall: np.ndarray, thickness_mm: float) -> np.ndarray:
    """(X, Y, slices) where a cavity has no roof between a slice and the next towards the base.

    Both are distances to outlines. An outline that draws back by most of a slice's thickness has
    met an oblique base or a valve, which no wall covers.
    """
    filled = np.flatnonzero(~np.isnan(cavity[0, 0]))
    cavity = np.nan_to_num(cavity, nan=1e3)
    above, wall_above = (np.roll(field, -1, axis=2) for field in (cavity, wall))
    uncovered = (cavity < 0) & (above - cavity > 0.8 * thickness_mm) & ~(wall_above < 0)
    uncovered[..., : (filled[0] + filled[-1]) // 2] = False
    return uncovered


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
    if not len(filled):
        return np.zeros((*distances.shape[:2], len(heights)), dtype=bool)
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
