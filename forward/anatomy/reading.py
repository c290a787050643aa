"""From a file to a `Heart`."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from forward.anatomy.assembly import assemble_heart
from forward.anatomy.chambers import SPACING_MM, sample_chambers
from forward.anatomy.frame import (
    TYPICAL_AXES,
    find_pose,
    is_plausible,
    outflow_twist_deg,
    rough_long_axis,
)
from forward.anatomy.heart import Heart
from forward.anatomy.labels import standardise
from forward.anatomy.segmentation import read_nifti
from forward.anatomy.slices import interpolate_slices
from forward.errors import InputError

_CLEAR_TWIST_DEG = 8.0


def read_heart(
    path: str | Path,
    *,
    labels: Mapping[str, int] | None = None,
    spacing_mm: float = SPACING_MM,
    mirrored: bool | None = None,
    pose: str = "auto",
    scar: str | float = "slow",
    fibres: str = "auto",
) -> Heart:
    """Read both ventricles from a NIfTI label map.

    Args:
        path: A 3-D label map at end-diastole.
        labels: The values of `lv` and `rv` (the cavities), `myo` and optionally `rv_wall`.
            By default they are worked out from the shapes.
        spacing_mm: The grid's spacing.
        mirrored: Whether the image shows the heart's mirror image. By default a heart in a
            plausible scanner pose is not mirrored, and any other is judged by its RV's shape.
    """
    warnings: list[str] = []
    image = read_nifti(path, warnings)
    try:
        image = standardise(image, labels, warnings)
        to_base = rough_long_axis(image)
        if image.is_thick:
            image = interpolate_slices(image, to_base, warnings)
        frame = find_pose(image, to_base)
        from_scanner = is_plausible(frame) and not mirrored
        if mirrored is None and not from_scanner:
            mirrored = _looks_mirrored(outflow_twist_deg(image, frame), warnings)
        if mirrored:
            frame[:3, 1] *= -1
        chambers = sample_chambers(image, frame, spacing_mm)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if from_scanner:
        return assemble_heart(chambers, frame, "scanner", warnings)
    warnings.append("The image has no plausible scanner pose, so the atlas pose was used.")
    frame = np.eye(4)
    frame[:3, :3] = TYPICAL_AXES
    return assemble_heart(chambers, frame, "atlas", warnings)


def heart_files(path: Path) -> list[Path]:
    """Every file that `read_heart` opens for `path`."""
    return [path]


def _looks_mirrored(twist_deg: float, warnings: list[str]) -> bool:
    certainty = "shows" if abs(twist_deg) > _CLEAR_TWIST_DEG else "weakly suggests"
    if twist_deg < 0:
        warnings.append(
            f"The RV's shape {certainty} that the image is mirrored, so the heart was reflected; "
            "--no-mirrored keeps it as stored."
        )
    elif twist_deg <= _CLEAR_TWIST_DEG:
        warnings.append(
            f"The RV's shape only {certainty} that the image is not mirrored; "
            "--mirrored reflects it."
        )
    return twist_deg < 0
