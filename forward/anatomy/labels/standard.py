"""Give any label map the standard numbers, and clean it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import ndimage

from forward.anatomy.labels.cavities import find_cavities, is_hollow, left_first
from forward.anatomy.labels.cleaning import remove_specks
from forward.anatomy.labels.lv_wall import measure_depths
from forward.anatomy.labels.named_roles import Labels, one_label_each, roles_text
from forward.anatomy.labels.other_labels import say_fates, sort_the_rest
from forward.anatomy.labels.outside import without_wrappings
from forward.anatomy.labels.roles import find_right, guess_roles
from forward.anatomy.labels.shapes import has_rv_wall, measure_shapes
from forward.anatomy.labels.size import check_volumes
from forward.anatomy.labels.valves import end_at_valves, has_sides_swapped, mark_valves
from forward.anatomy.segmentation import LV, MYO, RV, RV_WALL, SCAR, VALVE, WALLS, Segmentation
from forward.errors import InputError
from forward.geometry.grid import bounding_box
from forward.support.doubts import fault

# Later roles win, so one label given for both walls becomes `MYO`.
_NUMBERS = {"rv_wall": RV_WALL, "scar": SCAR, "lv": LV, "myo": MYO, "rv": RV}
# No part of a dilated ventricle is further than this from the middle of the LV.
_REACH_MM = 130.0
_MOST_VOXELS_OF_WALLS = 2**24
# The least share of an LV's surface that its wall covers. An RV and its free wall alone would
# pass the first, so an LV with no RV beside it is held to the second.
_WALLED, _WALLED_IF_ALONE = 0.4, 0.65
_NO_RV = (
    "no RV was found: the muscle reaches beyond the LV's wall, but encloses only one cavity. Give "
    "both ventricles whole, or the LV alone; for a mesh in pieces, their folder."
)

Way = Callable[[Segmentation, dict[str, int], list[str]], Segmentation]


def standardise(
    image: Segmentation, labels: Labels, warnings: list[str], hollow: bool = False
) -> Segmentation:
    """Number the ventricles as `segmentation.py` does, and drop everything else.

    `labels` may be empty. `hollow` says that the labels are more likely all walls, as a mesh's
    are. The result has no RV if `image` shows an LV alone.
    """
    image, roles = one_label_each(image, labels)
    present = image.values
    image = image if hollow else without_wrappings(image, roles.values())
    outside = sorted(set(present) - set(image.values))
    from_cavities = partial(_from_cavities, outside=outside)
    from_walls = partial(_from_walls, name_unused=not hollow, outside=outside)
    ways: list[Way] = [from_walls, from_cavities] if hollow else [from_cavities, from_walls]
    if "lv" in roles:
        ways = [from_cavities] if "rv" in roles else [from_cavities, from_walls]
    elif "myo" in roles:
        ways = [from_walls]
    errors = []
    for way in ways:
        notes: list[str] = []
        try:
            numbered = way(image, dict(roles), notes)
            result = remove_specks(numbered, notes)
            _check_ventricles(result)
        except InputError as error:
            errors.append(error)
        else:
            warnings += notes
            return replace(result, roles=roles_text(labels) if "myo" in roles else numbered.roles)
    raise errors[0]


def _from_cavities(
    image: Segmentation,
    roles: dict[str, int],
    warnings: list[str],
    outside: list[int],
    found: int = 0,
) -> Segmentation:
    """Standardise a map that labels the cavities, and whose labels `outside` are already gone.

    `found` was given to a cavity that had no label.
    """
    guessed, present = "myo" not in roles, sorted(image.values + outside)
    if guessed:
        roles = guess_roles(_as_wall(image, roles.get("scar"))) | roles
    elif "rv" in roles:
        with suppress(InputError):
            if (likely := guess_roles(image)["lv"]) == roles["rv"] and not found:
                warnings.append(
                    fault(
                        "ventricles_swapped",
                        f"Label {likely} looks like the LV, not the RV. Check `labels`.",
                    )
                )
    image = _around(image, roles["lv"])
    rest = dict.fromkeys((value for value in present if value not in roles.values()), 0)
    rest |= sort_the_rest(image, roles, find_scar=guessed and "scar" not in roles)
    table = np.zeros(max(present) + 1, dtype=np.uint8)
    table[list(rest)] = list(rest.values())
    for role, number in _NUMBERS.items():
        if role in roles:
            table[roles[role]] = number
    if guessed or "rv" not in roles:
        _check_complete(image, table, roles)

    notes: list[str] = []
    result = end_at_valves(_renumbered(image, table), notes)
    walled = has_rv_wall(result)
    # Atria and arteries hide which cavity is the rounder.
    if guessed and notes and walled and "rv_wall" not in roles and has_sides_swapped(result):
        roles["lv"], roles["rv"], notes = roles["rv"], roles["lv"], []
        table[[roles["lv"], roles["rv"]]] = LV, RV
        result = end_at_valves(_renumbered(image, table), notes)
    if walled and not result.is_thick:
        mark_valves(result.labels, result.labels == RV)

    chosen = {role: [value] for role, value in roles.items() if value != found}
    if guessed:
        for value in [value for value, number in rest.items() if number == SCAR]:
            chosen.setdefault("scar", []).append(value)
            del rest[value]
        warnings.append(
            f"Labels were read from their shapes as {roles_text(chosen)}; `labels` overrides this."
        )
    if found:
        side = "LV" if table[found] == LV else "RV"
        warnings.append(f"The {side} cavity has no label, and was found from the muscle.")
    say_fates(rest, warnings)
    warnings += notes
    return replace(result.cropped(), roles=roles_text(chosen))


def _renumbered(image: Segmentation, table: np.ndarray) -> Segmentation:
    """The ventricles by the numbers that `table` gives each label, with a margin of background."""
    ventricles = bounding_box(np.isin(table, (0, VALVE), invert=True)[image.labels])
    box = tuple(slice(max(each.start - 1, 0), each.stop + 1) for each in ventricles)
    image = image.part(box).padded(1)
    labels = table[image.labels]
    labels[(labels == VALVE) & ~ndimage.binary_dilation((labels == LV) | (labels == RV))] = 0
    return Segmentation(labels, image.affine)


def _check_complete(image: Segmentation, table: np.ndarray, roles: Mapping[str, int]) -> None:
    """Fail if the `roles` leave out a ventricle's cavity: one with no label, or one not named."""
    used = np.flatnonzero(np.isin(table, (0, VALVE), invert=True)).tolist()
    if "rv" not in roles:
        walls = np.flatnonzero(np.isin(table, WALLS)).tolist()
        if right := find_right(image.merged(walls, roles["myo"]), roles["lv"], roles["myo"]):
            raise InputError(
                f"`labels` names no rv, but label {right['rv']} lies where an RV does. Name lv, "
                "myo and rv, as in lv=3,myo=2,rv=1."
            )
        if measure_depths(image, roles["lv"], walls).reaches_far(walls):
            raise InputError(_NO_RV)
        # An RV's wall that is too thin to be mistaken for its blood.
        shapes = measure_shapes(image)
        myo = shapes.index(roles["myo"])
        used += shapes.values[(shapes.contact[myo] > 0) & (shapes.bulk < shapes.bulk[myo])].tolist()
    if is_hollow(image.only(*used)):
        raise InputError(
            "a cavity has no label, and the roles of the other labels are not clear. Label the "
            "blood of both ventricles, or name the labels that there are with `labels`."
        )


def _from_walls(
    image: Segmentation,
    roles: dict[str, int],
    warnings: list[str],
    name_unused: bool,
    outside: list[int],
) -> Segmentation:
    """Standardise a map whose cavities, or one of them, must be found from the muscle."""
    whole = image.cropped().padded(4)
    image = whole.only(*roles.values()) if "myo" in roles else whole
    box = tuple(slice(max(at.start - 4, 0), at.stop + 4) for at in bounding_box(image.labels))
    whole, image, present = whole.part(box), image.part(box), sorted(whole.values + outside)
    if image.labels.size > _MOST_VOXELS_OF_WALLS:
        raise InputError("the muscle is spread over far more than a heart. Crop it to one.")
    cavities, top = find_cavities(image), max(present)
    count, several = int(cavities.max()), len(image.values) > 1
    if count > 2 and "myo" not in roles and several:
        # With its cavities as labels, a whole heart can be judged like any other map.
        filled = np.where(cavities > 0, cavities.astype(np.uint32) + top, image.labels)
        found = guess_roles(Segmentation(filled, image.affine))
        walls = {
            role: found[role] for role in ("myo", "rv_wall") if found.get(role, top + 1) <= top
        }
        if "myo" in walls and "rv" in found:
            warnings.append(
                f"The ventricles were taken to be {roles_text(walls)}; `labels` overrides this."
            )
            return _from_walls(image, walls | roles, warnings, name_unused, outside)
    if count:
        largest = cavities == np.bincount(cavities.ravel())[1:].argmax() + 1
        filled = np.where(largest, np.uint32(top + 1), whole.labels)
        completed = Segmentation(filled, image.affine)
        # Beside blood that has a label, a further hollow is a slit where the septum has none.
        if count == 1 or (several and not is_hollow(completed.only(*image.values, top + 1))):
            missing = {"rv" if "lv" in roles else "lv": top + 1} if "myo" in roles else {}
            return _from_cavities(completed, roles | missing, warnings, outside, found=top + 1)
    if count == 0:
        raise InputError(
            "no ventricles were found: the muscle encloses no cavity. Give the walls of both "
            "ventricles, hollow and without the blood; for a mesh in pieces, their folder."
        )
    if count > 2 or {"lv", "rv"} & set(roles):
        raise InputError(
            f"the muscle encloses {count} cavities. Give the two ventricles of one heart, or "
            "name their walls, as in `labels={'myo': 1, 'rv_wall': 2}`."
        )

    result = _with_both_cavities(image, cavities, roles)
    warnings.append("The cavities were found from the muscle, and the LV by its shape.")
    if name_unused and (several or outside or "myo" in roles):
        unnamed = (value for value in present if value not in roles.values())
        fates = dict.fromkeys(unnamed, 0 if "myo" in roles else MYO)
        say_fates(fates | dict.fromkeys(outside, 0), warnings)
    return replace(result, roles=roles_text(roles))


def _with_both_cavities(
    muscle: Segmentation, cavities: np.ndarray, roles: Mapping[str, int]
) -> Segmentation:
    """The standardised map of `muscle` and its `cavities`, which are numbered 1 and 2."""
    labels = np.where(muscle.labels > 0, MYO, 0).astype(np.uint8)
    if roles.get("rv_wall", roles.get("myo")) != roles.get("myo"):
        lining = cavities[ndimage.binary_dilation(muscle.labels == roles["rv_wall"])]
        first = bool(np.count_nonzero(lining == 2) > np.count_nonzero(lining == 1))
    else:
        first = left_first(muscle, cavities)
    labels += np.array([0, LV, RV] if first else [0, RV, LV], dtype=np.uint8)[cavities]
    if "scar" in roles:
        labels[muscle.labels == roles["scar"]] = SCAR
    mark_valves(labels, cavities > 0)
    return Segmentation(labels, muscle.affine).cropped()


def _as_wall(image: Segmentation, scar: int | None) -> Segmentation:
    """`image` with the `scar` label merged into the label that it touches most."""
    if scar is None or len(image.values) < 2:
        return image
    shapes = measure_shapes(image)
    # By the share of the neighbour's volume, a wall outdoes a cavity that it touches more.
    touch = shapes.contact[shapes.index(scar)] / shapes.bulk**4
    return image.merged([scar], int(shapes.values[1 + touch[1:].argmax()]))


def _around(image: Segmentation, lv: int) -> Segmentation:
    """What is within reach of the middle of the label `lv`, which spares work on a whole body."""
    middle = np.median(np.argwhere(image.labels == lv), axis=0)
    first, last = (middle + sign * _REACH_MM / image.voxel_mm for sign in (-1, 1))
    box = (slice(max(int(a), 0), int(b) + 2) for a, b in zip(first, last, strict=True))
    return image.part(tuple(box))


def _check_ventricles(image: Segmentation) -> None:
    """Refuse a standardised map whose parts have the wrong sizes, or whose LV has no wall."""
    check_volumes(image)
    shapes = measure_shapes(image)
    least = _WALLED if RV in shapes.values else _WALLED_IF_ALONE
    if shapes.share[LV, np.isin(shapes.values, (MYO, SCAR))].sum() < least:
        raise InputError("the label of the LV wall does not surround its cavity. Check `labels`.")
