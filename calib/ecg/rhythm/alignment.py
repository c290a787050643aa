"""Find by how much some leads of a beat (lead, time) lag the others, with a sample a ms.

All leads see one heart, so each is nearly a sum of the others, and they move at the same times.
"""

import numpy as np

from calib.ecg.filters import root_mean_square, smooth
from calib.ecg.rhythm.beats import windows

# Slopes are compared this far to each side of a complex's middle, and shifted by up to as much.
_REACH_MS = 110
_LAGS_MS = np.arange(-_REACH_MS, _REACH_MS + 1)
# A lag is believed from this size, and this gain in `agreement`. experiments/ecg/checks.py counts
# the lags that are found, and the false ones.
LEAST_LAG_MS, CONVINCING = 10, 0.8


def agreement(reference: np.ndarray, leads: np.ndarray, middle: int) -> np.ndarray:
    """How well `leads` go with the `reference` leads at each of `_LAGS_MS`, as a log-likelihood.

    `middle` is a sample in the middle of the reference's complex.
    """
    first, second = (smooth(each, 2.5, order=1) for each in (reference, leads))
    first = windows(first, np.array([middle]), _REACH_MS, _REACH_MS)[0]
    second = windows(second, middle + _LAGS_MS, _REACH_MS, _REACH_MS)
    # The squares of the canonical correlations, which no lead's gain or sign changes.
    shared = _whitened(first) @ _whitened(second).mT
    linear = -np.linalg.slogdet(np.eye(len(first)) - 0.98 * shared @ shared.mT)[1]
    moving = _activity(second.swapaxes(0, 1)) @ _activity(first)
    return linear / 2 - np.log(1 - 0.97 * moving) / 2


def best_lag(scores: np.ndarray, expected: bool) -> int:
    """The lag in ms with the best `agreement`. If none is `expected`, it must be convincing."""
    lag = int(_LAGS_MS[np.argmax(scores)])
    usual = scores[np.abs(_LAGS_MS) < LEAST_LAG_MS].max()
    return lag if expected or scores.max() > usual + CONVINCING else 0


def shifted(signals: np.ndarray, lag_ms: int) -> np.ndarray:
    """`signals` (..., time) without their lag. The end samples stand in beyond the ends."""
    return signals.take(np.arange(signals.shape[-1]) + lag_ms, axis=-1, mode="clip")


def _whitened(slopes: np.ndarray) -> np.ndarray:
    """Sums of the leads that are orthogonal and of size 1, but for those that are only noise."""
    products = slopes @ slopes.mT
    floor = 0.01 * np.trace(products, axis1=-2, axis2=-1)[..., None, None] + 1e-300
    return np.linalg.solve(np.linalg.cholesky(products + floor * np.eye(slopes.shape[-2])), slopes)


def _activity(slopes: np.ndarray) -> np.ndarray:
    """When the leads (lead, ..., time) move, as a vector of size 1 over time."""
    moving = np.sqrt(root_mean_square(slopes))
    moving = (moving - np.quantile(moving, 0.3, axis=-1, keepdims=True)).clip(0)
    return moving / (np.linalg.norm(moving, axis=-1, keepdims=True) + 1e-300)
