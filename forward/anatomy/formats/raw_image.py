"""An image as every format's reader gives it, and the limits of its size."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from forward.errors import InputError

MAX_VOXELS = 512 * 512 * 1024
MAX_BYTES = 2**30

_MM_PER_UNIT = {
    "m": 1e3,
    **dict.fromkeys(("cm", "centim"), 10.0),
    **dict.fromkeys(("mm", "millim"), 1.0),
    **dict.fromkeys(("um", "µm", "μm", "microm", "micron", "microns"), 1e-3),
}


@dataclass(frozen=True, eq=False)
class RawImage:
    """An image's voxels and geometry, as its file has them.

    Attributes:
        values: (X, Y, Z, k) for k frames, channels or layers, before `scaling`.
        affine: (4, 4) from voxel indices to LPS mm, after any repair.
        stated_affine: The same as the header has it.
        scaling: The slope and the intercept of the values.
        segments: The layer and the value of each of 3D Slicer's segments.
        states_unit: Whether the header names its unit of length.
        placement: The numbers by which a NIfTI header places its voxels, if there is one.
        states_voxel_size: False for a bare array, whose affine is the identity.
        structures: The part of the heart that each label is named for, if any is.
    """

    values: np.ndarray
    affine: np.ndarray
    stated_affine: np.ndarray
    scaling: tuple[float, float] = (1.0, 0.0)
    segments: tuple[tuple[int, int], ...] = ()
    states_unit: bool = False
    placement: np.ndarray | None = None
    states_voxel_size: bool = True
    structures: Mapping[int, str] = field(default_factory=dict)


def mm_per_unit(name: str) -> float | None:
    """The mm in the unit of length that a header calls `name`, or None if it names none."""
    word = re.sub(r"met(er|re)s?$", "m", name.strip().lower())
    return _MM_PER_UNIT.get(word)


def check_size(shape: tuple[int, ...], voxel_bytes: int) -> None:
    """Refuse an image of this `shape` that is not 3-D, or is past the limits of size."""
    if len(shape) < 3 or min(shape[:3]) < 2:
        raise InputError(f"has the shape {shape}. Give a 3-D label map of both ventricles.")
    count = math.prod(map(int, shape))
    if count > MAX_VOXELS or count * voxel_bytes > MAX_BYTES:
        raise InputError(
            f"has {' × '.join(map(str, shape))} voxels, past the limit of 512 × 512 × 1024 and "
            "of 1 GB unpacked. Crop it to the heart, keep one frame, or store the labels as bytes."
        )


def is_usable(affine: np.ndarray) -> bool:
    """Whether the (4, 4) `affine` is finite and gives the voxels a volume."""
    return bool(np.isfinite(affine).all() and np.linalg.matrix_rank(affine[:3, :3]) == 3)


def framed(values: np.ndarray) -> np.ndarray:
    """`values` as (X, Y, Z, k), with any further axes run together."""
    return values.reshape((*values.shape[:3], -1), order="F")
