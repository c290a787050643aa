"""Find the labels that lie round the heart: a background, the body, a sac, epicardial fat.

Any of them would pass for a wall, and make a cavity of whatever it encloses. What gives it away is
that the ventricle inside it has a wall already. The shares here lie between what walls and
wrappings have in the maps of experiments/anatomy/label_faults.py.
"""

from collections.abc import Collection

import numpy as np

from forward.anatomy.labels.shapes import Shapes, measure_shapes
from forward.anatomy.segmentation import Segmentation

# Enclosure is judged on about this many voxels along the map.
_VOXELS_ALONG = 64
# The share of a label's sky that another hides if it encloses it.
_ENCLOSED = 0.55
# The least share of a cavity's surface that its own wall lines, and the most that a wrapping does:
# across an open base, and anywhere else.
_WALLED, _OVER_THE_BASE, _THROUGH_A_GAP = 0.6, 0.3, 0.12
# Volume to the power 2/3 over area: about 0.13 for an LV, 0.09 for an RV and 0.05 for a wall.
_LIKE_AN_LV, _LIKE_AN_RV = 0.09, 0.06


def corner_labels(labels: np.ndarray, fewest: int) -> list[int]:
    """The labels in at least `fewest` of the 8 corners of (X, Y, Z, ...), without 0.

    A heart's own labels can reach the faces of a tight crop, but hardly a corner.
    """
    corners = labels[np.ix_(*[[0, -1]] * 3)].ravel()
    values, counts = np.unique(corners, return_counts=True)
    return values[(8 * counts >= fewest * len(corners)) & (values > 0)].tolist()


def without_wrappings(image: Segmentation, named: Collection[int]) -> Segmentation:
    """`image` with every label that wraps the heart, and is not `named`, as background."""
    while set(image.values) - set(named):
        # Organs that the edge of the image cuts off each hold a side of it.
        found = [value for value in corner_labels(image.labels, 2) if value not in named]
        found = found or _outermost_wrapping(image, named)
        if not found or len(found) == len(image.values):
            break
        image = image.merged(found, 0).cropped()
    return image


def _outermost_wrapping(image: Segmentation, named: Collection[int]) -> list[int]:
    """Of the labels that enclose a walled cavity, the one that encloses most, if there is any."""
    if len(image.values) < 3:
        return []
    shapes = measure_shapes(image)
    hidden = _hidden(image, shapes.values)
    inside = (hidden > _ENCLOSED) & (hidden > hidden.T)
    for outer in np.argsort(-shapes.volume @ inside, kind="stable"):
        if shapes.values[outer] not in named and _wraps(shapes, outer, inside[:, outer], image):
            return [int(shapes.values[outer])]
    return []


def _wraps(shapes: Shapes, outer: int, inside: np.ndarray, image: Segmentation) -> bool:
    """Whether the label at `outer` has a cavity and its wall among those (k,) `inside` it."""
    share, roundness = shapes.share, shapes.volume ** (2 / 3) / shapes.area
    large = shapes.volume > 0.15 * np.max(shapes.volume * inside)
    for cavity in np.flatnonzero(inside & large & (roundness > _LIKE_AN_LV)):
        lining = (share[cavity] > 0) & (shapes.values > 0)
        lining[outer] = False
        if share[cavity] @ (lining & inside) < _WALLED / 2 or share[cavity] @ lining < _WALLED:
            continue
        # A healthy wall encloses an infarct that lines its cavity too, but the RV leans on it.
        pools = (roundness > _LIKE_AN_RV) & (shapes.volume > 0.15 * shapes.volume[cavity])
        pools &= (share[:, cavity] < 0.1) & (shapes.values > 0)
        pools[[cavity, outer]] = False
        on_lining = share @ lining > 0.1
        if (pools & on_lining).any():
            most = _OVER_THE_BASE
        elif (pools & ~inside & (share[:, outer] > 0.1)).any():
            continue
        else:
            is_open = image.is_thick or share[cavity, 0] > _THROUGH_A_GAP / 3
            most = _THROUGH_A_GAP if is_open else _OVER_THE_BASE
        if share[cavity, outer] < most:
            return True
    return False


def _hidden(image: Segmentation, values: np.ndarray) -> np.ndarray:
    """(k, k) the share of rays along the axes, from each row's voxels, that meet each column."""
    coarse = image.thinned(max(image.voxel_mm * image.labels.shape) / _VOXELS_ALONG)
    rows = np.searchsorted(values, coarse.labels).clip(max=len(values) - 1)
    axes = [axis for axis in range(3) if not (image.is_thick and axis == image.slice_axis)]
    hidden = np.zeros((len(values), len(values)))
    for column in range(1, len(values)):
        mask, met = coarse.labels == values[column], np.zeros(rows.shape, np.uint8)
        for axis in axes:
            met += np.logical_or.accumulate(mask, axis)
            met += np.flip(np.logical_or.accumulate(np.flip(mask, axis), axis), axis)
        hidden[:, column] = np.bincount(rows.ravel(), met.ravel(), len(values))
    hidden[0] = 0
    counts = np.bincount(rows.ravel(), minlength=len(values))
    return hidden / (2 * len(axes) * np.maximum(counts, 1))[:, None]
