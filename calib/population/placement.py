"""How well a patient's pose and electrodes are known."""

from typing import NamedTuple

import numpy as np

from forward.patient import Patient
from forward.torso.body.atlas import atlas_electrodes

# What is left of the doubt about a pose from a scanner, and about a torso that was measured.
_MEASURED_POSE, _MEASURED_TORSO = 0.5, 0.6


class PoseUncertainty(NamedTuple):
    """The shares of the prior's errors that apply to the heart's turn, and to places."""

    turn: float
    place: float


def doubt_about(patient: Patient) -> PoseUncertainty:
    """How much of the patient's pose and torso is the atlas's, and so may be wrong."""
    own, usual = (
        each - each.mean(axis=0) for each in (patient.torso.positions, atlas_electrodes())
    )
    is_atlas = own.shape == usual.shape and np.allclose(
        own / np.linalg.norm(own), usual / np.linalg.norm(usual), atol=1e-4
    )
    if patient.heart.pose_source == "atlas":
        return PoseUncertainty(1.0, 1.0 if is_atlas else (1 + _MEASURED_TORSO) / 2)
    return PoseUncertainty(_MEASURED_POSE, 1.0 if is_atlas else _MEASURED_TORSO)
