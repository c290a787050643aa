"""How the CPU kernel runs any `CellModel` without naming one.

A kernel takes a `BoundCell`, whose numba type is the cell's name and the digest of its sources.
Numba compiles and caches a kernel once for each signature, so each cell has its own machine code
on disk, and an edit to a cell compiles only that cell again.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import njit, types
from numba.extending import NativeValue, models, overload, register_model, unbox
from numba.np.unsafe.ndarray import to_fixed_tuple

import forward.tissue.lane_maths  # noqa: F401  (teaches numba the functions of a cell)
from forward.cells.contract import CellModel
from forward.support.compiling import source_version
from forward.tissue.lanes import INLINED, load_rows, to_bits
from forward.tissue.lattice.collision import (
    CELL_PARAMETERS,
    CELL_VARIABLES,
    make_collision,
)

_INLINED = INLINED | {"error_model": "numpy"}

# Kept apart from the types, which numba stores on disk and reads back even for a cell that is gone.
_cells: dict[str, type[CellModel]] = {}


class _CellType(types.Opaque):
    pass


register_model(_CellType)(models.OpaqueModel)


@unbox(_CellType)
def _unbox(kind: Any, value: Any, unboxer: Any) -> Any:
    return NativeValue(unboxer.context.get_dummy_value())


class BoundCell:
    """A cell model as an argument of a compiled kernel. Only its type reaches the kernel."""

    def __init__(self, cell: type[CellModel]) -> None:
        name = f"{cell.__module__}.{cell.__qualname__}_{source_version(cell.__module__)}"
        _cells[name], self._numba_type_ = cell, _CellType(name)


bind = cache(BoundCell)


def _for_each_cell(make: Callable[..., Any]) -> Callable[..., Any]:
    """A function for kernels, which runs what `make` returns for the types of its arguments."""

    def only_in_kernels(*_: Any) -> Any:
        raise TypeError(f"{make.__name__} runs only in a compiled kernel")

    overload(only_in_kernels, jit_options=_INLINED)(make)
    return only_in_kernels


def _row_counts(kind: _CellType) -> tuple[int, int]:
    model = _cells[kind.name]
    return CELL_VARIABLES + len(model.variables), CELL_PARAMETERS + len(model.parameters)


@_for_each_cell
def row_counts(cell):  # type: ignore[no-untyped-def]  # numba compares the signatures
    """How many rows a tile's state and its coefficients have, as constants."""
    counts = _row_counts(cell)
    return lambda cell: counts


@_for_each_cell
def load_state(cell, state, tile):  # type: ignore[no-untyped-def]
    """Every row of a tile's `state`, as a tuple of vectors."""
    rows, _ = _row_counts(cell)
    return lambda cell, state, tile: load_rows(state, tile, rows)


@_for_each_cell
def load_coefficients(cell, coefficients, tile):  # type: ignore[no-untyped-def]
    """Every row of a tile's `coefficients`, as a tuple of vectors."""
    _, rows = _row_counts(cell)
    return lambda cell, coefficients, tile: load_rows(coefficients, tile, rows)


@_for_each_cell
def load_constants(cell, constants):  # type: ignore[no-untyped-def]
    """The array of the cell's `constants` as a tuple, which numba's threads could not be handed."""
    if count := len(_cells[cell.name].constants):
        return lambda cell, constants: to_fixed_tuple(constants, count)
    return lambda cell, constants: ()


@_for_each_cell
def collide(cell, arrived, state, rates, step, settings):  # type: ignore[no-untyped-def]
    """The outgoing populations and the new state, by `make_collision` with this cell."""
    model, inlined = _cells[cell.name], njit(**_INLINED)
    collision = inlined(make_collision(model, inlined(model.step), to_bits))
    return lambda cell, arrived, state, rates, step, settings: collision(
        arrived, state, rates, step, settings
    )


@_for_each_cell
def on_plateau(cell, v, variables):  # type: ignore[no-untyped-def]
    """The potential and the cell's variables 1 ms later. Only cells with a `plateau` get there."""
    plateau = njit(**_INLINED)(_cells[cell.name].plateau or (lambda v, variables: (v, variables)))
    return lambda cell, v, variables: plateau(v, variables)
