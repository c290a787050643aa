"""The model that the fit searches with: the eikonal front on a coarse grid, and a linear pose."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from calib.inverse.surrogate.arrival import Arrival
from calib.inverse.surrogate.inputs import POSE_SIZE, Inputs
from calib.inverse.surrogate.outer_sums import outer_sums
from calib.inverse.surrogate.surfaces import Endocardium
from calib.inverse.surrogate.target import FIRST_BIN_MS, Target
from calib.training.prior.coarse import CoarsePatient
from calib.training.prior.coordinates import SHEETS, Sheet
from forward.patient import Patient
from forward.tissue.convolution import add_wavefronts
from forward.torso.leads import INDEPENDENT

# The Purkinje network stops short of the base.
_HIGHEST_SITE = 0.9


class Surrogate(CoarsePatient):
    """A coarse patient with what a search needs: derivatives, and a surface for its sites."""

    def __init__(self, patient: Patient) -> None:
        super().__init__(patient)
        self.endocardium = Endocardium(patient.heart, _HIGHEST_SITE)
        self.sheets = {name: Sheet(self, name) for name in SHEETS}
        self.field = LinearField(np.zeros(POSE_SIZE), self.fields)

    def arrival(self, inputs: Inputs) -> Arrival:
        """The activation times of the coarse nodes."""
        return Arrival(self.medium, inputs)

    def field_at(self, pose: np.ndarray, moved: Patient) -> "LinearField":
        """The lead field about another `pose`, for which `moved` is the patient."""
        slopes = self.field.columns[:, len(INDEPENDENT) :]
        return LinearField(pose, np.hstack([self.columns(moved), slopes]))


@lru_cache(maxsize=2)
def surrogate_of(patient: Patient) -> Surrogate:
    """The patient's `Surrogate`, which is kept since many ECGs are often fitted on one heart."""
    return Surrogate(patient)


@dataclass(frozen=True, eq=False)
class LinearField:
    """The coarse nodes' lead field, as a linear function of the heart's pose.

    `columns` (coarse nodes, 7 × 8) has each lead's field at `pose`, then its slopes by the pose.
    """

    pose: np.ndarray
    columns: np.ndarray

    def mixing(self, pose: np.ndarray) -> np.ndarray:
        """(7,) the weights of the seven fields that give the one at `pose`."""
        return np.append(1, pose - self.pose).astype(np.float32)

    def wavefronts(self, places: np.ndarray, bins: int) -> np.ndarray:
        """(bins, 7, 8) the fields summed over the nodes at each of `places` (n,)."""
        sums = np.zeros((1, bins, self.columns.shape[1]), np.float32)
        groups, weights = np.zeros(len(places), int), np.ones(len(places), np.float32)
        add_wavefronts(sums, self.columns, places, groups, weights)
        return sums.reshape(bins, -1, len(INDEPENDENT))

    def wavefront_slopes(
        self, pose: np.ndarray, places: np.ndarray, bins: int, jacobian: np.ndarray
    ) -> np.ndarray:
        """(bins, 8, k) the field at `pose` times each node's row of `jacobian`, summed by bin."""
        return outer_sums(self.columns, self.mixing(pose), places, bins, jacobian)


@dataclass(frozen=True, eq=False)
class SurrogateEcg:
    """The surrogate's ECG of one `arrival`, at the s samples and l leads of a `target`."""

    field: LinearField
    target: Target
    arrival: Arrival

    @cached_property
    def values(self) -> np.ndarray:
        """(s, l) the ECG in mV, before any gains."""
        return self.field.mixing(self.arrival.inputs.pose) @ self._by_field

    def by_pose(self) -> np.ndarray:
        """(s, l, 6) the derivatives by the pose."""
        return self._by_field[:, 1:].swapaxes(1, 2)

    def through_times(self, time_slopes: np.ndarray) -> np.ndarray:
        """(s, l, k) the derivatives by parameters that move the times by `time_slopes` (n, k)."""
        target, pose = self.target, self.arrival.inputs.pose
        fronts = self.field.wavefront_slopes(pose, self._places, target.bins, time_slopes)
        return target.leads.T @ np.tensordot(target.slope, fronts, 1)

    @property
    def _places(self) -> np.ndarray:
        return self.arrival.times - FIRST_BIN_MS

    @cached_property
    def _by_field(self) -> np.ndarray:
        """(s, 7, l) the signals of the lead field and of its six slopes."""
        fronts = self.field.wavefronts(self._places, self.target.bins)
        return np.tensordot(self.target.response, fronts, 1) @ self.target.leads
