"""A value with its interval."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Estimate:
    """A value and its 90 % interval."""

    value: float
    low: float
    high: float


def estimate_from(samples: np.ndarray) -> Estimate:
    """The median of `samples` (k,), with their 5th and 95th percentiles."""
    return Estimate(*np.percentile(samples, [50, 5, 95], method="median_unbiased").tolist())
