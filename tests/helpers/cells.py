"""Cells for tests."""

import numpy as np

from forward.cells.contract import CellModel, Cells
from forward.cells.maths import exp, log, sqrt, where
from forward.cells.mitchell_schaeffer import plane_wave_speed
from forward.cells.ten_tusscher.lone import LoneCell
from forward.cells.ten_tusscher.membrane import POTASSIUM_MM, SODIUM_MM
from forward.cells.ten_tusscher.types import TYPES, rested


class Roundabout(CellModel):
    """A Mitchell-Schaeffer cell with currents 1.44 times as strong, written the long way round.

    It uses the parts of the contract that the plain one does not.
    Its gate takes Rush-Larsen steps and is stored as a logarithm. The inward current's strength is
    a second variable, whose resting value depends on the cell's place, and a parameter undoes that.
    """

    variables, parameters, constants = ("log_gate", "strength"), ("closing_ms", "undo"), ()
    rest_mv, activation_mv, recovery_mv = -85.0, -35.0, -72.0
    time_step_ms = 0.05
    speed = 1.2 * plane_wave_speed(1000)

    def make_cells(self, places, dt, whole_beat):
        depth = np.zeros(1) if places is None else places.depth
        state, parameters = [0 * depth, (1 + depth) ** 2], [150 - 50 * depth, 1.44 / (1 + depth)]
        return Cells(np.array(state), np.array(parameters), (), 310.0)

    @staticmethod
    def step(v, state, parameters, constants, dt):
        (log_gate, strength), (closing_ms, undo) = state, parameters
        gate, closing = exp(log_gate), (v >= 0.13) | (v > 2.0)
        inward = sqrt(strength) * undo * gate * v * v * (1.0 - v) / 0.3
        target, rate = where(closing, 0.0, 1.0), 1.0 / where(closing, closing_ms, 120.0)
        gate = target + (gate - target) * exp(-rate * dt)
        return dt * (inward - 1.44 * v / 6), (log(gate), strength)


def as_in_cellml(kind):
    """A ten Tusscher cell with the initial values of its authors' CellML file."""
    gates = [1.72e-3, 0.7444, 0.7045, 6.21e-3, 0.4712, 9.5e-3, 2.42e-8, 0.999998]
    gates += [3.373e-5, 0.7888, 0.9755, 0.9953]
    ions = [1.26e-4, 3.64, 3.6e-4, 0.9073, 8.604 - SODIUM_MM, 136.89 - POTASSIUM_MM]
    return LoneCell(np.array(gates + ions), np.append(-85.23, rested()[TYPES.index(kind)][1][1:]))
