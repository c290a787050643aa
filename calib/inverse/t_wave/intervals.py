"""What a fitted T wave fixes of repolarisation, and what it leaves open."""

import math
from dataclasses import dataclass

import numpy as np

from calib.inverse.estimate import Estimate
from calib.inverse.intervals import NINETY_PERCENT, UNCONSTRAINED, covariance
from calib.inverse.parameters.durations import FIELDS, FIRST_GRADIENT, GRADIENTS, SLOPE
from calib.inverse.t_wave.objective import WaveFit

ENDS = {"shortest": 1, "longest": 99}
"""The percentile of the muscle's durations that each is."""

# These were set on the truths that experiments/repolarisation/truths.py tunes on.
# The SD of what no field holds: of a node's time, and of either end of the durations.
_UNSEEN_MS, _UNSEEN_END_MS = 1.5, 6.0
# A T wave's size fixes the spread of times only as well as the leads' gains are known.
_GAIN_ERROR = 0.17
# An error of the activation map is put down to the gradients, by about so many ms each.
_BY_ACTIVATION_MS = 9.0
_DRAWS, _NODES = 200, 2000


@dataclass(frozen=True, eq=False)
class RecoveryIntervals:
    """The members of a `RepolarisationFit` that are uncertain, and each node's SD (n,) in ms."""

    apd_ms: dict[str, Estimate]
    gradients_ms: dict[str, Estimate]
    activation_slope: Estimate
    unconstrained: tuple[str, ...]
    times_sd_ms: np.ndarray


def recovery_intervals(fit: WaveFit, activation_sd_ms: np.ndarray | None) -> RecoveryIntervals:
    """From the curvature at `fit`, with the uncertainty (n,) of the activation that it follows."""
    surrogate, values = fit.surrogate, fit.block.values
    joint = covariance(fit)
    root, deviations = np.linalg.cholesky(joint[FIELDS, FIELDS]), np.sqrt(np.diag(joint))
    moves = root.T.astype(np.float32) @ surrogate.smoothed
    inherited = 0.0 if activation_sd_ms is None else (1 + values[SLOPE]) * activation_sd_ms
    moves = np.vstack([moves, _GAIN_ERROR * (fit.times - fit.times[surrogate.reached].mean())])
    times_sd = np.sqrt(np.sum(moves**2, axis=0) + inherited**2 + _UNSEEN_MS**2)

    durations = (fit.times - surrogate.activation_ms)[surrogate.reached]
    some = slice(None, None, max(len(durations) // _NODES, 1))
    draws = np.random.default_rng(0).normal(size=(_DRAWS, len(moves)))
    drawn = durations[some] + draws @ moves[:, surrogate.reached][:, some]
    apd_ms = {}
    for name, share in ENDS.items():
        # The fitted map is smoother than any true one, so the draws' ends lie further out.
        value, ends = float(np.percentile(durations, share)), np.percentile(drawn, share, axis=1)
        around = _about(ends.mean(), np.hypot(ends.std(), _UNSEEN_END_MS))
        apd_ms[name] = Estimate(value, min(around.low, value), max(around.high, value))

    entries = dict(zip(GRADIENTS, range(FIRST_GRADIENT, len(values)), strict=False))
    for at in entries.values():
        deviations[at] = math.hypot(deviations[at], _GAIN_ERROR * values[at], _BY_ACTIVATION_MS)
    is_open = deviations > UNCONSTRAINED * fit.block.scales
    named = entries | {"activation_slope": SLOPE}
    return RecoveryIntervals(
        apd_ms=apd_ms,
        gradients_ms={name: _about(values[at], deviations[at]) for name, at in entries.items()},
        activation_slope=_about(values[SLOPE], deviations[SLOPE]),
        unconstrained=tuple(name for name, at in named.items() if is_open[at]),
        times_sd_ms=np.where(surrogate.reached, times_sd, np.nan),
    )


def _about(value: float, deviation: float) -> Estimate:
    reach = NINETY_PERCENT * deviation
    return Estimate(float(value), float(value - reach), float(value + reach))
