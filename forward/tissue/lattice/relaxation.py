"""From diffusivities to the lattice's relaxation rates: as published, or corrected for the grid.

A front is 3.6 √D mm wide, so a 1.5 mm grid does not resolve a slow one, and the published
scheme runs it tens of percent too fast. The corrected scheme leaves the membrane equation
alone, because widening the front would also multiply the effects of curvature and load. It
changes three things: the even rate follows the flux's with Λ = 1/8, the membrane current feeds
the population at rest, and the tensor's two eigenvalues are scaled by the cell's `GridCorrection`.
A cell whose front is thinner still has its upstroke slowed, until the front is about as wide as
the default cell's. As the grid is refined, the speed converges to the monodomain equation's.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from forward.anatomy.heart import ANISOTROPY
from forward.cells.contract import CELL_MODELS, DEFAULT_CELL, CellModel, CellPlaces
from forward.cells.maths import sqrt
from forward.cells.repolarisation import Repolarisation
from forward.tissue.beat import tail_ms
from forward.tissue.contract import Scheme
from forward.tissue.lattice.collision import (
    CELL_PARAMETERS,
    NEVER,
    ONSET,
)
from forward.tissue.lattice.problem import BeatSettings, Problem

TABLE_SPACING_MM = 1.5
"""The grid on which a `GridCorrection` is fitted."""

MAGIC = 1 / 8
"""Λ of the corrected scheme: the product of the flux's and the even relaxation times, less ½."""

# LBM-EP's 0.1 ms at 1.5 mm, several times the speed of any front; and its even relaxation time.
_LATTICE_MM_PER_MS = 15.0
_PUBLISHED_EVEN_TIME = 1.33

# The bound within which a table is fitted, since a diffusivity must stay positive.
_LEAST_FACTOR = 0.05

# On an oblique wall the links zigzag, which slows a 3 mm layer by up to a fifth. A lower Λ eases
# the turns, and a higher diffusivity covers the rest. Fitted to the layered walls of
# experiments/tissue/lattice_accuracy.py; a front that the grid does not resolve needs neither.
_DETOUR_MAGIC, _DETOUR_GAIN, _RESOLVED = 0.9, 0.25, 600.0


class Grid(NamedTuple):
    """What turns a diffusivity into rates. `anisotropy` is its share across the fibre."""

    spacing_mm: float
    scheme: Scheme
    cell: type[CellModel]
    anisotropy: float = ANISOTROPY


def steps_per_ms(spacing_mm: float, cell: type[CellModel]) -> int:
    """Time steps in a ms: the cell's own, or more on a fine grid so that no front outruns them."""
    return max(round(1 / cell.time_step_ms), math.ceil(_LATTICE_MM_PER_MS / spacing_mm - 1e-6))


def upstroke_pace(spacing_mm: float, cell: type[CellModel]) -> float:
    """The share of its own pace at which the upstroke runs, so that this grid can hold it."""
    on_table = cell.grid_correction.pace if cell.grid_correction else 1.0
    # By the root, so that a finer grid brings both a truer cell and more nodes across its front.
    return min(on_table * math.sqrt(max(TABLE_SPACING_MM / spacing_mm, 1)), 1)


def slowest_resolved(spacing_mm: float, cell: type[CellModel]) -> float:
    """The lowest diffusivity in mm²/s that the cell's grid correction covers; 0 if it has none."""
    correction = cell.grid_correction
    lowest = max(correction.table[0][0], correction.slowest) if correction else 0
    return lowest * (spacing_mm * _quickening(spacing_mm, cell) / TABLE_SPACING_MM) ** 2


def diffusivity_gain(cell: type[CellModel], pace: float = 1.0) -> float:
    """The factor on a diffusivity that gives `cell` at this `pace` the default cell's speed."""
    exponent = cell.grid_correction.speed_exponent if cell.grid_correction else 0
    return (CELL_MODELS[DEFAULT_CELL].speed / (cell.speed * pace**exponent)) ** 2


def make_problem(
    diffusivity: np.ndarray,
    fibres: np.ndarray,
    onset_ms: np.ndarray,
    spacing_mm: float,
    scheme: Scheme,
    cell: CellModel,
    *,
    staircase: np.ndarray | float = 0.0,
    whole_beat: bool = False,
    places: CellPlaces | None = None,
    repolarisation: Repolarisation | None = None,
    anisotropy: float = ANISOTROPY,
) -> Problem:
    """Set up a beat from each node's diffusivity (n,) in mm²/s, fibre (n, 3) and onset (n,).

    Args:
        staircase: (n,) how many of a node's links along a wall end at a step of it.
        whole_beat: Go on through repolarisation.
        places: Where the nodes are in the ventricles. Without them, all cells are alike.
        repolarisation: What the cells at those `places` are to follow in a whole beat.
        anisotropy: The diffusivity across the fibre as a share of that along it.
    """
    kind = type(cell)
    steps, pace = steps_per_ms(spacing_mm, kind), upstroke_pace(spacing_mm, kind)
    if repolarisation is None or places is None:
        cells = cell.slowed(cell.make_cells(places, 1 / steps, whole_beat), pace)
    else:
        cells = cell.slowed(cell.timed_cells(places, repolarisation, 1 / steps), pace)
    grid = Grid(spacing_mm, scheme, kind, anisotropy)
    coefficients = np.empty((CELL_PARAMETERS + len(cell.parameters), len(fibres)), np.float32)
    coefficients[:ONSET] = relaxation_rates(
        diffusivity.astype(np.float32), fibres, staircase, grid, partial(grid_factors, grid)
    )
    coefficients[ONSET] = np.minimum(np.rint(onset_ms * steps), NEVER)
    coefficients[CELL_PARAMETERS:] = cells.parameters
    settings = BeatSettings(
        steps_per_ms=steps,
        moving_source=float(scheme == "published"),
        constants=tuple(map(float, cells.constants)),
        cell=kind,
        held=not whole_beat and cell.plateau is not None,
        tail_ms=tail_ms(cells.recovery_ms if whole_beat else None),
        whole=whole_beat,
    )
    return Problem(coefficients, cells.state, settings)


def relaxation_rates(
    diffusivity: Any, fibres: np.ndarray, staircase: Any, grid: Grid, factors: Callable[[Any], Any]
) -> tuple[Any, ...]:
    """The first five rows of `Problem.coefficients`, for NumPy's or JAX's `diffusivity` (n,).

    `factors` stands for `grid_factors` on this `grid`.
    """
    spacing_mm, scheme, cell, anisotropy = grid
    gain = diffusivity_gain(cell, upstroke_pace(spacing_mm, cell))
    # Relaxation times in steps, less one half.
    along = diffusivity * (4 / 1000 / steps_per_ms(spacing_mm, cell) / spacing_mm**2 * gain)
    across, even_rate = anisotropy * along, 0 * along + 1 / _PUBLISHED_EVEN_TIME
    if scheme == "corrected":
        effective_mm = spacing_mm * _quickening(spacing_mm, cell)
        equivalent = diffusivity * (TABLE_SPACING_MM / effective_mm) ** 2
        resolved = 1 / (1 + (_RESOLVED / equivalent) ** 2)
        magic = MAGIC * (1 - _DETOUR_MAGIC * resolved * np.minimum(3 * staircase, 1))
        even_rate = 1 / (0.5 + 3 * magic / (along + 2 * across))
        detour, (by_along, by_across) = 1 + _DETOUR_GAIN * resolved * staircase, factors(equivalent)
        along, across = along * detour * by_along, across * detour * by_across
    cross_rate = 1 / (0.5 + across)
    size = sqrt(cross_rate - 1 / (0.5 + along))
    return (*(size * axis for axis in fibres.T), cross_rate, even_rate)


def _quickening(spacing_mm: float, cell: type[CellModel]) -> float:
    """How much quicker the upstroke is than on the table's grid, and so its front thinner."""
    return upstroke_pace(spacing_mm, cell) / upstroke_pace(TABLE_SPACING_MM, cell)


def grid_factors(grid: Grid, equivalent: np.ndarray) -> list[np.ndarray | float]:
    """The factors (n,) on the diffusivity along and across the fibre.

    `equivalent` (n,) is the diffusivity whose front is as many nodes wide on the table's grid.
    """
    spacing_mm, _, cell, anisotropy = grid
    if (correction := cell.grid_correction) is None:
        return [1.0, 1.0]
    known, *columns = np.array(correction.table).T
    # The table's second column is for the usual anisotropy, so it is read at the same front.
    fronts = equivalent, equivalent * (anisotropy / ANISOTROPY)
    if spacing_mm >= TABLE_SPACING_MM:
        return [
            np.interp(np.log(f), np.log(known), c) for f, c in zip(fronts, columns, strict=True)
        ]

    # The table mends three errors, which shrink at different rates on a finer grid. That of the
    # spacing goes with its square, and that of the step with the step. That of the flux's
    # relaxation time, 4 D dt²/dx², stays for as long as dt shrinks only as fast as dx.
    dt, factors = _quickening(spacing_mm, cell) / steps_per_ms(spacing_mm, cell), []
    for column, share, front in zip(columns, (1, ANISOTROPY), fronts, strict=True):
        place, relaxing = np.log(front), front * (dt / cell.time_step_ms) ** 2
        per_diffusivity = share * correction.per_diffusivity
        spatial = column - 1 - correction.per_step_ms * cell.time_step_ms - per_diffusivity * known
        spatial = np.interp(place, np.log(known), spatial) * np.minimum(known[-1] / front, 1)
        factor = 1 + spatial + correction.per_step_ms * dt + per_diffusivity * relaxing
        factors.append(np.maximum(factor, _LEAST_FACTOR))
    return factors
