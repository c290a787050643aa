"""What the lattice asks of a model of one cell, and the models by name.

Every cell gives its potential as v, which is 0 at rest and 1 at `SPAN_MV` above it. Times are ms.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, runtime_checkable

from forward.errors import InputError
from forward.support.registry import Registry

if TYPE_CHECKING:
    import numpy as np

    from forward.cells.repolarisation import Repolarisation

SPAN_MV = 100.0
"""The transmembrane potential in mV is `rest_mv + SPAN_MV * v`."""

DEFAULT_CELL = "mitchell-schaeffer"
"""Its plane-wave speed is what a diffusivity means, whichever cell runs."""

CELL_MODELS: Registry[type[CellModel]] = Registry(
    "cell model",
    {
        "mitchell-schaeffer": "forward.cells.mitchell_schaeffer:MitchellSchaeffer",
        "ten-tusscher": "forward.cells.ten_tusscher.model:TenTusscher",
    },
)


class CellPlaces(NamedTuple):
    """Where n cells lie in the ventricles, which decides their type and action potential."""

    depth: np.ndarray  # (n,) 0 on either endocardium to 1 on the epicardium
    apicobasal: np.ndarray  # (n,) 0 at the apex to 1 at the base
    in_rv: np.ndarray  # (n,) whether it is in the RV's free wall


class Cells(NamedTuple):
    """The cells of n nodes before a beat. An array with one column stands for all of them."""

    state: np.ndarray  # (variables, n) at rest
    parameters: np.ndarray  # (parameters, n) what differs between cells, such as their type
    constants: tuple[float, ...]  # what they share; a change compiles no CPU kernel
    recovery_ms: float  # this long after activation, every one of them is back at rest


class GridCorrection(NamedTuple):
    """Factors on the diffusion tensor that give a front its speed on a 1.5 mm lattice.

    `python -m experiments.tissue.grid_correction --cell NAME` prints one.

    Attributes:
        table: Rows of a diffusivity in mm²/s, and the factors along and across the fibre.
        per_step_ms: The part of each factor that makes up for the time step, per ms of it.
        per_diffusivity: The part that makes up for the flux's relaxation time, per mm²/s.
        pace: For a front too thin for any factor to mend: the share of its own pace at which the
            upstroke runs on this grid. It rises to 1 on finer ones.
        speed_exponent: The cell's speed goes with this power of that pace.
        slowest: The diffusivity below which the rows only keep a front going, if there is one.
    """

    table: tuple[tuple[float, float, float], ...]
    per_step_ms: float
    per_diffusivity: float
    pace: float = 1.0
    speed_exponent: float = 0.5
    slowest: float = 0.0


@runtime_checkable
class CellModel(Protocol):
    """A cell's equations, written once for numba and JAX. A member subclasses this.

    `step` and `plateau` see many cells at once. They may use + - * /, comparisons, & and |, and
    `forward.cells.maths`, but no `+=`, and no `if` except on a constant.

    Attributes:
        variables, parameters, constants: The names of what `Cells` holds, in its order.
        rest_mv: The transmembrane potential at rest.
        activation_mv: A cell activates when it rises through this.
        recovery_mv: It can activate again once it has fallen below this.
        time_step_ms: The longest step at which `step` is accurate. It divides 1 ms.
        speed: Of a plane front in m/s at 1,000 mm²/s, on a grid that resolves it.
        grid_correction: Without one, the front must be several nodes wide.
        plateau: A shortcut: (v, state) to the same 1 ms later, for cells that are held on the
            plateau in a beat that is not whole. The lattice then skips tissue behind the front.
        diastole: A shortcut: (state, ms) to the state after so long at rest, in NumPy. The
            lattice then skips the time between paced beats.
    """

    variables: ClassVar[tuple[str, ...]]
    parameters: ClassVar[tuple[str, ...]]
    constants: ClassVar[tuple[str, ...]]
    rest_mv: ClassVar[float]
    activation_mv: ClassVar[float]
    recovery_mv: ClassVar[float]
    time_step_ms: ClassVar[float]
    speed: ClassVar[float]
    grid_correction: ClassVar[GridCorrection | None] = None
    plateau: ClassVar[Callable[..., Any] | None] = None
    diastole: ClassVar[Callable[..., Any] | None] = None

    def make_cells(self, places: CellPlaces | None, dt: float, whole_beat: bool) -> Cells:
        """Rested cells for steps of `dt` ms: one for each of `places`, or else all alike."""
        ...

    def timed_cells(self, places: CellPlaces, wanted: Repolarisation, dt: float) -> Cells:
        """The same for a whole beat whose action potentials are the `wanted` ones."""
        raise InputError(f"{type(self).__name__} cannot follow a `repolarisation`. Leave that out.")

    @staticmethod
    def slowed(cells: Cells, pace: float) -> Cells:
        """`cells` with their upstroke at that `pace`, if the `GridCorrection` has one below 1."""
        return cells

    @staticmethod
    def step(v: Any, state: Any, parameters: Any, constants: Any, dt: float) -> tuple[Any, Any]:
        """The change that the membrane's currents make to v in `dt` ms, and the state by then.

        `state`, `parameters` and `constants` are tuples in the order of `Cells`.
        """
        ...


def level(cell: type[CellModel], potential_mv: float) -> float:
    """The v at which `cell` has a transmembrane potential of `potential_mv`."""
    return (potential_mv - cell.rest_mv) / SPAN_MV
