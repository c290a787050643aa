"""The slab of Niederer et al. 2011 on the lattice's inner kernel, with its own stimulus."""

from typing import ClassVar

import numpy as np

from forward import TenTusscher
from forward.cells.compiled_maths import part_of_step
from forward.cells.contract import SPAN_MV, Cells
from forward.cells.maths import where
from forward.cells.ten_tusscher import membrane
from forward.tissue.lattice import kernel
from forward.tissue.lattice.binding import bind
from forward.tissue.lattice.collision import ACTIVATION, NEVER
from forward.tissue.lattice.cpu_engine import CpuEngine
from forward.tissue.lattice.relaxation import diffusivity_gain, make_problem
from tests.helpers.cells import as_in_cellml

SLAB_MM, CUBE_MM = (20, 7, 3), 1.5
# Conductivities in S/m over a surface to volume of 140 /mm and 0.01 µF/mm², in mm²/s.
ALONG, ACROSS = 1000 * np.array([0.1334, 0.0176]) / 1.4
# 50 µA/mm³ over the same, in mV/ms.
STIMULUS, STIMULUS_MS = 50 / 1.4, 2.0

_step = part_of_step(membrane.step)


class Stimulated(TenTusscher):
    """The epicardial cell with a clock, and a current for those in the corner."""

    variables: ClassVar = (*membrane.VARIABLES, "clock_ms")
    parameters: ClassVar = (*membrane.PARAMETERS, "stimulus")
    activation_mv = 0.0

    def make_cells(self, places, dt, whole_beat):
        state, parameters = (np.append(rows, 0)[:, None] for rows in as_in_cellml("epi"))
        return Cells(state, parameters, (*self.scales, 1.0), 400.0)

    @staticmethod
    def step(v, state, parameters, constants, dt):
        change, after = _step(v, state[:-1], parameters[:-1], constants, dt)
        current = where(state[-1] < STIMULUS_MS - dt / 2, parameters[-1], 0.0)
        return change + current * (dt / SPAN_MV), (*after, state[-1] + dt)


class Uncorrected(Stimulated):
    grid_correction = None


def slab_times(spacing_mm, corrected):
    """(X, Y, Z) when each node first crosses 0 mV, in ms. Nodes are half a spacing inside."""
    shape = [round(side / spacing_mm) for side in SLAB_MM]
    voxels, cell = np.indices(shape).reshape(3, -1).T, Stimulated() if corrected else Uncorrected()
    # A node's share of the cube, which need not end between two.
    inside = np.clip(CUBE_MM / spacing_mm - voxels, 0, 1).prod(axis=1)
    # The lattice's diffusivities are those of the default cell with the same speed.
    diffusivity = np.full(len(voxels), ALONG / diffusivity_gain(type(cell)))
    problem = make_problem(
        diffusivity,
        np.tile([1.0, 0, 0], (len(voxels), 1)),
        np.full(len(voxels), np.inf),
        spacing_mm,
        "corrected" if corrected else "published",
        cell,
        anisotropy=ACROSS / ALONG,
    )
    problem.coefficients[-1] = STIMULUS * inside
    engine = CpuEngine(voxels, np.zeros((0, len(voxels))))
    band, tile, lane = engine.band(problem), engine.tiles.tile, engine.tiles.lane
    band.phase[tile[inside > 0]] = kernel.ACTIVE
    for now in range(200):
        kernel.advance(bind(type(cell)), band, now, now + 1)
        if (steps := band.state[tile, ACTIVATION, lane]).max() < NEVER:
            break
    return np.where(steps < NEVER, steps / band.steps_per_ms, np.nan).reshape(shape)
