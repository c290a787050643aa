"""Tell what closes a ventricle at its base, as valves and atria do, from what lies on its sides."""

from collections.abc import Collection, Mapping

import numpy as np
from scipy import ndimage

from forward.anatomy.labels.long_axis import base_normal
from forward.anatomy.labels.shapes import Shapes
from forward.anatomy.segmentation import LV, MYO, RV, Segmentation
from forward.geometry.grid import unit

# An oblique tricuspid valve has next to none of its area below this share of the cavities' length.
_LOWEST_VALVE, _MOST_BELOW = 0.55, 0.1
# A valve's plane faces within about 55° of the base, where a wall faces sideways.
_FACING = 0.55
# Its area as seen from one side over that of its voxels' faces, which is 0.58 or more for a plane.
_FLAT = 0.45
# The skewness of an LV's depths below its base is 0.2 to 0.5, and about 0 from a side.
_TAPER = 0.15
# Blood lies on this share of it at least, and the muscle, which holds its rim, on at most this.
_ON_BLOOD, _ON_THE_WALL = 0.15, 0.4


def lids(image: Segmentation, roles: Mapping[str, int], patches: list[int]) -> list[int]:
    """Those of the labels `patches` that lie over the LV's base, as a valve or an atrium does."""
    to_base = _to_base(image, roles, patches)
    # Just above, so that a lesion in the top slice is no lid.
    top = np.percentile(image.positions(image.labels == roles["lv"]) @ to_base, 95) + 1e-3
    return [v for v in patches if np.median(image.positions(image.labels == v) @ to_base) > top]


def valve_planes(
    image: Segmentation, shapes: Shapes, roles: Mapping[str, int], labels: list[int]
) -> list[int]:
    """Those of the `labels` that are thin sheets across a cavity's base, even within its wall."""
    blood = [roles[role] for role in ("lv", "rv") if role in roles]
    muscle = [*labels, *(roles[role] for role in ("myo", "rv_wall", "scar") if role in roles)]
    on_blood, on_muscle = (shapes.share @ np.isin(shapes.values, each) for each in (blood, muscle))
    is_sheet = (on_blood > _ON_BLOOD) & (on_muscle < _ON_THE_WALL)
    # Thick slices show no sheet that lies along them.
    is_sheet &= (shapes.bulk < shapes.bulk[shapes.index(roles["myo"])]) & (not image.is_thick)
    if not (sheets := [value for value in labels if is_sheet[shapes.index(value)]]):
        return []
    to_base, inside = _to_base(image, roles, labels), image.mask(*blood)
    face_areas = np.linalg.inv(image.affine[:3, :3]) * image.voxel_ml * 1000
    cavity, planes = image.positions(image.labels == roles["lv"]), []
    for value in sheets:
        own, outward = image.labels == value, np.zeros(3)
        for axis, face in enumerate(face_areas):
            here, there = np.moveaxis(inside, axis, 0), np.moveaxis(own, axis, 0)
            outward += face * (np.sum(here[:-1] & there[1:]) - np.sum(here[1:] & there[:-1]))
        # A sheet that bends, as a ring of the wall does, faces all ways and so none.
        area_mm2 = shapes.contact[shapes.index(value)] @ np.isin(shapes.values, blood)
        if np.linalg.norm(outward) < _FLAT * area_mm2:
            continue
        heights = (cavity - cavity.mean(axis=0)) @ unit(outward)
        taper = -np.mean(heights**3) / heights.std() ** 3
        # Once it is closed, a short LV does not show its long axis, but it does taper.
        if taper > (0 if unit(outward) @ to_base > _FACING else _TAPER):
            planes.append(value)
    return planes


def on_a_free_wall(
    image: Segmentation, roles: Mapping[str, int], beside: list[int], walls: Collection[int]
) -> list[int]:
    """Those of the labels `beside` the blood that meet it far below the base, as no valve does.

    Fat and organs do, where a wall has no label. `walls` are the labels of the LV's wall.
    """
    blood = image.mask(roles["lv"], roles.get("rv", roles["lv"]))
    rim = ndimage.binary_dilation(blood) & image.mask(*beside)
    heights = image.positions(rim) @ (to_base := _to_base(image, roles, walls))
    apex, base = np.percentile(image.positions(blood) @ to_base, [1, 99])
    is_low, owners = heights < apex + _LOWEST_VALVE * (base - apex), image.labels[rim]
    return [v for v in beside if is_low[owners == v].sum() > _MOST_BELOW * np.sum(owners == v)]


def _to_base(image: Segmentation, roles: Mapping[str, int], walls: Collection[int]) -> np.ndarray:
    """(3,) the way from apex to base, if these labels are `walls` too."""
    walls = [*walls, roles["myo"], roles.get("scar", -1)]
    parts = [np.isin(image.labels, each) for each in (roles["lv"], walls, roles.get("rv", -1))]
    return base_normal(Segmentation(np.select(parts, [LV, MYO, RV]), image.affine))
