"""The limits of a QRS complex that has no noise and no other wave, as a simulation's has.

They define what `delineation` estimates in a recording. Nothing has to be estimated here, so they
are smooth enough for a solver, and quick enough for a training set.
"""

import numpy as np
from scipy import ndimage

from calib.ecg.waves.weights import ramp

# The shares of the leads' whole path that lie before the onset and after the offset. With these,
# a simulated complex lasts as long as its activation: see experiments/ecg/simulated_limits.py.
BEFORE_SHARE, AFTER_SHARE = 0.003, 0.0015
# A plateau sinks, and not quite evenly. Its speed is read from the record's last few ms.
_PLATEAU_MS, _PLATEAU_MARGIN = 15, 1.5
_BLUR_MS = 0.8


def path_limits(slopes: np.ndarray, step_ms: float = 1.0, sinking: bool = False) -> np.ndarray:
    """The onset and the offset (..., 2) of complexes, in ms from the start of their first step.

    Args:
        slopes: (..., lead, time) what each lead rises by in each step of `step_ms`.
        sinking: whether the record ends in a plateau whose slow movement is not to count.
    """
    speed = np.sqrt(np.einsum("...lt,...lt->...t", slopes, slopes))
    if sinking:
        plateau = np.median(speed[..., -round(_PLATEAU_MS / step_ms) :], axis=-1, keepdims=True)
        speed = (speed - _PLATEAU_MARGIN * plateau).clip(0)
    speed = ndimage.gaussian_filter1d(speed, _BLUR_MS / step_ms, mode="constant")
    passed = (speed.cumsum(axis=-1) - speed / 2) / (speed.sum(axis=-1, keepdims=True) + 1e-30)
    # The mean over a range of shares moves gradually as a last small wave grows.
    onset = ramp(passed, 2 * BEFORE_SHARE, 0).sum(axis=-1)
    offset = ramp(passed, 1, 1 - 2 * AFTER_SHARE).sum(axis=-1)
    return step_ms * np.stack([onset, offset], axis=-1)
