"""One gain for the limb leads and one for the chest leads."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calib.inverse.findings import Findings
from calib.inverse.parameters.contract import ParameterBlock, Penalty
from calib.inverse.parameters.penalties import held_small
from calib.inverse.surrogate.inputs import Inputs
from calib.inverse.surrogate.model import Surrogate
from calib.inverse.surrogate.target import Target

GROUPS = ("limb", "chest")

_MEMBERSHIP = np.repeat(np.eye(len(GROUPS)), 6, axis=0)
# Of the logarithms. It is wide, since amplitude says more of the body than of conduction.
_DEVIATIONS = np.ones(len(GROUPS))


@dataclass(frozen=True, eq=False)
class Gains(ParameterBlock):
    """The fitted gains: `logarithms` (2,) of measured over simulated limb and chest leads.

    `measured` (2,) says whether the ECG has any lead of each group.
    """

    logarithms: np.ndarray
    measured: np.ndarray

    @classmethod
    def start(cls, surrogate: Surrogate, target: Target) -> Self:
        return cls(np.zeros(len(GROUPS)), _MEMBERSHIP[target.rows].any(axis=0))

    @property
    def scales(self) -> np.ndarray:
        return _DEVIATIONS

    def moved(self, step: np.ndarray) -> Self:
        return replace(self, logarithms=self.logarithms + step)

    def penalty(self) -> Penalty:
        return held_small(self.logarithms, _DEVIATIONS)

    def applied(self, inputs: Inputs) -> Inputs:
        return replace(inputs, log_gains=inputs.log_gains + _MEMBERSHIP @ self.logarithms)

    def gain_slopes(self) -> np.ndarray:
        return _MEMBERSHIP

    def reported(self, findings: Findings) -> Findings:
        each = zip(GROUPS, np.exp(self.logarithms).tolist(), self.measured, strict=True)
        return replace(findings, gains={group: gain for group, gain, seen in each if seen})
