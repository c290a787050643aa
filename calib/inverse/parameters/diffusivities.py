"""The three diffusivities, fitted as logarithms."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calib.inverse.parameters.contract import ParameterBlock, Penalty
from calib.inverse.surrogate.arrival import Arrival
from calib.inverse.surrogate.inputs import Inputs
from calib.inverse.surrogate.model import Surrogate
from calib.inverse.surrogate.target import Target

TYPICAL = np.log([400.0, 2000.0, 2000.0])
"""0.69 m/s in the muscle and 1.5 m/s in the layers, near what is measured in human hearts."""

DEVIATIONS = np.array([0.6, 0.85, 0.85])
"""Of the logarithms, so that nine in ten lie within 0.4 to 1.1 m/s, and 0.8 to 3.1 m/s."""

# A layer that is 5 % slower than the muscle costs as much as one deviation.
_SLOWER_THAN_MUSCLE = np.array([[1, -1, 0], [1, 0, -1]]) / 0.05


@dataclass(frozen=True, eq=False)
class Diffusivities(ParameterBlock):
    """The fitted cMyo, cLV and cRV. The prior is Gaussian, with no layer slower than muscle.

    Attributes:
        logarithms: (3,) of mm²/s.
        bounds: Of every diffusivity, in mm²/s.
    """

    logarithms: np.ndarray
    bounds: tuple[float, float]

    @classmethod
    def start(cls, surrogate: Surrogate, target: Target) -> Self:
        return cls(TYPICAL, surrogate.patient.preset.diffusivity_range)

    @property
    def scales(self) -> np.ndarray:
        return DEVIATIONS

    def moved(self, step: np.ndarray) -> Self:
        return replace(self, logarithms=(self.logarithms + step).clip(*np.log(self.bounds)))

    def penalty(self) -> Penalty:
        excess = _SLOWER_THAN_MUSCLE @ self.logarithms
        return Penalty(
            np.append((self.logarithms - TYPICAL) / DEVIATIONS, excess.clip(0)),
            np.vstack([np.diag(1 / DEVIATIONS), (excess > 0)[:, None] * _SLOWER_THAN_MUSCLE]),
        )

    def applied(self, inputs: Inputs) -> Inputs:
        return replace(inputs, log_diffusivities=self.logarithms)

    def time_slopes(self, arrival: Arrival) -> np.ndarray:
        return arrival.by_log_diffusivities()
