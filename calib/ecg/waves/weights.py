"""Soft thresholds and running levels of signals with a sample a millisecond."""

from typing import Any

import numpy as np
from scipy import ndimage


def ramp(value: Any, zero: float, one: float) -> Any:
    """0 up to where `value` is `zero`, 1 from where it is `one`, and linear between."""
    return np.clip((value - zero) / (one - zero), 0, 1)


def running_level(signal: np.ndarray, width_ms: int) -> np.ndarray:
    """The root mean square of `signal` over a sliding window of `width_ms`."""
    return np.sqrt(ndimage.uniform_filter1d(signal**2, width_ms).clip(0))
