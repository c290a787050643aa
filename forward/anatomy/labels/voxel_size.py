"""The size of an image's voxels, where the caller gives it or the file has lost it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from forward.anatomy.formats.raw_image import RawImage
from forward.anatomy.labels.size import relative_size
from forward.anatomy.segmentation import Segmentation
from forward.errors import InputError
from forward.support.doubts import caution

VoxelSize = float | Sequence[float]
"""In mm: one length, or one for each axis of the array in the order that they are stored."""

# From micro-CT to twice the thickest slices of a cine.
_FINEST_MM, _COARSEST_MM = 0.01, 25.0
# An adult's ventricles are wider than this in every direction, and no heart's shortest side is so
# small a share of its longest. On voxels of 1 mm, ACDC's stacks are at most 21 mm high.
_NARROWEST_MM, _FLATTEST = 40.0, 0.35
_REMEDY = "`voxel_size_mm=(1.4, 1.4, 10)`"


def parse_voxel_size(text: str) -> tuple[float, ...]:
    """The three lengths in mm that a text such as `1.4,1.4,10`, `1.4x1.4x10` or `1.5` gives."""
    words: Any = re.split(r"[,;x×\s]+", text.lower().removesuffix("mm").strip(" ()[]"))
    try:
        return tuple(checked_voxel_size(words).tolist())
    except InputError:
        raise _impossible(text) from None


def checked_voxel_size(voxel_size_mm: VoxelSize) -> np.ndarray:
    """(3,) the lengths in mm, or an error if they cannot be a voxel's."""
    try:
        lengths = np.broadcast_to(np.array(voxel_size_mm, dtype=float), 3)
    except (TypeError, ValueError):
        lengths = np.zeros(3)
    if not ((lengths >= _FINEST_MM) & (lengths <= _COARSEST_MM)).all():
        raise _impossible(voxel_size_mm)
    return lengths


def _impossible(given: object) -> InputError:
    return InputError(
        f"the voxel size cannot be {given!r}. Give one length or three, each {_FINEST_MM:g} to "
        f"{_COARSEST_MM:g} mm, as in {_REMEDY}."
    )


def with_voxel_size(image: RawImage, voxel_mm: np.ndarray | None, warnings: list[str]) -> RawImage:
    """`image` with voxels of (3,) `voxel_mm` if that is given, which a bare array needs."""
    if voxel_mm is None:
        if not image.states_voxel_size:
            shape = " × ".join(map(str, image.values.shape[:3]))
            raise InputError(
                f"it does not say how large its {shape} voxels are. Give their size in mm in the "
                f"same order, as in {_REMEDY}."
            )
        return image
    own_mm = np.linalg.norm(image.affine[:3, :3], axis=0)
    if not _has_unit_voxels(image) and not np.allclose(own_mm, voxel_mm, rtol=0.01):
        own = " × ".join(f"{length:.3g}" for length in own_mm)
        warnings.append(f"`voxel_size_mm` replaced the header's voxels of {own} mm.")
    affine = image.affine @ np.diag([*voxel_mm / own_mm, 1])
    # Exports lie on the file as its own header places it, if it has one.
    stated = image.stated_affine if image.states_voxel_size else affine
    return replace(image, affine=affine, stated_affine=stated, states_unit=True)


def check_extent(image: RawImage, labelled: Segmentation, affine: np.ndarray) -> None:
    """Refuse `image` if its voxel size seems lost, by the box that its `labelled` part fills.

    `affine` (4, 4) is the one that `labelled` was cut from, whose unit may have been guessed.
    """
    if _has_unit_voxels(image):
        lengths = labelled.voxel_mm * labelled.labels.shape / np.linalg.norm(affine[:3, 0])
        is_flat = lengths.min() < min(_FLATTEST * lengths.max(), _NARROWEST_MM)
        if is_flat or (_is_identity(image) and lengths.min() < _NARROWEST_MM):
            raise _lost(image, "too flat" if is_flat else "too small")


def check_adult(image: RawImage, ventricles: Segmentation, warnings: list[str]) -> None:
    """Doubt the size of the standardised `ventricles` if `image` may have lost its voxel size."""
    if not _has_unit_voxels(image):
        return
    is_child = relative_size(ventricles) < 1
    if is_child and _is_identity(image):
        raise _lost(image, "a child's")
    if is_child or _is_identity(image):
        warnings.append(
            caution(
                "heart_size",
                f"The voxel size may be lost: {_evidence(image)}. If so, every length and volume "
                "is wrong; `voxel_size_mm` gives the true size.",
            )
        )


def _lost(image: RawImage, effect: str) -> InputError:
    return InputError(
        f"its voxel size seems to be lost: {_evidence(image)}, which makes the heart {effect}. "
        f"Give the true size in mm, as in {_REMEDY}, or 1 if that is right."
    )


def _evidence(image: RawImage) -> str:
    return "the affine is the identity" if _is_identity(image) else "the voxels are exactly 1 mm"


def _has_unit_voxels(image: RawImage) -> bool:
    return np.allclose(np.linalg.norm(image.affine[:3, :3], axis=0), 1, atol=1e-4)


def _is_identity(image: RawImage) -> bool:
    """Whether the axes are the frame's own, from the first voxel or, as by default, the middle."""
    axes, origin = image.affine[:3, :3], image.affine[:3, 3]
    middle = origin + axes @ (np.array(image.values.shape[:3]) - 1) / 2
    return np.allclose(np.abs(axes), np.eye(3)) and (not origin.any() or not middle.any())
