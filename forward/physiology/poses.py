"""Small rigid moves of the heart in its torso: a rotation vector in degrees, then a shift in mm."""

from collections.abc import Iterator

import numpy as np

from forward.patient import Patient
from forward.pose_correction import PoseCorrector

# Standard deviations of the rotation about each axis and of the shift along it. The atlas's are
# those of the clinical recipe; a scanner's pose errs only by breathing and posture.
_DEVIATIONS = {"atlas": (10.0, 8.0), "scanner": (5.0, 6.0)}
# About the thickness of a thin chest wall.
_LEAST_DEPTH_MM = 14.0
# About how many epicardial points are kept under the skin. It is a judgement.
_OUTLINE_POINTS = 150
# Pushing one point back can bring another near, but the chest is nearly flat over the heart.
_PUSHES = 3


class Poses:
    """The small moves that a fit may give a patient's heart: their prior and their limits.

    Attributes:
        deviations: (6,) of the prior.
        room_mm, approach: How far each of some epicardial points may yet rise towards the skin,
            and (points, 6) how fast each part of the pose takes it there.
    """

    def __init__(self, patient: Patient) -> None:
        self._heart = heart = patient.heart_in_torso
        self._corrected = PoseCorrector(patient)
        centre = heart.to_patient(heart.landmarks.mean(axis=0))
        self.deviations = np.repeat(_DEVIATIONS[heart.pose_source], 3)
        outline = heart.points[heart.outermost]
        outline = heart.to_patient(outline[:: len(outline) // _OUTLINE_POINTS + 1])
        depth, normals = patient.torso.surface.depth_of(outline)
        self.room_mm = depth - min(_LEAST_DEPTH_MM, depth.min())
        self.approach = np.hstack([np.radians(np.cross(outline - centre, normals)), normals])

    def probes(self) -> Iterator[tuple[Patient, float]]:
        """For each part of the pose, the patient a step away from the skin, and that step."""
        closest = self.approach[self.room_mm.argmin()]
        for step in np.diag(np.copysign(self.deviations / 3, -closest)):
            yield self.patient_at(step), float(step.sum())

    def under_skin(self, poses: np.ndarray) -> np.ndarray:
        """`poses` (k, 6), each shifted back as far as it would take the heart too near the skin."""
        poses = np.array(poses)
        for _ in range(_PUSHES):
            excess = poses @ self.approach.T - self.room_mm
            poses[:, 3:] -= (
                excess.max(axis=1)[:, None].clip(0) * self.approach[excess.argmax(1), 3:]
            )
        return poses

    def patient_at(self, pose: np.ndarray) -> Patient:
        """The patient corrected by `pose` (6,). Heart and sites stay in the image's frame."""
        return self._corrected(self._heart.moved_pose(pose[:3], pose[3:]))
