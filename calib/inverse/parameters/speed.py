"""One factor on all three diffusivities, about values that the posterior gave."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from calib.inverse.parameters.contract import ParameterBlock, Penalty
from calib.inverse.parameters.diffusivities import TYPICAL
from calib.inverse.parameters.penalties import held_small
from calib.inverse.surrogate.arrival import Arrival
from calib.inverse.surrogate.inputs import Inputs
from calib.inverse.surrogate.model import Surrogate
from calib.inverse.surrogate.target import Target


@dataclass(frozen=True, eq=False)
class Speed(ParameterBlock):
    """The fitted `logarithm` of a factor that stretches a beat in time, and keeps its shape.

    Attributes:
        centre: (3,) the logarithms of cMyo, cLV and cRV in mm²/s, without the factor.
        deviation, bounds: Of the factor's logarithm.
    """

    centre: np.ndarray = field(default_factory=lambda: TYPICAL)
    deviation: float = 0.1
    bounds: tuple[float, float] = (-0.3, 0.3)
    logarithm: float = 0.0

    @classmethod
    def start(cls, surrogate: Surrogate, target: Target) -> Self:
        return cls()

    @property
    def scales(self) -> np.ndarray:
        return np.array([self.deviation])

    def moved(self, step: np.ndarray) -> Self:
        return replace(self, logarithm=float(np.clip(self.logarithm + step[0], *self.bounds)))

    def penalty(self) -> Penalty:
        return held_small(np.array([self.logarithm]), self.scales)

    def applied(self, inputs: Inputs) -> Inputs:
        return replace(inputs, log_diffusivities=self.centre + self.logarithm)

    def time_slopes(self, arrival: Arrival) -> np.ndarray:
        return arrival.by_log_diffusivities().sum(axis=1, keepdims=True)
