"""A small rigid move of the heart in its torso."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calib.inverse.findings import Findings
from calib.inverse.parameters.contract import ParameterBlock, Penalty
from calib.inverse.parameters.penalties import held_small
from calib.inverse.surrogate.inputs import POSE_SIZE, Inputs
from calib.inverse.surrogate.model import Surrogate, SurrogateEcg
from calib.inverse.surrogate.target import Target
from forward.physiology.poses import Poses

# Coming this much too near the skin costs as much as one deviation, which makes a firm wall.
_SKIN_MM = 1.0


@dataclass(frozen=True, eq=False)
class Pose(ParameterBlock):
    """The fitted move of the heart in its torso.

    `values` (6,) are a rotation vector in degrees about the heart's middle, and a shift in mm.
    """

    poses: Poses
    values: np.ndarray

    @classmethod
    def start(cls, surrogate: Surrogate, target: Target) -> Self:
        return cls(surrogate.poses, np.zeros(POSE_SIZE))

    @property
    def scales(self) -> np.ndarray:
        return self.poses.deviations

    def moved(self, step: np.ndarray) -> Self:
        return replace(self, values=self.values + step)

    def penalty(self) -> Penalty:
        small, approach = held_small(self.values, self.scales), self.poses.approach
        over = (approach @ self.values - self.poses.room_mm) / _SKIN_MM
        return Penalty(
            np.append(small.residuals, over[over > 0]),
            np.vstack([small.slopes, approach[over > 0] / _SKIN_MM]),
        )

    def applied(self, inputs: Inputs) -> Inputs:
        return replace(inputs, pose=self.values)

    def signal_slopes(self, signals: SurrogateEcg) -> np.ndarray:
        return signals.by_pose()

    def reported(self, findings: Findings) -> Findings:
        rotation, shift = self.values.reshape(2, 3).tolist()
        return replace(findings, pose_correction={"rotation_deg": rotation, "shift_mm": shift})
