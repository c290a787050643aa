"""Find the heart's own axes, and judge whether the scanner's pose can be believed."""

import numpy as np

from forward.anatomy.grid import unit
from forward.anatomy.labels import LV, MYO, RV
from forward.anatomy.segmentation import Segmentation

_PLAUSIBLE_TILT_DEG = 45.0
_PLAUSIBLE_TURN_DEG = 60.0


def make_axes(to_base: np.ndarray, to_rv: np.ndarray) -> np.ndarray:
    """The right-handed heart frame as the columns of a rotation."""
    z = unit(to_base)
    x = unit(to_rv - (to_rv @ z) * z)
    return np.column_stack([x, np.cross(z, x), z])


# The apex points 50° forward of left and 30° down; the RV lies in front of the LV, 5° lower.
TYPICAL_AXES = make_axes(np.array([-0.557, 0.663, 0.5]), np.array([-0.791, -0.607, -0.075]))
"""The heart frame of a typical supine adult, in LPS."""


def rough_long_axis(image: Segmentation) -> np.ndarray:
    """Unit vector from apex to base: the way that the LV wall leaves its cavity open."""
    labels, opening, surface = np.pad(image.labels, 1), np.zeros(3), 0.0
    face_areas = np.linalg.inv(image.affine[:3, :3]) * image.voxel_ml * 1000
    for axis, face in enumerate(face_areas):
        along = np.moveaxis(labels, axis, 0)
        forward = np.count_nonzero((along[:-1] == LV) & (along[1:] == MYO))
        backward = np.count_nonzero((along[1:] == LV) & (along[:-1] == MYO))
        opening += (backward - forward) * face
        surface += (backward + forward) * float(np.linalg.norm(face))

    cavity = image.positions(image.labels == LV)
    cavity -= cavity.mean(axis=0)
    if np.linalg.norm(opening) > 0.02 * surface:
        return unit(opening)
    # A cavity closed all round is longest along its axis, and tapers towards the apex.
    longest = np.linalg.eigh(cavity.T @ cavity)[1][:, -1]
    return -longest * np.sign(np.mean((cavity @ longest) ** 3))


def find_pose(image: Segmentation, to_base: np.ndarray) -> np.ndarray:
    """(4, 4) transform from a right-handed heart frame, centred in the LV, to the image's."""
    cavity = image.positions(image.labels == LV)
    for _ in range(4):
        height = cavity @ to_base
        low, high = np.percentile(height, [0.5, 99.5])
        level = (height - low) / (high - low)
        apical, basal = cavity[level < 0.3], cavity[(level > 0.5) & (level < 0.8)]
        to_base = unit(basal.mean(axis=0) - apical.mean(axis=0))
    pose = np.eye(4)
    pose[:3, 3] = cavity.mean(axis=0)
    to_rv = image.positions(image.labels == RV).mean(axis=0) - pose[:3, 3]
    pose[:3, :3] = make_axes(to_base, to_rv)
    return pose


def outflow_twist_deg(image: Segmentation, pose: np.ndarray) -> float:
    """How far the RV turns about the long axis from its apical to its basal third.

    The outflow tract is basal and anterior, so the turn is positive unless the image is mirrored.
    """
    x, y, z = ((image.positions(image.labels == RV) - pose[:3, 3]) @ pose[:3, :3]).T
    angle = np.degrees(np.arctan2(y, x))
    low, high = np.percentile(z, [33, 67])
    return float(angle[z > high].mean() - angle[z < low].mean())


def is_plausible(pose: np.ndarray) -> bool:
    """Whether a heart can lie like this in a chest."""
    relative = TYPICAL_AXES.T @ pose[:3, :3]
    tilt, turn = np.degrees(np.arccos(np.clip([relative[2, 2], (relative.trace() - 1) / 2], -1, 1)))
    return bool(tilt < _PLAUSIBLE_TILT_DEG and turn < _PLAUSIBLE_TURN_DEG)
