"""Ten Tusscher and Panfilov's cell as the lattice runs it: its types, and where each lies."""

import math
from dataclasses import dataclass
from functools import cache
from numbers import Real

import numpy as np

from forward.cells.contract import SPAN_MV, CellModel, CellPlaces, Cells, GridCorrection
from forward.cells.repolarisation import RECOVERED, Repolarisation
from forward.cells.ten_tusscher import membrane
from forward.cells.ten_tusscher.lone import LoneCell, duration_ms, paced
from forward.cells.ten_tusscher.types import CYCLE_MS, TYPES, UNSCALED, rested
from forward.errors import InputError

# The depths at which mid-wall cells begin and end, and how much more IKs the apex has than the
# base. They are chosen for upright T waves, which experiments/cells/whole_heart.py counts.
_MID_WALL = (0.1, 0.4)
_APEX_IKS = 1.5

_HIGHEST_SCALE = 10.0
_RECTIFIERS = [membrane.PARAMETERS.index(name) for name in ("g_ks", "g_kr")]
# The factors on those two that give durations from about 130 to 600 ms.
_LOG_FACTORS = np.linspace(-2.0, 3.0, 21)
# From the end of an action potential to within 2 mV of rest, with room for a neighbour's pull.
_TAIL_MS = 20.0


@dataclass(frozen=True)
class TenTusscher(CellModel):
    """The human ventricular cell of ten Tusscher and Panfilov 2006, for `cell=` in `simulate`.

    Each argument multiplies a current, as a drug would: `TenTusscher(kr=0.5)` blocks half of IKr.
    The cells are paced to their new steady state first. Less sodium current slows conduction.

    Attributes:
        na, cal: The fast sodium and the L-type calcium current.
        kr, ks, k1, to: The rapid, slow, inward-rectifier and transient potassium currents.
        nak, naca: The sodium-potassium pump and the sodium-calcium exchanger.
    """

    na: float = 1.0
    cal: float = 1.0
    kr: float = 1.0
    ks: float = 1.0
    k1: float = 1.0
    to: float = 1.0
    nak: float = 1.0
    naca: float = 1.0

    variables = membrane.VARIABLES
    parameters = membrane.PARAMETERS
    constants = (*membrane.CURRENTS, "sodium_pace")
    rest_mv = -85.4
    activation_mv = -35.0
    recovery_mv = -75.0
    time_step_ms = 0.1
    # These two are from experiments/tissue/grid_correction.py.
    speed = 2.0
    grid_correction = GridCorrection(
        table=(
            (100, 3.313, 3.487),
            (140, 2.513, 2.304),
            (200, 1.974, 1.591),
            (280, 1.713, 1.218),
            (400, 1.532, 0.978),
            (600, 1.344, 0.85),
            (1000, 1.198, 0.825),
            (2000, 1.085, 0.849),
            (4000, 1.026, 0.884),
            (8000, 1.0, 0.917),
            (16000, 1.005, 0.939),
        ),
        per_step_ms=0.38,
        per_diffusivity=-1.1e-6,
        pace=0.25,
        speed_exponent=0.53,
        slowest=200,
    )
    step = staticmethod(membrane.step)

    def __post_init__(self) -> None:
        for name in membrane.CURRENTS:
            scale = getattr(self, name)
            if not (isinstance(scale, Real) and 0 <= float(scale) <= _HIGHEST_SCALE):
                raise InputError(
                    f"The factor `{name}` is {scale!r}. Give 0 to {_HIGHEST_SCALE:g}; 0.5 blocks "
                    "half of that current."
                )

    @property
    def scales(self) -> tuple[float, ...]:
        """The factors in the order of the arguments."""
        return tuple(float(getattr(self, name)) for name in membrane.CURRENTS)

    def make_cells(self, places: CellPlaces | None, dt: float, whole_beat: bool) -> Cells:
        """Cells of three types across the wall; or without `places`, epicardial ones."""
        kinds = np.array([TYPES.index("epi")]) if places is None else _kinds(places)
        factors = np.ones((2, len(kinds)))
        if places is not None:
            factors[0] = np.interp(places.apicobasal, (0, 1), (_APEX_IKS, 1))
        return self._cells(kinds, factors)

    def timed_cells(self, places: CellPlaces, wanted: Repolarisation, dt: float) -> Cells:
        """Cells whose IKs and IKr give the `wanted` durations without a drug."""
        kinds, logarithms = _kinds(places), np.zeros(len(wanted.apd_ms))
        for kind, durations in enumerate(_durations_ms()):
            known, own = np.isfinite(durations), kinds == kind
            logarithms[own] = np.interp(-wanted.apd_ms[own], -durations[known], _LOG_FACTORS[known])
        return self._cells(kinds, np.exp([logarithms] * 2))

    @staticmethod
    def slowed(cells: Cells, pace: float) -> Cells:
        """`cells` whose sodium current is weaker and lasts longer, with the same charge."""
        return cells._replace(constants=(*cells.constants[:-1], pace))

    def _cells(self, kinds: np.ndarray, factors: np.ndarray) -> Cells:
        """Cells of `kinds` (n,), whose IKs and IKr are multiplied by `factors` (2, n)."""
        types = rested(self.scales)
        state, parameters = (np.transpose(rows)[:, kinds] for rows in zip(*types, strict=True))
        parameters[_RECTIFIERS] *= factors
        longest_ms = 0.0
        for kind in np.unique(kinds):
            weakest = np.flatnonzero(kinds == kind)[factors[0, kinds == kind].argmin()]
            own = _duration_ms(LoneCell(state[:, weakest], parameters[:, weakest]), self.scales)
            if math.isnan(own):
                raise InputError(
                    f"The {TYPES[kind]} cells of {self} do not fire and recover within a second. "
                    "Give factors nearer 1."
                )
            longest_ms = max(longest_ms, own)
        return Cells(state, parameters, (*self.scales, 1.0), longest_ms + _TAIL_MS)


def _kinds(places: CellPlaces) -> np.ndarray:
    """(n,) indices into `TYPES`."""
    return np.searchsorted(_MID_WALL, places.depth)


def _duration_ms(cell: LoneCell, scales: tuple[float, ...]) -> float:
    dt, rest_mv = TenTusscher.time_step_ms, cell.parameters[0]
    potentials = paced(cell, scales, CYCLE_MS, 1, dt)[1]
    fired = potentials.max() > TenTusscher.activation_mv and rest_mv < TenTusscher.recovery_mv
    return duration_ms(potentials, dt, rest_mv + SPAN_MV * RECOVERED) if fired else math.nan


@cache
def _durations_ms() -> np.ndarray:
    """(types, factors) the duration with each of `_LOG_FACTORS`; NaN if it is over a second."""
    table = np.empty((len(TYPES), len(_LOG_FACTORS)))
    for kind, column in np.ndindex(table.shape):
        state, parameters = rested()[kind]
        parameters = parameters.copy()
        parameters[_RECTIFIERS] *= math.exp(_LOG_FACTORS[column])
        table[kind, column] = _duration_ms(LoneCell(state, parameters), UNSCALED)
    return table
