"""Find the heart's own axes, and judge whether the scanner's pose can be believed."""

from typing import Literal

import numpy as np

from forward.anatomy.segmentation import LV, RAS_TO_LPS, RV, Segmentation
from forward.geometry.grid import unit
from forward.support.doubts import caution

# About three times the scatter of adults' long axes, and of their whole frames.
_PLAUSIBLE_TILT_DEG, _PLAUSIBLE_TURN_DEG = 45.0, 60.0
# No heart points straight along an axis of the body; a file like that was aligned to the heart.
_ALIGNED_DEG = 15.0
# The RVs of ACDC twist by 18° with an SD of 10°, and none by more than 3° the wrong way.
_CLEAR_TWIST_DEG = 8.0


def make_axes(to_base: np.ndarray, to_rv: np.ndarray) -> np.ndarray:
    """The right-handed heart frame as the columns of a rotation."""
    z = unit(to_base)
    x = unit(to_rv - (to_rv @ z) * z)
    return np.column_stack([x, np.cross(z, x), z])


# The apex points 50° forward of left and 30° down; the RV lies in front of the LV, 5° lower.
TYPICAL_AXES = make_axes(np.array([-0.557, 0.663, 0.5]), np.array([-0.791, -0.607, -0.075]))
"""The heart frame of a typical supine adult, in LPS."""


def find_frame(image: Segmentation, to_base: np.ndarray, is_mesh: bool) -> np.ndarray:
    """(4, 4) transform from a right-handed heart frame, centred in the LV, to the image's.

    With no RV in the image, x points to where one would usually be.
    """
    cavity = image.positions(image.labels == LV)
    for _ in range(4):
        height = cavity @ to_base
        low, high = np.percentile(height, [0.5, 99.5])
        level = (height - low) / (high - low)
        apical, basal = cavity[level < 0.3], cavity[(level > 0.5) & (level < 0.8)]
        to_base = unit(basal.mean(axis=0) - apical.mean(axis=0))
    pose = np.eye(4)
    pose[:3, 3] = cavity.mean(axis=0)
    right = image.positions(image.labels == RV)
    to_rv = right.mean(axis=0) - pose[:3, 3] if len(right) else _usual_side(to_base, is_mesh)
    pose[:3, :3] = make_axes(to_base, to_rv)
    return pose


def _usual_side(to_base: np.ndarray, is_mesh: bool) -> np.ndarray:
    """(3,) the way to the RV from an LV with this long axis, in the file's frame."""
    for to_lps in (np.eye(3), RAS_TO_LPS[:3, :3])[: 1 + is_mesh]:
        if is_plausible(make_axes(to_lps @ to_base, TYPICAL_AXES[:, 0])):
            return to_lps @ TYPICAL_AXES[:, 0]
    # A stack that has lost its pose still shows the RV on the left of the picture, as ACDC's do.
    return -np.eye(3)[int(abs(to_base[0]) > 0.7)]


def outflow_twist_deg(image: Segmentation, pose: np.ndarray) -> float:
    """How far the RV turns about the long axis from its apical to its basal third.

    The outflow tract is basal and anterior, so the turn is positive unless the image is mirrored.
    It is 0 if there is no RV.
    """
    x, y, z = ((image.positions(image.labels == RV) - pose[:3, 3]) @ pose[:3, :3]).T
    if not len(z):
        return 0.0
    angle = np.degrees(np.arctan2(y, x))
    low, high = np.percentile(z, [33, 67])
    return float(angle[z > high].mean() - angle[z < low].mean())


def is_plausible(pose: np.ndarray) -> bool:
    """Whether a heart whose axes in LPS are the columns of `pose` can lie so in a chest."""
    relative = TYPICAL_AXES.T @ pose[:3, :3]
    tilt, turn = np.degrees(np.arccos(np.clip([relative[2, 2], (relative.trace() - 1) / 2], -1, 1)))
    aligned = np.abs(pose[:3, 2]).max() > np.cos(np.radians(_ALIGNED_DEG))
    return bool(tilt < _PLAUSIBLE_TILT_DEG and turn < _PLAUSIBLE_TURN_DEG and not aligned)


def choose_pose(
    image: Segmentation,
    frame: np.ndarray,
    wanted: str,
    mirrored: bool | None,
    is_mesh: bool,
    warnings: list[str],
) -> tuple[np.ndarray, np.ndarray, Literal["scanner", "atlas"]]:
    """The heart frame in the image, reflected if need be; the same in the patient; its source.

    A mesh does not say whether it is in LPS or RAS, so both are tried.
    """
    in_patient = frame
    from_ras = RAS_TO_LPS @ frame
    if is_mesh and is_plausible(from_ras) and not mirrored:
        in_patient = from_ras
        warnings.append("The mesh lies as a heart does in RAS, so it was converted to LPS.")
    plausible, twist_deg = is_plausible(in_patient), outflow_twist_deg(image, frame)
    if plausible and mirrored is None:
        mirrored = _looks_flipped(in_patient, twist_deg, wanted != "scanner", warnings)
    if wanted == "scanner" or (wanted == "auto" and plausible and not mirrored):
        if not plausible:
            warnings.append(
                caution(
                    "odd_pose",
                    "The heart does not lie as hearts usually do, but its pose was kept.",
                )
            )
        return frame, in_patient, "scanner"
    if mirrored is None and (image.labels == RV).any():
        mirrored = _looks_mirrored(twist_deg, is_mesh, warnings)
    elif mirrored is None:
        warnings.append(
            caution(
                "maybe_mirrored",
                "An LV alone does not show whether the file is a mirror image, so it was kept as "
                "stored; `mirrored=True` reflects it.",
            )
        )
    if wanted == "auto":
        warnings.append("The file has no plausible scanner pose, so the atlas pose was used.")
    atlas = np.eye(4)
    atlas[:3, :3] = TYPICAL_AXES
    return frame @ np.diag([1, -1 if mirrored else 1, 1, 1]), atlas, "atlas"


def _looks_flipped(
    pose: np.ndarray, twist_deg: float, may_reflect: bool, warnings: list[str]
) -> bool:
    """Whether a heart in a plausible `pose` is to be reflected, as one stored upside down.

    A heart that lies nearly level is plausible either way up. A flip reverses both the RV's
    twist and the apex's dip, and a degree of either is about equally strong evidence.
    """
    evidence_deg = twist_deg + np.degrees(np.arcsin(pose[2, 2]))
    if may_reflect and twist_deg < 0 and evidence_deg < -_CLEAR_TWIST_DEG:
        warnings.append(
            "The RV's shape and the heart's tilt show that the file is flipped head to foot, or "
            "mirrored, so the heart was reflected; `mirrored=False` keeps it as stored."
        )
        return True
    if evidence_deg < _CLEAR_TWIST_DEG or twist_deg < -_CLEAR_TWIST_DEG:
        warnings.append(
            caution(
                "maybe_mirrored",
                "By the heart's shape and tilt, the file may be flipped head to foot, or "
                "mirrored. It was kept as stored; `mirrored=True` reflects it.",
            )
        )
    return False


def _looks_mirrored(twist_deg: float, is_mesh: bool, warnings: list[str]) -> bool:
    """Whether a heart with no plausible pose is to be reflected, by the twist of its RV."""
    # An image is mirrored by a careless header, but a mesh seldom is, so it needs clear evidence.
    mirrored = twist_deg < (-_CLEAR_TWIST_DEG if is_mesh else 0)
    if mirrored:
        certainty = "shows" if twist_deg < -_CLEAR_TWIST_DEG else "weakly suggests"
        warnings.append(
            f"The RV's shape {certainty} that the file is mirrored, so the heart was reflected; "
            "`mirrored=False` keeps it as stored."
        )
    elif twist_deg <= _CLEAR_TWIST_DEG:
        warnings.append(
            caution(
                "maybe_mirrored",
                "The RV's shape does not show whether the file is a mirror image, so it was kept "
                "as stored; `mirrored=True` reflects it.",
            )
        )
    return mirrored
