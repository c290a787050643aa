"""Work out which label is which, since every data set numbers them differently.

The shares and ratios here lie between what ventricles have and what their neighbours do, in the
maps of experiments/anatomy/samples.py and label_faults.py.
"""

import numpy as np
from scipy import ndimage

from forward.anatomy.labels.lv_wall import wall_labels
from forward.anatomy.labels.shapes import Shapes, measure_shapes
from forward.anatomy.segmentation import Segmentation
from forward.errors import InputError

# The widest unlabelled gap between the LV's wall and the RV: half of a septum.
_GAP_MM = 6.0
_MOST_ON_THE_LV = 0.7


def guess_roles(image: Segmentation) -> dict[str, int]:
    """The labels of `lv` and `myo`, and of `rv` and `rv_wall` if there are any, by their shapes.

    The LV is the roundest label that a thick wall encloses; the RV leans on that wall.
    """
    shapes = measure_shapes(image)
    lv, lining = _left_ventricle(shapes)
    walls = wall_labels(image, shapes, lv, lining)
    myo = _healthy_wall(shapes, lv, walls)
    return {"lv": lv, "myo": myo} | find_right(image.merged(walls, myo), lv, myo)


def find_right(image: Segmentation, lv: int, myo: int) -> dict[str, int]:
    """The labels of `rv` and `rv_wall`, or as many as there are, beside this LV and its wall."""
    shapes = measure_shapes(image)
    lv, myo, share = shapes.index(lv), shapes.index(myo), shapes.share
    # Scar, or a septum with its own label, can stand between the RV and the rest of the wall.
    lining = (share[:, lv] > 0.2) & (share[:, myo] > 0.03) & (shapes.values > 0)
    right = _right_ventricle(shapes, shapes.contact[myo] + lining @ shapes.contact, lv, myo)
    # Some maps leave out the RV's side of the septum along with its free wall.
    right = right or _right_ventricle(shapes, _near(image, shapes, myo), lv, myo)
    return {role: int(shapes.values[at]) for role, at in right.items()}


def _left_ventricle(shapes: Shapes) -> tuple[int, list[int]]:
    """The label of the LV's cavity, and those that line it, the one that lines most of it first."""
    volume, share = shapes.volume, shapes.share
    share[0] = share[:, 0] = 0
    wall = share.argmax(axis=1)
    # Lesions share the lining of a cavity with the healthy wall.
    may_line = (share.T > 0) & (shapes.bulk < 0.6 * shapes.bulk[:, None])
    lines = may_line & (share.T > 0.2)
    lines[np.arange(len(wall)), wall] = True
    # A core can line most of it, with the infarct behind that and the healthy wall behind both.
    for _ in range(2):
        lines |= may_line & (share.T + lines @ share.T > 0.35)
    enclosure, wall_volume = np.sum(share * lines, axis=1), lines @ volume
    thickness = wall_volume / np.maximum(shapes.area * enclosure, 1e-9)
    # A label for the whole body encloses everything, but is far too large to be a wall.
    possible = (enclosure > 0.25) & (volume > wall_volume / 15)
    # An atrium is as round, but it is smaller and its wall is thin.
    score = possible * enclosure * volume ** (4 / 3) / shapes.area**1.5 * np.minimum(thickness, 7)
    if not score.any():
        raise InputError(
            "no ventricles were found: no label surrounds another, as the LV wall does its "
            "cavity. Give a label map of both ventricles, and name its labels with `labels`."
        )
    lv = int(score.argmax())
    lining = sorted(np.flatnonzero(lines[lv]), key=lambda at: -share[lv, at])
    return int(shapes.values[lv]), shapes.values[lining].tolist()


def _healthy_wall(shapes: Shapes, lv: int, walls: list[int]) -> int:
    """The one of the labels `walls` with the most epicardium, since infarcts start from inside."""
    outside = ~np.isin(shapes.values, [lv, *walls])
    epicardium, lines = shapes.contact @ outside, shapes.contact[shapes.index(lv)] > 0
    return max(walls, key=lambda value: (epicardium * lines)[shapes.index(value)])


def _right_ventricle(shapes: Shapes, leaning: np.ndarray, lv: int, myo: int) -> dict[str, int]:
    """The index of `rv`, and of any `rv_wall`, given the area (k,) that leans on the LV wall."""
    bulk, share = shapes.bulk, shapes.share
    mutual = np.minimum(share, share.T)
    mutual[:, [0, lv, myo]] = 0
    mutual[:, share[:, lv] > 0.2] = mutual[share[:, lv] > 0.2] = 0
    own = np.arange(len(bulk))
    partner = np.where(mutual.max(axis=1) > 0.25, mutual.argmax(axis=1), own)
    # Either of a cavity and its wall can be the one that leans, but the cavity is the bulkier.
    cavity = np.where(bulk[partner] > bulk, partner, own)
    size = shapes.volume[cavity] / shapes.volume[lv]
    possible = (leaning > 0.05 * shapes.area) & (share[cavity, lv] < 0.1)
    possible &= (bulk[cavity] > 0.15 * bulk[lv]) & (size > 0.08) & (shapes.volume[cavity] < 9e5)
    # Fibrosis deep in a thickened wall is as well enclosed as a walled RV, but smaller.
    possible &= (share[cavity, myo] < 0.6) | (size > 0.25)
    possible[[0, lv, myo]] = False
    if not possible.any():
        return {}
    # Fat may lean on as much of the wall, but it is a sheet. A lung leans with little of itself.
    fit = np.minimum(bulk[cavity], 0.7 * bulk[lv]) ** 2 * np.minimum(leaning / shapes.area, 0.2)
    best = int(np.argmax(possible * leaning * fit))
    rv, wall = int(cavity[best]), int(best + partner[best] - cavity[best])
    # Even with the RV's side of the septum, its wall lies more on its blood than on the LV's wall.
    is_fat = shapes.contact[wall, myo] > _MOST_ON_THE_LV * shapes.contact[wall, rv]
    return {"rv": rv} if wall == rv or is_fat else {"rv": rv, "rv_wall": wall}


def _near(image: Segmentation, shapes: Shapes, index: int) -> np.ndarray:
    """(k,) about how many mm² of each label face the one at `index`, across a small gap."""
    image = image.thinned(2.0)
    window = 2 * (_GAP_MM // image.voxel_mm).astype(int) + 1
    close = ndimage.maximum_filter(image.labels == shapes.values[index], window)
    counts = np.bincount(image.labels[close], minlength=shapes.values[-1] + 1)
    return counts[shapes.values] * 1000 * image.voxel_ml / (_GAP_MM / 2)
