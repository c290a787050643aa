"""Priors that several blocks share."""

import numpy as np

from calib.inverse.parameters.contract import Penalty

# In deviations. It leaves seven eighths of a Gaussian nearly as they are.
_KNEE = 1.5


def held_small(values: np.ndarray, deviations: np.ndarray) -> Penalty:
    """A Gaussian prior about 0 that steepens in its tails, for corrections that must stay small."""
    scores = values / deviations
    stiffening = np.hypot(1, scores / _KNEE)
    return Penalty(scores * stiffening, np.diag((2 * stiffening - 1 / stiffening) / deviations))
