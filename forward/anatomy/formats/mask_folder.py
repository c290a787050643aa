"""Read a folder with one mask for each structure, as TotalSegmentator writes, as one label map.

A mask's label is its place in the order of the names, from 1. Warnings are stored with a result,
so they give that number and a structure's name, but never a file's, which may be a patient's.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from forward.anatomy.formats.image_file import image_files, is_mask_file, read_image
from forward.anatomy.formats.mesh_file import is_mesh_file
from forward.anatomy.formats.raw_image import RawImage
from forward.anatomy.formats.structure_names import ROLES, STRUCTURES, named_structure
from forward.errors import InputError

MAX_MASKS = 32
"""The most that are read. Any number may lie beside those that are known by their names."""


def is_mask_folder(path: Path) -> bool:
    """Whether `path` is a folder that holds images and no mesh."""
    try:
        files = _visible(path)
    except OSError:
        return False
    images = [each for each in files if is_mask_file(each)]
    return bool(images) and not any(is_mesh_file(each) for each in files if each not in images)


def mask_files(folder: Path) -> list[Path]:
    """Every file that `read_masks` may open for `folder`.

    The masks that are known by name come a second time, in the order of their structures, so
    that a digest of the files' contents changes when a new name changes a role.
    """
    masks = _masks(folder)
    known = [mask for name in STRUCTURES for mask in masks if named_structure(mask.name) == name]
    return [part for mask in masks + known for part in image_files(mask)]


def read_masks(
    folder: Path, given: dict[str, list[int]], warnings: list[str]
) -> tuple[RawImage, dict[str, list[int]]]:
    """The masks as one image, the smaller on top, and the labels of each role that is known.

    If the names show the LV's wall, they give the roles that the caller has not `given`, and masks
    of other organs are not read. If they do not, all are read, for their shapes to decide.
    """
    masks = dict(enumerate(_masks(folder), start=1))
    names = {number: named_structure(path.name) for number, path in masks.items()}
    wanted = [number for numbers in given.values() for number in numbers]
    by_name = "myo" in names.values()
    chosen = [number for number in masks if not by_name or names[number] or number in wanted]
    if len(chosen) > MAX_MASKS or len(masks) > 2**16 - 1:
        raise InputError(
            f"{folder} holds {len(masks)} images, and the ventricles' are not clear from their "
            "names. Give one label map's own file, or a folder with masks named like lv, "
            "myocardium and rv, as TotalSegmentator's task heartchambers_highres writes."
        )
    grid, voxels, notes = _read_all({number: masks[number] for number in chosen}, names, by_name)
    labels = np.zeros(grid.values.shape, np.uint8 if len(masks) < 256 else np.uint16, order="F")
    for number in sorted(voxels, key=lambda number: -len(voxels[number])):
        labels.ravel("F")[voxels[number]] = number

    filled = [number for number in voxels if len(voxels[number])]
    free = [number for number in filled if by_name and number not in wanted]
    roles = {role: found for role in ROLES if (found := [n for n in free if names[n] == role])}
    roles = given if "myo" in given else roles | given
    if by_name and "myo" not in roles:
        empty = next(masks[number] for number in masks if names[number] == "myo")
        raise InputError(f"{empty} is empty, so the LV has no wall. Check the segmentation.")
    known = [f"{n} {names[n]}{'' if n in filled else ' (empty)'}" for n in voxels if names[n]]
    warnings += dict.fromkeys(notes)
    warnings.append(
        f"The folder's {len(masks)} images became labels in the order of their names"
        f"{': ' if known else ''}{', '.join(known)}."
    )
    if unread := [number for number in masks if number not in voxels]:
        why = "named like no part of the ventricles" if by_name else "no mask"
        warnings.append(f"Of these, {_ranges(unread)} went unused, being {why}.")
    return replace(grid, values=labels, scaling=(1.0, 0.0), segments=()), roles


def _read_all(
    masks: dict[int, Path], names: dict[int, str | None], by_name: bool
) -> tuple[RawImage, dict[int, np.ndarray], list[str]]:
    """The first of `masks`, the flat indices of each one's voxels, and the readers' warnings."""
    first: tuple[Path, RawImage] | None = None
    voxels: dict[int, np.ndarray] = {}
    notes: list[str] = []
    for number, path in masks.items():
        image = read_image(path, notes)
        if (inside := _inside(image)) is None:
            if by_name and names[number] in ROLES:
                raise InputError(
                    f"{path} is no mask: it holds several values. Give it just 0 and 1."
                )
            continue
        first = first or (path, image)
        if image.values.shape != first[1].values.shape or not np.allclose(
            image.affine, first[1].affine, atol=0.01 * np.abs(image.affine[:3, :3]).max()
        ):
            raise InputError(
                f"{path} is not on the same voxels as {first[0].name}. Save every mask of one "
                "heart on the grid of the image that was segmented."
            )
        voxels[number] = np.flatnonzero(inside.ravel("F"))
    if first is None:
        raise InputError(
            f"{next(iter(masks.values())).parent} is a folder of images that are not masks. Give "
            "one label map's own file."
        )
    return first[1], voxels, notes


def _inside(image: RawImage) -> np.ndarray | None:
    """(X, Y, Z, 1) where a mask, or a map of probabilities, is set. None for any other image."""
    values, (slope, intercept) = image.values, image.scaling
    if values.shape[3] > 1 or values.dtype.kind not in "buif":
        return None
    if values.dtype.kind == "f" or (slope, intercept) != (1, 0):
        values = np.nan_to_num(slope * values.astype(np.float32) + intercept)
    top = float(values.max())
    inside = values > max(top, 1) / 2
    is_binary = np.count_nonzero(values == top) == np.count_nonzero(values)
    return inside if is_binary or (top < 1.01 and values.min() > -0.01) else None


def _visible(folder: Path) -> list[Path]:
    files = (each for each in folder.iterdir() if not each.name.startswith(".") and each.is_file())
    return sorted(files, key=lambda each: (each.name.lower(), each.name))


def _masks(folder: Path) -> list[Path]:
    """One file of each image in `folder`, in the order of their names."""
    images = [each for each in _visible(folder) if is_mask_file(each)]
    return [each for each in images if not each.name.lower().endswith((".img", ".img.gz"))]


def _ranges(numbers: list[int]) -> str:
    """Rising `numbers` as text such as `1 to 4, 7`."""
    runs = np.split(np.array(numbers), np.flatnonzero(np.diff(numbers) > 1) + 1)
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
