"""What is known of conduction before a waveform or a map is seen."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.inverse.sites.endocardium import Endocardium
from calib.inverse.sites.spread import Pacing

TYPICAL = np.log([400.0, 2000.0, 2000.0])
"""0.69 m/s in the muscle and 1.5 m/s in the layers."""

DIFFUSIVITY_DEVIATIONS = np.array([0.6, 0.85, 0.85])
"""Of the logarithms. Nine in ten lie within 0.4 to 1.1 m/s, and 0.8 to 3.1 m/s."""

SITE_MM = 15.0
_ANY_TIME_MS = 1000.0
_SLOWER_THAN_MUSCLE = np.array([[1, -1, 0], [1, 0, -1]]) / 0.05


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian about `centre`, with no layer slower than the muscle.

    Attributes:
        site_ms: (k,) standard deviation of each site's own onset.
        ventricle_ms: That of a delay which all the sites of one ventricle share.
        bounds: Of every diffusivity, in mm²/s.
    """

    centre: Pacing
    site_ms: np.ndarray
    ventricle_ms: float
    bounds: tuple[float, float]

    @property
    def sizes(self) -> np.ndarray:
        """A typical change of each of the pacing's entries."""
        moves = np.full(2 * len(self.site_ms), SITE_MM)
        return np.concatenate([DIFFUSIVITY_DEVIATIONS, self.site_ms, moves])

    def bounded(self, pacing: Pacing) -> Pacing:
        clipped = pacing.log_diffusivities.clip(*np.log(self.bounds))
        return replace(pacing, log_diffusivities=clipped)

    def joined(self, more: Pacing, site_ms: float) -> "Prior":
        """The prior of a pacing that has also the sites of `more`."""
        deviations = np.append(self.site_ms, np.full(len(more.onsets_ms), site_ms))
        return replace(self, centre=self.centre.joined(more), site_ms=deviations)

    def residuals(self, pacing: Pacing) -> np.ndarray:
        """Half the sum of their squares is minus the log prior."""
        centre = self.centre
        parts = [
            (pacing.log_diffusivities - centre.log_diffusivities) / DIFFUSIVITY_DEVIATIONS,
            (_SLOWER_THAN_MUSCLE @ pacing.log_diffusivities).clip(0),
            self._whitening @ (pacing.onsets_ms - centre.onsets_ms),
            (pacing.centres - centre.centres).ravel() / SITE_MM,
        ]
        return np.concatenate(parts)

    def slopes(self, pacing: Pacing, endocardium: Endocardium) -> np.ndarray:
        """(residuals, `Pacing.size`) their derivatives."""
        count = len(pacing.onsets_ms)
        slopes = np.zeros((5 + 4 * count, pacing.size))
        slopes[:3, :3] = np.diag(1 / DIFFUSIVITY_DEVIATIONS)
        broken = _SLOWER_THAN_MUSCLE @ pacing.log_diffusivities > 0
        slopes[3:5, :3] = broken[:, None] * _SLOWER_THAN_MUSCLE
        slopes[5 : 5 + count, 3 : 3 + count] = self._whitening
        tangents = endocardium.tangents(pacing.ventricles, pacing.centres) / SITE_MM
        moves = np.einsum("ktd,kj->kdjt", tangents, np.eye(count))
        slopes[5 + count :, 3 + count :] = moves.reshape(3 * count, 2 * count)
        return slopes

    @cached_property
    def _whitening(self) -> np.ndarray:
        sides = self.centre.ventricles
        shared = _ANY_TIME_MS**2 + self.ventricle_ms**2 * (sides[:, None] == sides)
        return np.linalg.inv(np.linalg.cholesky(shared + np.diag(self.site_ms**2)))
