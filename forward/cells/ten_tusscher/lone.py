"""One cell on its own, paced by a current."""

from typing import NamedTuple

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple

from forward.cells.compiled_maths import part_of_step
from forward.cells.contract import SPAN_MV
from forward.cells.ten_tusscher import membrane
from forward.cells.ten_tusscher.calcium import MM_PER_CHARGE
from forward.support.compiling import compiled

# The authors' stimulus: 52 pA/pF for 1 ms, carried by potassium.
_STIMULUS = 52.0
_VARIABLES, _PARAMETERS = len(membrane.VARIABLES), len(membrane.PARAMETERS)
_CONSTANTS = len(membrane.CURRENTS) + 1

_step = part_of_step(membrane.step)


class LoneCell(NamedTuple):
    """A cell at rest: its `VARIABLES` and its `PARAMETERS`, of which the first is its potential."""

    state: np.ndarray
    parameters: np.ndarray


def paced(
    cell: LoneCell, scales: tuple[float, ...], cycle_ms: float, beats: int, dt: float
) -> tuple[LoneCell, np.ndarray]:
    """The cell after so many `beats`, and its potential in mV at each step of the last one.

    `scales` multiply its `CURRENTS`.
    """
    state, parameters = cell.state.astype(float), cell.parameters.astype(float)
    potentials = np.empty(round(cycle_ms / dt) + 1)
    for _ in range(beats):
        _beat(state, parameters, np.array([*scales, 1.0]), dt, potentials)
        parameters[0] = potentials[-1]
    return LoneCell(state, parameters), potentials


def duration_ms(potentials: np.ndarray, dt: float, level_mv: float) -> float:
    """For how long `potentials` stay above `level_mv`, from the first crossing to the last."""
    above = np.flatnonzero(potentials > level_mv)
    if not len(above) or above[-1] == len(potentials) - 1:
        return np.nan
    ends = np.array([above[0] - 1, above[-1]])
    first, last = ends + (level_mv - potentials[ends]) / np.diff(potentials)[ends]
    return float(last - first) * dt


@compiled(error_model="numpy")
def _beat(
    state: np.ndarray, parameters: np.ndarray, scales: np.ndarray, dt: float, potentials: np.ndarray
) -> None:
    v, now = 0.0, to_fixed_tuple(state, _VARIABLES)
    own, constants = to_fixed_tuple(parameters, _PARAMETERS), to_fixed_tuple(scales, _CONSTANTS)
    potentials[0] = parameters[0]
    for number in range(1, len(potentials)):
        change, now = _step(v, now, own, constants, dt)
        v += change + _STIMULUS * dt / SPAN_MV * ((number - 0.5) * dt < 1)
        potentials[number] = parameters[0] + SPAN_MV * v
    for row in range(_VARIABLES):
        state[row] = now[row]
    state[-1] += _STIMULUS * MM_PER_CHARGE
