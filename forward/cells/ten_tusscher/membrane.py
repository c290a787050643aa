"""The twelve currents of ten Tusscher and Panfilov 2006, in pA/pF and outward, and one step."""

from typing import Any

from forward.cells.compiled_maths import part_of_step
from forward.cells.contract import SPAN_MV
from forward.cells.maths import exp, log, where
from forward.cells.ten_tusscher.calcium import MM_PER_CHARGE, calcium_step
from forward.cells.ten_tusscher.gates import (
    calcium_gates,
    delayed_rectifier_gates,
    rising,
    sodium_gates,
    transient_outward_gates,
)

VARIABLES = (
    *("m", "h", "j", "xr1", "xr2", "xs", "r", "s", "d", "f", "f2", "f_cass"),
    *("cytoplasm", "reticulum", "subspace", "receptors", "extra_sodium", "extra_potassium"),
)
PARAMETERS = ("rest_mv", "endocardial", "g_to", "g_ks", "g_kr")
CURRENTS = ("na", "cal", "kr", "ks", "k1", "to", "nak", "naca")

SODIUM_MM, POTASSIUM_MM = 9.0, 136.0
"""A cell keeps its excess over these, since a step's change of the whole is lost in float32."""

# Outside the cell, in mM.
_SODIUM_OUT, _POTASSIUM_OUT, _CALCIUM_OUT = 140.0, 5.4, 2.0
_FARADAY = 96.485
_THERMAL_MV = 8.314 * 310 / _FARADAY


@part_of_step
def _inward_rectifier(drive: Any) -> Any:
    """IK1, for a potential that is `drive` mV above potassium's reversal."""
    opening = 0.1 * rising(drive, 200.0, -1 / 0.06)
    closing = 3.0 * exp(0.0002 * (drive + 100.0)) + exp(0.1 * (drive - 10.0))
    return 5.405 * drive * opening / (opening + closing * rising(drive, 0.0, 2.0))


@part_of_step
def _l_type(mv: Any, subspace: Any) -> Any:
    """ICaL with every gate open."""
    z = (mv - 15.0) * (2 / _THERMAL_MV)
    grown, near = exp(z), z * z < 0.01
    # z / (eᶻ - 1) is 0 / 0 at 15 mV, where the plateau lies.
    ratio = where(near, 1.0 + z * (z * (1 / 12) - 0.5), z / where(near, 1.0, grown - 1.0))
    return (0.0398 * 2 * _FARADAY) * ratio * (0.25 * subspace * grown - _CALCIUM_OUT)


@part_of_step
def _pump_and_exchanger(mv: Any, sodium: Any, calcium: Any) -> Any:
    """INaK and INaCa."""
    z = mv * (1 / _THERMAL_MV)
    against, forwards = exp(-z), exp(0.35 * z)
    backwards = against * forwards
    pump = (2.724 * _POTASSIUM_OUT / (_POTASSIUM_OUT + 1)) * sodium
    pump = pump / ((sodium + 40.0) * (1.0 + 0.1245 * exp(-0.1 * z) + 0.0353 * against))
    exchange = forwards * sodium * sodium * sodium * _CALCIUM_OUT
    exchange = exchange - backwards * calcium * (2.5 * _SODIUM_OUT**3)
    exchange = exchange * (1000 / ((87.5**3 + _SODIUM_OUT**3) * (1.38 + _CALCIUM_OUT)))
    return pump, exchange / (1.0 + 0.1 * backwards)


def step(v: Any, state: Any, parameters: Any, constants: Any, dt: float) -> tuple[Any, Any]:
    """The change in v over `dt` ms, and the `VARIABLES` by then.

    `constants` are a factor on each of `CURRENTS`, and then the pace of the upstroke, which is 1
    as published. The currents flow through the gates as they are at the step's end.
    """
    m, h, j, xr1, xr2, xs, r, s, d, f, f2, f_cass = state[:12]
    calcium, _, subspace, _, extra_sodium, extra_potassium = state[12:]
    rest_mv, endocardial, g_to, g_ks, g_kr = parameters
    by_na, by_cal, by_kr, by_ks, by_k1, by_to, by_nak, by_naca, sodium_pace = constants
    mv = rest_mv + SPAN_MV * v
    sodium, potassium = extra_sodium + SODIUM_MM, extra_potassium + POTASSIUM_MM

    m, h, j = sodium_gates(mv, m, h, j, sodium_pace * dt, dt)
    xr1, xr2, xs = delayed_rectifier_gates(mv, xr1, xr2, xs, dt)
    r, s = transient_outward_gates(mv, r, s, endocardial > 0.5, dt)
    d, f, f2, f_cass = calcium_gates(mv, d, f, f2, f_cass, subspace, dt)

    sodium_drive = mv + _THERMAL_MV * log(sodium * (1 / _SODIUM_OUT))
    drive = mv + _THERMAL_MV * log(potassium * (1 / _POTASSIUM_OUT))
    mixed = (potassium + 0.03 * sodium) * (1 / (_POTASSIUM_OUT + 0.03 * _SODIUM_OUT))
    calcium_drive = mv + (_THERMAL_MV / 2) * log(calcium * (1 / _CALCIUM_OUT))
    pump, exchange = _pump_and_exchanger(mv, sodium, calcium)
    pump, exchange = by_nak * pump, by_naca * exchange

    fast = (14.838 * by_na) * sodium_pace * m * m * m * h * j
    of_sodium = (fast + 0.00029) * sodium_drive + 3.0 * (pump + exchange)
    gated = by_to * g_to * r * s + by_kr * g_kr * xr1 * xr2 + 0.0146 * rising(mv, 25.0, 5.98)
    of_potassium = gated * drive + by_k1 * _inward_rectifier(drive) - 2.0 * pump
    of_potassium = of_potassium + by_ks * g_ks * xs * xs * (mv + _THERMAL_MV * log(mixed))
    l_type = by_cal * d * f * f2 * f_cass * _l_type(mv, subspace)
    of_calcium = 0.000592 * calcium_drive + 0.1238 * calcium / (calcium + 0.0005) - 2.0 * exchange

    return (of_sodium + of_potassium + l_type + of_calcium) * (-dt / SPAN_MV), (
        *(m, h, j, xr1, xr2, xs, r, s, d, f, f2, f_cass),
        *calcium_step(state[12:16], l_type, of_calcium, dt),
        extra_sodium - of_sodium * (MM_PER_CHARGE * dt),
        extra_potassium - of_potassium * (MM_PER_CHARGE * dt),
    )
