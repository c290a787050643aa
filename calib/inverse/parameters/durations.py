"""How long the action potentials last, and how that varies over the heart."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calib.inverse.parameters.contract import ParameterBlock, Penalty
from calib.inverse.surrogate.inputs import Inputs
from calib.inverse.surrogate.model import Surrogate
from calib.inverse.surrogate.target import Target
from forward.anatomy.heart import Heart
from forward.cells.repolarisation import SLOWING_RANGE
from forward.tissue.layers import cell_places

# Each gradient's prior mean and SD, in ms from one end to the other. They are a judgement: human
# recordings have the epicardium a little shorter, and disagree about the other directions.
_GRADIENTS = {
    "apex_to_base": (10.0, 35.0),
    "endo_to_epi": (-25.0, 25.0),
    "back_to_front": (0.0, 30.0),
    "lv_to_rv": (0.0, 30.0),
}
GRADIENTS = tuple(_GRADIENTS)

# The SD of each bend, a smooth part of the map that no gradient makes.
_BEND_MS, _BENDS = 4.0, 6
# In ms of duration for each ms of activation. Muscle that starts late usually ends sooner, or the
# T wave would not follow the QRS complex. The size is a judgement.
_BY_ACTIVATION = (-0.4, 0.3)
# The mean duration lies about this far under QT. The data overrule it.
_UNDER_QT_MS = (70.0, 60.0)
# Of ln(slowing - 1).
_SLOWING = (1.0, 0.8)

FIELDS = slice(1, None)
"""The entries that multiply the rows of `duration_fields`."""
SLOPE, FIRST_GRADIENT = 2, 3


@dataclass(frozen=True, eq=False)
class Durations(ParameterBlock):
    """The fitted action potentials, for a beat whose T wave ends at `qt_ms`.

    `values` are ln(slowing - 1), and then in ms the mean duration, its slope against activation,
    the four `GRADIENTS` and the bends.
    """

    qt_ms: float
    values: np.ndarray

    @classmethod
    def start(cls, surrogate: Surrogate, target: Target) -> Self:
        assert target.qt_ms is not None
        return cls.for_qt(target.qt_ms)

    @classmethod
    def for_qt(cls, qt_ms: float) -> Self:
        """The block at the centre of its prior."""
        return cls(qt_ms, _prior(qt_ms)[0])

    @property
    def slowing(self) -> float:
        """Of the cells' fall, as in `forward.Repolarisation`."""
        return 1 + float(np.exp(self.values[0]))

    @property
    def scales(self) -> np.ndarray:
        return _prior(self.qt_ms)[1]

    def moved(self, step: np.ndarray) -> Self:
        values = self.values + step
        values[0] = np.clip(values[0], -3, np.log(SLOWING_RANGE[1] - 1.01))
        return replace(self, values=values)

    def penalty(self) -> Penalty:
        centre, deviations = _prior(self.qt_ms)
        return Penalty((self.values - centre) / deviations, np.diag(1 / deviations))

    def applied(self, inputs: Inputs) -> Inputs:
        """`inputs` as they are: the QRS complex is over before the durations show."""
        return inputs


def duration_fields(heart: Heart, activation_ms: np.ndarray) -> np.ndarray:
    """(fields, n) what one unit of each of a block's `FIELDS` adds to the nodes' durations."""
    places, (x, y, _) = cell_places(heart), heart.points.T
    gradients = np.array([places.apicobasal, places.depth, y / np.ptp(y), x / np.ptp(x)])
    up, _, front, right = (gradients.T - gradients.mean(axis=1)).T / gradients.std(axis=1)[:, None]
    bends = np.array([places.in_rv, up * up, front * front, up * front, up * right, front * right])
    bends /= bends.std(axis=1, keepdims=True) + 1e-9
    varying = np.vstack([activation_ms, gradients, bends])
    return np.vstack([np.ones(heart.nodes), varying - varying.mean(axis=1, keepdims=True)])


def _prior(qt_ms: float) -> np.ndarray:
    """(2, size) each value's mean and SD."""
    mean = (qt_ms - _UNDER_QT_MS[0], _UNDER_QT_MS[1])
    rows = [_SLOWING, mean, _BY_ACTIVATION, *_GRADIENTS.values(), *[(0.0, _BEND_MS)] * _BENDS]
    return np.transpose(rows)
