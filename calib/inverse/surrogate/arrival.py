"""Activation times by the eikonal model, and their derivatives by diffusivities and sites."""

from functools import cached_property

import numpy as np

from calib.inverse.surrogate.inputs import Inputs
from forward.tissue.eikonal.medium import Medium
from forward.tissue.eikonal.upwind import Upwind, linearise, push_forward


class Arrival:
    """The time at which the wave from some `inputs` reaches each node: `times` (n,) in ms.

    A derivative of the times has two parts. The `by_` methods give the direct one, with each
    node's upwind neighbours held still, and `carried` adds what then comes from those.
    """

    def __init__(self, medium: Medium, inputs: Inputs) -> None:
        self._medium, self.inputs = medium, inputs
        slowness, sites = medium.slowness(np.exp(inputs.log_diffusivities)), inputs.sites
        self._seeds = medium.seeds(
            slowness, sites.ventricles, sites.centres, sites.onsets_ms, sites.radii_mm
        )
        self._front = medium.marcher.solve(slowness, self._seeds.times)
        self.times = self._front.times

    @property
    def firing(self) -> np.ndarray:
        """(k,) whether each site starts before the wave from the others has covered it."""
        return np.bincount(self._sources[1], minlength=len(self.inputs.sites)) > 0

    def by_log_diffusivities(self) -> np.ndarray:
        """(n, 3) the direct derivatives by the logarithms of cMyo, cLV and cRV."""
        nodes, travel = self._sources[0], self._graph.own.copy()
        travel[nodes] = self._seeds.travel[nodes]
        diffusivities = np.exp(self.inputs.log_diffusivities, dtype=np.float32)
        parts = diffusivities[:, None] * self._medium.mixture
        return (parts * (-0.5 * travel / parts.sum(axis=0))).T

    def by_sites(self, tangents: np.ndarray) -> np.ndarray:
        """(n, 3k) the direct derivatives by the k onsets, then along `tangents` (k, 2, 3)."""
        (nodes, owners), sites = self._sources, self.inputs.sites
        slopes = np.zeros((len(self.times), 3 * len(sites)), np.float32)
        slopes[nodes, owners] = 1
        moves = len(sites) + 2 * owners[:, None] + np.arange(2)
        slopes[nodes[:, None], moves] = np.einsum(
            "nd,ntd->nt", self._seeds.slope[nodes], tangents[owners]
        )
        return slopes

    def carried(self, direct: list[np.ndarray]) -> np.ndarray:
        """(n, all columns) float32 whole derivatives, from groups of `direct` ones (n, columns)."""
        slopes = np.empty((len(self.times), sum(each.shape[1] for each in direct)), np.float32)
        np.concatenate(direct, axis=1, out=slopes)
        push_forward(self._graph, slopes)
        return slopes

    @cached_property
    def _graph(self) -> Upwind:
        return linearise(self._medium.marcher.stencil, self._front, self._seeds.times)

    @cached_property
    def _sources(self) -> tuple[np.ndarray, np.ndarray]:
        """The nodes that took their time from a site, and from which."""
        nodes = np.flatnonzero((self._seeds.site >= 0) & (self.times >= self._seeds.times))
        return nodes, self._seeds.site[nodes]
