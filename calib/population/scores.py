"""A normal distribution over the parameters that vary among healthy people."""

from typing import NamedTuple, Self

import numpy as np

from forward.physiology.parameters import COLUMNS, LEAD_NAMES, LIMITS, MEDIANS, PARAMETERS

VARYING = tuple(name for name, each in PARAMETERS.items() if each.spread)

_COLUMNS = [COLUMNS[name] for name in VARYING]
_LOGARITHMIC = np.array([PARAMETERS[name].logarithmic for name in VARYING])
# Neighbouring chest leads err alike, and the two limb leads. These are their places in a row.
_ALONG_CHEST, _ALIKE_OVER = np.array([-12.0, -10, 0, 1, 2, 3, 4, 5]), 2.5
# A person's two layers are alike, and somewhat like the muscle.
_PAIRS = {("c_lv", "c_rv"): 0.6, ("c_myo", "c_lv"): 0.3, ("c_myo", "c_rv"): 0.3}


class Normal(NamedTuple):
    """The `mean` (v,) and `covariance` (v, v) of `VARYING`, or of their logarithms."""

    mean: np.ndarray
    covariance: np.ndarray

    @classmethod
    def textbook(cls) -> Self:
        """The priors in `PARAMETERS`."""
        correlation = np.eye(len(VARYING))
        for pair, alike in _PAIRS.items():
            first, second = map(VARYING.index, pair)
            correlation[first, second] = correlation[second, first] = alike
        neighbours = np.exp(-np.abs(_ALONG_CHEST[:, None] - _ALONG_CHEST) / _ALIKE_OVER)
        for form in ("gain_{}", "{}_x_mm", "{}_y_mm", "{}_z_mm"):
            leads = [VARYING.index(form.format(lead)) for lead in LEAD_NAMES]
            correlation[np.ix_(leads, leads)] = neighbours
        spreads = np.array([PARAMETERS[name].spread for name in VARYING])
        return cls(to_scale(MEDIANS[_COLUMNS]), correlation * np.outer(spreads, spreads))

    @property
    def spreads(self) -> np.ndarray:
        """(v,) the standard deviations."""
        return np.sqrt(np.diag(self.covariance))

    def values(self, scores: np.ndarray) -> np.ndarray:
        """(k, parameters) healthy hearts, for independent standard normal `scores` (k, v)."""
        spreads = self.spreads + 1e-12
        correlation = self.covariance / np.outer(spreads, spreads) + 1e-9 * np.eye(len(spreads))
        return to_values(self.mean + spreads * (scores @ np.linalg.cholesky(correlation).T))


def to_scale(values: np.ndarray) -> np.ndarray:
    """(..., v) the values of `VARYING` on the scale on which they are normal."""
    return np.log(values, out=np.array(values, float), where=_LOGARITHMIC)


def to_values(scaled: np.ndarray) -> np.ndarray:
    """(k, parameters) healthy hearts within the limits, from `VARYING` on that scale (k, v)."""
    rows = np.tile(MEDIANS, (len(scaled), 1))
    rows[:, _COLUMNS] = np.exp(scaled, out=np.array(scaled, float), where=_LOGARITHMIC)
    return rows.clip(*LIMITS)
