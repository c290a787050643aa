"""A value with its interval."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Estimate:
    """A value and its 90 % interval."""

    value: float
    low: float
    high: float


def is_unconstrained(after: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Whether the data have at most halved a variance, given the SDs `after` and `before` them."""
    return after > 0.7 * before


def estimate_from(samples: np.ndarray) -> Estimate:
    """The median of `samples` (k,), with their 5th and 95th percentiles."""
    return Estimate(*np.percentile(samples, [50, 5, 95], method="median_unbiased").tolist())
