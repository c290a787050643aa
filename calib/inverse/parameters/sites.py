"""Where and when activation starts: sites that slide along a surface."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from calib.inverse.parameters.contract import ParameterBlock, Penalty
from calib.inverse.surrogate.arrival import Arrival
from calib.inverse.surrogate.inputs import Inputs, SiteArrays
from calib.inverse.surrogate.model import Surrogate
from calib.inverse.surrogate.surfaces import Endocardium, Wall
from calib.inverse.surrogate.target import Target
from forward.geometry.grid import unit
from forward.tissue.conduction import VENTRICLES
from forward.tissue.pacing import durrer_sites

# Durrer et al. 1970 place each site only within a region, and its onset within 5 to 10 ms.
_PLACE_MM, _EARLY_SITE_MS = 15.0, 7.0
# The prior says nothing of when the beat starts.
_ANY_TIME_MS = 1000.0


@dataclass(frozen=True, eq=False)
class SitePrior:
    """A Gaussian over the places and onsets of k sites. By default there are none.

    Attributes:
        ventricle_ms: The standard deviation of a delay that all the sites of a ventricle share.
        site_ms: (k,) that of each site's own onset.
    """

    ventricle_ms: float = 0.0
    centre: SiteArrays = field(default_factory=SiteArrays)
    site_ms: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def joined(self, more: SiteArrays, site_ms: float) -> "SitePrior":
        """The prior with the sites `more` as well, whose onsets deviate by `site_ms`."""
        deviations = np.append(self.site_ms, np.full(len(more), site_ms))
        return SitePrior(self.ventricle_ms, self.centre.joined(more), deviations)

    @cached_property
    def whitening(self) -> np.ndarray:
        """(k, k) from the onsets' departures in ms to independent standard scores."""
        sides = self.centre.ventricles
        shared = _ANY_TIME_MS**2 + self.ventricle_ms**2 * (sides[:, None] == sides)
        return np.linalg.inv(np.linalg.cholesky(shared + np.diag(self.site_ms**2)))


@dataclass(frozen=True, eq=False)
class Sites(ParameterBlock):
    """The fitted places and onsets of the k sites where activation starts.

    They are 3k parameters: the onsets in ms, then two moves in mm along the surface for each.
    """

    surface: Endocardium | Wall
    prior: SitePrior = field(default_factory=SitePrior)
    values: SiteArrays = field(default_factory=SiteArrays)

    @classmethod
    def start(cls, surrogate: Surrogate, target: Target) -> Self:
        heart, endocardium = surrogate.patient.heart, surrogate.endocardium
        sites = durrer_sites(heart)
        sides = np.array([VENTRICLES.index(site.ventricle) for site in sites])
        centres = heart.from_patient(np.array([site.position_mm for site in sites]))
        onsets = np.array([site.onset_ms for site in sites])
        early = SiteArrays(sides, endocardium.settle(sides, centres), onsets)
        return cls(endocardium, SitePrior(_EARLY_SITE_MS)).joined(early, _EARLY_SITE_MS)

    def joined(self, more: SiteArrays, site_ms: float) -> Self:
        """The block with the sites `more` as well, at the centre of a prior of `site_ms`."""
        return replace(
            self, prior=self.prior.joined(more, site_ms), values=self.values.joined(more)
        )

    def delayed(self, delay_ms: np.ndarray | float) -> Self:
        """The block with its onsets later by `delay_ms`, one for all or (k,)."""
        onsets = self.values.onsets_ms + delay_ms
        return replace(self, values=replace(self.values, onsets_ms=onsets))

    @property
    def scales(self) -> np.ndarray:
        return np.append(self.prior.site_ms, np.full(2 * len(self.values), _PLACE_MM))

    def moved(self, step: np.ndarray) -> Self:
        sites, count = self.values, len(self.values)
        moves = np.einsum("kt,ktd->kd", step[count:].reshape(-1, 2), self._tangents)
        # The surface is rough. Settling by no more than the move keeps a small step small.
        settled = self.surface.settle(sites.ventricles, sites.centres + moves)
        settling = settled - sites.centres - moves
        longest = np.minimum(*(np.linalg.norm(each, axis=1) for each in (moves, settling)))
        centres = sites.centres + moves + longest[:, None] * unit(settling)
        return replace(self, values=replace(sites, centres=centres)).delayed(step[:count])

    def penalty(self) -> Penalty:
        sites, prior, count = self.values, self.prior, len(self.values)
        residuals = np.append(
            prior.whitening @ (sites.onsets_ms - prior.centre.onsets_ms),
            (sites.centres - prior.centre.centres).ravel() / _PLACE_MM,
        )
        slopes = np.zeros((4 * count, 3 * count))
        slopes[:count, :count] = prior.whitening
        moves = np.einsum("ktd,kj->kdjt", self._tangents / _PLACE_MM, np.eye(count))
        slopes[count:, count:] = moves.reshape(3 * count, 2 * count)
        return Penalty(residuals, slopes)

    def applied(self, inputs: Inputs) -> Inputs:
        return replace(inputs, sites=self.values)

    def time_slopes(self, arrival: Arrival) -> np.ndarray:
        return arrival.by_sites(self._tangents)

    @cached_property
    def _tangents(self) -> np.ndarray:
        return self.surface.tangents(self.values.ventricles, self.values.centres)
