"""The Mitchell-Schaeffer cell: one inward current, one outward current and a gate h.

    dv/dt = h v² (1 - v) / τ_in - v / τ_out
    dh/dt = (1 - h) / τ_open below v_gate, and -h / τ_close above it

v runs from 0 (-70 mV) to 1 (+30 mV), and times are ms. The values are those of LBM-EP (Rapaka et
al., MICCAI 2012), on which Zettinig et al. 2013 build.

That cell falls from its plateau in about 25 ms, which gives a T wave half as wide as a person's.
A fitted `Repolarisation` therefore slows v wherever it falls, and leaves the upstroke alone.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from forward.cells import repolarisation
from forward.cells.compiled_maths import part_of_step
from forward.cells.contract import SPAN_MV, CellModel, CellPlaces, Cells, GridCorrection
from forward.cells.maths import where
from forward.support.compiling import compiled

TAU_IN = 0.3
TAU_OUT = 6.0
TAU_OPEN = 120.0
TAU_CLOSE = 150.0
V_GATE = 0.13
V_ACTIVATED = 0.5

GATE_FLOOR = 0.35
"""The gate stops closing here, 157 ms after activation, which holds the plateau.

Left to close, the gate would start a T wave after 220 ms, inside the widest QRS complexes. Only
a whole beat lets it.
"""

_GATE_DECAY_PER_MS = math.exp(-1 / TAU_CLOSE)

# τ_close in ms from endocardium to epicardium. The action potential lasts about 1.8 times that.
# The order is that of Kaľavský 2016: longest in the mid-wall, and shortest on the epicardium.
# The sizes are chosen for upright T waves, which experiments/tissue/eikonal_accuracy.py counts.
_DEPTHS, _CLOSING_MS = (0.0, 0.25, 1.0), (170.0, 174.0, 132.0)
_RV_SHARE = 0.95
_APEX_SHARE = 0.9

# A slowed fall is (v + a) / (v + b) times quicker, so that it ends as a person's does and not in a
# long tail. These were set on the T waves of the tuning records.
_END_OF_FALL = (0.15, 0.03)
# A lone cell is followed in steps of this length, for longer than any action potential.
_COURSE_STEP_MS, _COURSE_MS = 0.25, 1200


def plane_wave_speed(diffusivity_mm2_s: float) -> float:
    """Speed in m/s of a plane front along the fibre, with the gate fully open."""
    half_gap = math.sqrt(0.25 - TAU_IN / TAU_OUT)
    plateau, threshold = 0.5 + half_gap, 0.5 - half_gap
    return (plateau - 2 * threshold) * math.sqrt(diffusivity_mm2_s / 1000 / (2 * TAU_IN))


def closing_times_ms(places: CellPlaces) -> np.ndarray:
    """(n,) τ_close for a whole beat: shorter towards the epicardium and the apex, and in the RV."""
    closing = np.interp(places.depth, _DEPTHS, _CLOSING_MS)
    closing *= np.interp(places.apicobasal, (0, 1), (_APEX_SHARE, 1))
    return closing * np.where(places.in_rv, _RV_SHARE, 1)


def time_to_rest_ms(closing_ms: np.ndarray, slowing: float = 1.0) -> float:
    """By how long after activation cells with τ_close (n,) are all back at rest."""
    if slowing == 1:
        return 2 * float(closing_ms.max())
    return float(lone_duration_ms(closing_ms.max(), slowing)) + 4 * TAU_OUT + 3 * slowing


@part_of_step
def _slowed(change: Any, v: Any, slowing: float) -> Any:
    """A step's `change` in v, with any fall slowed."""
    share = (v + _END_OF_FALL[0]) / (where(v > 0.0, v, 0.0) + _END_OF_FALL[1]) * (1 / slowing)
    return where((change < 0.0) & (share < 1.0) & (v > 0.0), change * share, change)


@compiled()
def course(closing_ms: float, gate_floor: float, slowing: float) -> np.ndarray:
    """A lone cell's v from the start of its plateau, four times in each ms."""
    v, gate, dt = 0.5 + math.sqrt(0.25 - TAU_IN / TAU_OUT), 1.0, _COURSE_STEP_MS
    samples = np.empty(round(_COURSE_MS / dt))
    for sample in range(len(samples)):
        samples[sample] = v
        v += _slowed(dt * v * (gate * v * (1 - v) / TAU_IN - 1 / TAU_OUT), v, slowing)
        gate = max(gate * (1 - dt / closing_ms), gate_floor)
    return samples


def lone_duration_ms(closing_ms: np.ndarray, slowing: float) -> np.ndarray:
    """(n,) the APD90 of rested cells with τ_close (n,)."""
    return np.interp(closing_ms, *_duration_table(slowing))


def closing_for(wanted: repolarisation.Repolarisation) -> np.ndarray:
    """(n,) the τ_close that gives the `wanted` durations: at their cycle, or else after a rest."""
    durations = wanted.apd_ms.astype(float)
    closing = np.interp(durations, *_duration_table(wanted.slowing)[::-1])
    if wanted.rr_ms is None:
        return closing
    # The gate has not fully reopened by the next beat, which takes τ_close ln(gate) off it.
    diastole_ms = np.maximum(wanted.rr_ms - durations, TAU_OPEN / 2)
    gate = 1 - (1 - np.exp(-durations / closing)) * np.exp(-diastole_ms / TAU_OPEN)
    return closing * durations / (durations + closing * np.log(gate))


@lru_cache(maxsize=8)
def _duration_table(slowing: float) -> tuple[np.ndarray, np.ndarray]:
    closing = np.geomspace(15, 480, 11)
    times = _COURSE_STEP_MS * np.arange(round(_COURSE_MS / _COURSE_STEP_MS))
    falls = (-course(each, 0.0, float(slowing)) for each in closing)
    return closing, np.array([np.interp(-repolarisation.RECOVERED, fall, times) for fall in falls])


def _plateau(v: Any, state: Any) -> tuple[Any, Any]:
    gate = state[0] * _GATE_DECAY_PER_MS
    gate = where(gate > GATE_FLOOR, gate, GATE_FLOOR)
    rate = v * (gate * v * (1.0 - v) * (1 / TAU_IN) - 1 / TAU_OUT)
    stiffness = gate * v * (3.0 * v - 2.0) * (1 / TAU_IN) + 1 / TAU_OUT
    # Linearly implicit, because the step is three times τ_in.
    return v + rate / (1.0 + stiffness), (gate,)


def _diastole(state: Any, duration_ms: float) -> Any:
    return (1 - (1 - state[0]) * np.exp(-duration_ms / TAU_OPEN),)


class MitchellSchaeffer(CellModel):
    """The cell as the lattice runs it, by forward Euler steps."""

    variables = ("gate",)
    parameters = ("closing_per_step",)
    constants = ("gate_floor", "slowing")
    rest_mv = -70.0
    activation_mv = rest_mv + SPAN_MV * V_ACTIVATED
    recovery_mv = rest_mv + SPAN_MV * V_GATE
    time_step_ms = 0.1
    speed = plane_wave_speed(1000)
    # From experiments/tissue/grid_correction.py.
    grid_correction = GridCorrection(
        table=(
            (100, 1.564, 0.050),
            (140, 1.419, 0.231),
            (200, 1.333, 0.388),
            (280, 1.277, 0.488),
            (400, 1.236, 0.598),
            (600, 1.180, 0.699),
            (1000, 1.133, 0.817),
            (2000, 1.103, 0.924),
            (4000, 1.094, 0.993),
            (8000, 1.100, 1.031),
            (16000, 1.136, 1.056),
        ),
        per_step_ms=0.71,
        per_diffusivity=2.8e-6,
    )
    plateau = staticmethod(_plateau)
    diastole = staticmethod(_diastole)

    def make_cells(self, places: CellPlaces | None, dt: float, whole_beat: bool) -> Cells:
        """Cells with open gates, which differ in τ_close alone."""
        closing_ms = np.array([TAU_CLOSE]) if places is None else closing_times_ms(places)
        return Cells(
            state=np.ones((1, 1)),
            parameters=-dt / closing_ms[None],
            constants=(0.0 if whole_beat else GATE_FLOOR, 1.0),
            recovery_ms=time_to_rest_ms(closing_ms),
        )

    def timed_cells(
        self, places: CellPlaces, wanted: repolarisation.Repolarisation, dt: float
    ) -> Cells:
        """Cells whose τ_close gives the `wanted` durations with its slowing."""
        closing_ms, slowing = closing_for(wanted), wanted.slowing
        rest_ms = time_to_rest_ms(closing_ms, slowing)
        return Cells(np.ones((1, 1)), -dt / closing_ms[None], (0.0, slowing), rest_ms)

    @staticmethod
    def step(v: Any, state: Any, parameters: Any, constants: Any, dt: float) -> tuple[Any, Any]:
        """The change in v over `dt` ms, and the gate by then."""
        (gate,), (closing_per_step,), (gate_floor, slowing) = state, parameters, constants
        change = v * (gate * v * (1.0 - v) * (dt / TAU_IN) - dt / TAU_OUT)
        if slowing > 1:
            change = _slowed(change, v, slowing)
        gate = gate + where(v < V_GATE, (1.0 - gate) * (dt / TAU_OPEN), gate * closing_per_step)
        return change, (where(gate > gate_floor, gate, gate_floor),)
