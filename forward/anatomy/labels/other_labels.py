"""What becomes of the labels that are neither a cavity nor a healthy wall."""

from collections.abc import Mapping

import numpy as np

from forward.anatomy.labels.lv_wall import is_embedded, wall_labels
from forward.anatomy.labels.openings import lids, on_a_free_wall, valve_planes
from forward.anatomy.labels.shapes import Shapes, measure_shapes
from forward.anatomy.segmentation import LV, MYO, RV, SCAR, VALVE, Segmentation

# Late enhancement is labelled as at most an infarct, its core and its border or oedema. More
# labels, or several that fill most of the wall side by side, are regions of healthy muscle.
_MOST_LESIONS, _MOST_OF_THE_WALL = 3, 0.55

_FATES = {
    (SCAR,): "in the wall, and taken as scar",
    (MYO,): "in the wall, and taken as healthy muscle",
    (LV,): "in the LV cavity, and taken as part of it",
    (RV,): "in the RV cavity, and taken as part of it",
    (VALVE, 0): "ignored",
}


def sort_the_rest(image: Segmentation, roles: Mapping[str, int], find_scar: bool) -> dict[int, int]:
    """The standard number, or 0, for each label of `image` that has none of the `roles`.

    Papillary muscles and trabeculae count as cavity, as they do in most segmentations. A patch
    of the wall is scar if `find_scar`, or if it lies within the scar that is named.
    """
    numbers = {value: 0 for value in image.values if value not in roles.values()}
    if not numbers:
        return {}
    shapes = measure_shapes(image)
    lv, myo, rv = (shapes.values == roles.get(role, -1) for role in ("lv", "myo", "rv"))
    scar = shapes.values == roles.get("scar", -1)
    known = [roles[role] for role in ("myo", "scar") if role in roles]
    walls = np.isin(shapes.values, wall_labels(image, shapes, roles["lv"], known))
    unnamed = np.isin(shapes.values, list(numbers))
    # Atria and great vessels, but not lungs or the body.
    pools = (
        unnamed & (shapes.bulk > 0.5 * shapes.bulk[lv]) & (shapes.volume < 3 * shapes.volume[lv])
    )
    pools &= ~walls
    patches, embedded = np.zeros_like(unnamed), is_embedded(shapes, lv, myo | scar)
    for index in np.flatnonzero(unnamed):
        value, share = int(shapes.values[index]), shapes.share[index]
        small = shapes.volume[index] < shapes.volume[myo].sum()
        in_lv, in_rv = share @ lv, share @ rv
        in_wall = walls[index] or (small and embedded[index])
        if small and max(in_lv, in_rv) > 0.6:
            numbers[value] = LV if in_lv > in_rv else RV
        else:
            is_organ = shapes.volume[index] > 3 * shapes.volume @ (lv | rv)
            numbers[value] = VALVE if in_lv + in_rv > 0 and not is_organ else 0
            patches[index] = in_wall and share @ pools < 0.25
    if beside := [value for value, number in numbers.items() if number == VALVE]:
        numbers |= dict.fromkeys(on_a_free_wall(image, roles, beside, shapes.values[walls]), 0)
    if patches.any():
        found = shapes.values[patches].tolist()
        over = lids(image, roles, found) + valve_planes(image, shapes, roles, found)
        patches &= ~np.isin(shapes.values, over)
    numbers |= dict.fromkeys(shapes.values[patches].tolist(), MYO)
    lesions = _lesions(shapes, patches, myo, rv) if find_scar else _within(shapes, patches, scar)
    return numbers | dict.fromkeys(shapes.values[lesions].tolist(), SCAR)


def say_fates(numbers: Mapping[int, int], warnings: list[str]) -> None:
    """Add a warning that names each label of `numbers`, and what it was taken as."""
    for group, fate in _FATES.items():
        if values := [value for value, number in numbers.items() if number in group]:
            listed = ", ".join(map(str, values))
            subject = f"Labels {listed} were" if values[1:] else f"Label {listed} was"
            warnings.append(f"{subject} {fate}.")


def _lesions(shapes: Shapes, patches: np.ndarray, myo: np.ndarray, rv: np.ndarray) -> np.ndarray:
    """(k,) which of the `patches` (k,) of the wall are scar. `myo` and `rv` mark one row each."""
    count, volume = np.count_nonzero(patches), shapes.volume @ patches
    if count > _MOST_LESIONS:
        return np.zeros_like(patches)
    if _within(shapes, patches, patches).any():
        return patches
    if count > 1 and volume > _MOST_OF_THE_WALL * (volume + shapes.volume @ myo):
        return np.zeros_like(patches)
    is_septum = shapes.contact @ rv > 3 * (myo @ shapes.contact @ rv)
    return patches & ~is_septum


def _within(shapes: Shapes, patches: np.ndarray, hosts: np.ndarray) -> np.ndarray:
    """(k,) which of the `patches` lie against the `hosts` as a no-reflow core does its infarct."""
    return patches & (shapes.share @ hosts > 0.4)
