"""The gates of ten Tusscher and Panfilov 2006, each taken one step on at a potential in mV.

Where the paper and its authors' CellML file differ, in the time constant of f2, this follows the
file, as Niederer's benchmark does.
"""

from typing import Any

from forward.cells.compiled_maths import part_of_step
from forward.cells.maths import exp, sqrt, where


@part_of_step
def rising(mv: Any, half_mv: float, width_mv: float) -> Any:
    """The logistic curve through ½ at `half_mv`. It falls if `width_mv` is negative."""
    return 1.0 / (1.0 + exp((half_mv - mv) * (1 / width_mv)))


@part_of_step
def _bell(mv: Any, peak_mv: float, spread: float) -> Any:
    return exp((mv - peak_mv) * (mv - peak_mv) * (-1 / spread))


@part_of_step
def _quick(gate: Any, steady: Any, elapsed: Any) -> Any:
    """Rush and Larsen's step, which is exact at a fixed potential, over `elapsed` times τ."""
    return steady + (gate - steady) * exp(-elapsed)


@part_of_step
def _slow(gate: Any, steady: Any, tau_ms: Any, dt: float) -> Any:
    """The same to third order and without an exponential, for a τ of many steps."""
    return gate + (steady - gate) * dt / (tau_ms + 0.5 * dt)


@part_of_step
def sodium_gates(mv: Any, m: Any, h: Any, j: Any, dt: float, recovery_dt: float) -> Any:
    """m, h and j of the fast sodium current. Below -40 mV, h and j step by `recovery_dt`."""
    opened, available, low = rising(mv, -56.86, 9.03), rising(mv, -71.55, -7.43), mv < -40.0
    m_tau = 0.1 * rising(mv, -60.0, 5.0) * (rising(mv, -35.0, -5.0) + rising(mv, 50.0, -200.0))
    h_rate = 0.057 * exp((mv + 80.0) * (-1 / 6.8)) + 2.7 * exp(0.079 * mv)
    h_rate = h_rate + 3.1e5 * exp(0.3485 * mv)
    h_elapsed = where(low, h_rate * recovery_dt, rising(mv, -10.66, 11.1) * (0.77 / 0.13) * dt)
    j_opening = (25428.0 * exp(0.2444 * mv) + 6.948e-6 * exp(-0.04391 * mv)) * (-37.78 - mv)
    j_rate = j_opening * rising(mv, -79.23, -1 / 0.311)
    j_closing = exp(mv * where(low, -0.01052, 0.057))
    j_closing = j_closing / (1.0 + exp(where(low, -0.1378 * (mv + 40.14), -0.1 * (mv + 32.0))))
    j_elapsed = where(low, (j_rate + 0.02424 * j_closing) * recovery_dt, 0.6 * j_closing * dt)
    return (
        _quick(m, opened * opened, dt / m_tau),
        _quick(h, available * available, h_elapsed),
        _quick(j, available * available, j_elapsed),
    )


@part_of_step
def delayed_rectifier_gates(mv: Any, xr1: Any, xr2: Any, xs: Any, dt: float) -> Any:
    """xr1 and xr2 of the rapid potassium current, and xs of the slow one."""
    xr1_tau = 2700.0 * rising(mv, -45.0, 10.0) * rising(mv, -30.0, -11.5)
    xr2_rate = (1.0 + exp((mv + 60.0) * -0.05)) * (1.0 + exp((mv - 60.0) * 0.05)) * (1 / 3.36)
    xs_tau = 1400.0 * sqrt(rising(mv, 5.0, 6.0)) * rising(mv, 35.0, -15.0) + 80.0
    return (
        _slow(xr1, rising(mv, -26.0, 7.0), xr1_tau, dt),
        _quick(xr2, rising(mv, -88.0, -24.0), xr2_rate * dt),
        _slow(xs, rising(mv, -5.0, 14.0), xs_tau, dt),
    )


@part_of_step
def transient_outward_gates(mv: Any, r: Any, s: Any, endocardial: Any, dt: float) -> Any:
    """r and s. The latter recovers far more slowly in cells that are `endocardial`."""
    offset = mv + where(endocardial, 67.0, 45.0)
    bell = exp(offset * offset * where(endocardial, -1 / 1000, -1 / 320))
    s_tau = where(endocardial, 1000.0 * bell + 8.0, 85.0 * bell + 5 * rising(mv, 20.0, -5.0) + 3.0)
    return (
        _slow(r, rising(mv, 20.0, 6.0), 9.5 * _bell(mv, -40.0, 1800.0) + 0.8, dt),
        _slow(s, rising(mv + where(endocardial, 8.0, 0.0), -20.0, -5.0), s_tau, dt),
    )


@part_of_step
def calcium_gates(mv: Any, d: Any, f: Any, f2: Any, f_cass: Any, subspace: Any, dt: float) -> Any:
    """The four gates of the L-type current. `subspace` is the calcium at the channel, in mM."""
    d_tau = (1.4 * rising(mv, -35.0, 13.0) + 0.25) * 1.4 * rising(mv, -5.0, -5.0)
    shared = rising(mv, -30.0, -10.0)
    f_tau = 1102.5 * _bell(mv, -27.0, 225.0) + 200.0 * rising(mv, 13.0, 10.0) + 180.0 * shared
    f2_tau = 562.0 * _bell(mv, -27.0, 240.0) + 31.0 * rising(mv, 25.0, 10.0) + 80.0 * shared
    unbound = 1.0 / (1.0 + subspace * subspace * (1 / 0.05**2))
    return (
        _quick(d, rising(mv, -8.0, 7.5), dt / (d_tau + rising(mv, 50.0, 20.0))),
        _slow(f, rising(mv, -20.0, -7.0), f_tau + 20.0, dt),
        _slow(f2, 0.67 * rising(mv, -35.0, -7.0) + 0.33, f2_tau, dt),
        _slow(f_cass, 0.6 * unbound + 0.4, 80.0 * unbound + 2.0, dt),
    )
