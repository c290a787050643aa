"""Work out which tags of a volume mesh are the ventricles' walls, and which of those are scar."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from forward.anatomy.labels.long_axis import rough_long_axis
from forward.anatomy.labels.openings import valve_planes
from forward.anatomy.labels.other_labels import sort_the_rest
from forward.anatomy.labels.shapes import measure_shapes
from forward.anatomy.meshes.sampling import resampled, standardise_voxels
from forward.anatomy.meshes.tags import Tags
from forward.anatomy.segmentation import LV, MYO, RV, SCAR, WALLS, Segmentation
from forward.geometry.grid import unit
from forward.geometry.mesh import spread_directions

# Seen from the LV's centre, each of these sectors is about 13° wide.
_SECTORS = 240
# The largest infarcts take half of the LV. A layer or a free wall covers more.
_WIDEST_PATCH = 0.6
# A smaller share of the muscle marks a stimulus or a landmark.
_SMALLEST_PATCH = 0.005
# The mean direction from the long axis is shorter than this for an arc of over 240°.
_RING = 0.4


def standardise_tags(
    tagged: Segmentation, tags: Tags, roles: Mapping[str, int], find_scar: bool, warnings: list[str]
) -> Segmentation:
    """The standardised label map of a mesh whose voxels have the labels of `tags`.

    A tag that `roles` leaves open is scar by its name or, if `find_scar`, by its shape. The
    warnings name each tag that is not plainly the LV's or the RV's wall.
    """
    notes: list[str] = []
    image = standardise_voxels(tagged, roles, notes, hollow=True)
    if "myo" in roles or len(tagged.values) < 2:
        warnings += map(tags.reworded, notes)
        return image
    numbers = resampled(image, tagged)
    scar = [label for label in tags.named_scar if label in tagged.values and "scar" not in roles]
    if scar:
        warnings.append(f"{tags.subject(scar)} taken as scar by name.")
    if any(
        2 * np.count_nonzero(tagged.labels[at]) > at.sum() for at in (numbers == LV, numbers == RV)
    ):
        # With cells for its blood, the mesh is a label map like any other.
        warnings += map(tags.reworded, notes)
        return _with_scar(image, tagged, scar)

    kept = _mostly_in(tagged, np.isin(numbers, WALLS))
    main, parts, planes = _sort_tags(tagged, numbers, kept)
    given = [roles["scar"]] if "scar" in roles else []
    in_wall = [label for label, number in parts.items() if number in WALLS]
    valves = {*planes, *tags.named_valves} - {*main, *scar, *given}
    # The ventricles may have been picked out of a whole heart by their two main tags alone.
    if (walls := sorted({*kept, *in_wall, *scar} - valves)) != kept:
        kept, notes = walls, []
        muscle = tagged.only(*kept).merged(kept, 1)
        image = standardise_voxels(muscle, {}, notes, hollow=True)
    # What the label map was told of its labels is said here, of tags.
    warnings += (tags.reworded(note) for note in notes if not note.startswith("Label"))
    if find_scar and not scar and not given:
        lesions = [label for label, number in parts.items() if number == SCAR and label in kept]
        lesions = [label for label in lesions if not tags.is_named_healthy(label)]
        if scar := _patches(image, tagged, lesions):
            warnings.append(f"{tags.subject(scar)} taken as scar by shape.")
    if healthy := [label for label in kept if label not in (*main, *scar, *given)]:
        warnings.append(f"{tags.subject(healthy)} taken as healthy muscle; `labels` can name scar.")
    if others := [label for label in tagged.values if label not in kept]:
        warnings.append(f"{tags.subject(others)} left out, as no part of the ventricles.")
    return _with_scar(image.merged([SCAR], MYO), tagged, scar + given)


def _mostly_in(tagged: Segmentation, mask: np.ndarray) -> list[int]:
    """The labels that have most of their voxels in `mask` (X, Y, Z)."""
    sizes = np.bincount(tagged.labels.ravel())
    inside = np.bincount(tagged.labels[mask], minlength=len(sizes))
    return (1 + np.flatnonzero(2 * inside[1:] > sizes[1:])).tolist()


def _sort_tags(
    tagged: Segmentation, numbers: np.ndarray, walls: list[int]
) -> tuple[list[int], dict[int, int], list[int]]:
    """The main labels of both walls, the standard number for each other one, and valves' planes.

    `numbers` (X, Y, Z) are the standard numbers so far, and `walls` the labels that are in a wall.
    """
    lv = max(tagged.values) + 1
    blood = np.select([numbers == LV, numbers == RV], [lv, lv + 1])
    filled = Segmentation(np.where(tagged.labels > 0, tagged.labels, blood), tagged.affine)
    shapes = measure_shapes(filled)
    size = shapes.volume * np.isin(shapes.values, walls)
    by_lv, by_rv = (shapes.share @ (shapes.values == cavity) for cavity in (lv, lv + 1))
    # The RV's wall meets the LV's cavity, if at all, only at the base.
    left, right = size * (by_lv > 0.2 * by_rv), size * (by_lv < 0.2 * by_rv)
    roles = {"lv": lv, "myo": int(shapes.values[left.argmax()])}
    roles |= {"rv": lv + 1} if by_rv.any() else {}
    roles |= {"rv_wall": int(shapes.values[right.argmax()])} if right.any() else {}
    main = [roles[role] for role in ("myo", "rv_wall") if role in roles]
    planes = valve_planes(filled, shapes, roles, [each for each in walls if each not in main])
    return main, sort_the_rest(filled, roles, find_scar=True), planes


def _patches(image: Segmentation, tagged: Segmentation, labels: list[int]) -> list[int]:
    """Those of the `labels` that are no layer of the wall, no ring at its base, and no mere dot."""
    if not labels:
        return []
    centre, to_base = image.positions(image.labels == LV).mean(axis=0), rough_long_axis(image)
    sectors, muscle = KDTree(spread_directions(_SECTORS)), np.isin(image.labels, WALLS)

    def width(places: np.ndarray) -> int:
        return len(np.unique(sectors.query(unit(places[:: len(places) // 5000 + 1] - centre))[1]))

    def places_of(values: list[int]) -> np.ndarray:
        return tagged.positions(np.isin(tagged.labels, values))

    widest, patches = _WIDEST_PATCH * width(image.positions(muscle)), []
    for label in labels:
        places = places_of([label])
        height = (places - centre) @ to_base
        around = unit(places - centre - height[:, None] * to_base).mean(axis=0)
        is_ring = np.linalg.norm(around) < _RING and np.median(height) > 0
        if width(places) < widest and not is_ring:
            patches.append(label)
    is_dot = tagged.volume_ml(*patches) <= _SMALLEST_PATCH * image.volume_ml(*WALLS)
    return [] if is_dot or width(places_of(patches)) > widest else patches


def _with_scar(image: Segmentation, tagged: Segmentation, scar: list[int]) -> Segmentation:
    """`image` with scar wherever its wall has one of the labels `scar` in `tagged`."""
    scarred = np.isin(resampled(tagged, image), scar) & np.isin(image.labels, WALLS)
    return replace(image, labels=np.where(scarred, np.uint8(SCAR), image.labels))
