"""A patient on a grid of about 3 mm, with a lead field that is linear in the heart's pose."""

from functools import cached_property

import numpy as np

from forward.cells.contract import SPAN_MV
from forward.patient import Patient
from forward.physiology.coarse import CoarseHeart
from forward.physiology.poses import Poses
from forward.torso.leads import INDEPENDENT, lead_weights


class CoarsePatient(CoarseHeart):
    """A patient prepared for thousands of eikonal beats, on m nodes in place of the heart's n."""

    def __init__(self, patient: Patient) -> None:
        super().__init__(patient.heart)
        self.patient = patient

    @cached_property
    def poses(self) -> Poses:
        """The small moves that the heart may make."""
        return Poses(self.patient)

    @cached_property
    def fields(self) -> np.ndarray:
        """(m, 7 × 8) the `columns` of the patient, then their slopes by the six parts of a pose."""
        here = self.columns(self.patient)
        slopes = [(self.columns(moved) - here) / step for moved, step in self.poses.probes()]
        return np.hstack([here, *slopes])

    def columns(self, patient: Patient) -> np.ndarray:
        """(m, 8) the mV that activating each node adds to leads I, II and V1 to V6 of `patient`."""
        field = patient.lead_field
        weights = SPAN_MV * lead_weights(field.electrodes)[INDEPENDENT]
        return ((self.gather @ field.matrix.T) @ weights.T).astype(np.float32)
