"""Paced activation maps, one for each heart of a posterior.

A node is active when the first of three waves reaches it: that from the leads, which enters the
fast layers late; that from a captured left bundle; and the heart's own beat.
"""

from collections.abc import Sequence

import numpy as np

from calib.inverse.posterior.samples import JointSamples
from calib.population.prior import NORMAL, RIGHT_BLOCK, Prior
from calib.prediction.placement import PlacedLead
from calib.training.prior.coarse import CoarsePatient
from calib.training.prior.coordinates import SHEETS, Sheet
from calib.training.prior.fascicles import EXITS, draw_exits
from calib.training.prior.simulator import LATEST_MS, NEAR_RV_MM, march
from calib.training.prior.speeds import Muscle, from_the_left
from forward.threads import map_on_threads
from forward.tissue.conduction import FOCUS_RADIUS_MM, SITE_RADIUS_MM
from forward.tissue.eikonal.medium import IN_MUSCLE, Medium
from forward.tissue.eikonal.stencil import NEVER_MS

# From the left bundle to the first muscle that it starts. It is a judgement, from the 15 to 30 ms
# by which a bundle's potential precedes the QRS.
_BUNDLE_MS = 20.0
_LV = 0


class PacedHearts:
    """The k hearts of `samples`, each of which keeps its muscle for any number of pacings."""

    def __init__(self, coarse: CoarsePatient, samples: JointSamples, seed: int) -> None:
        self._coarse, self._samples, self._seed = coarse, samples, seed
        self._muscle, self._from_rv_mm = Muscle(coarse), coarse.mean(coarse.heart.depth_mm[:, 1])
        self._muscles = {False: self._drawn(samples.paced)}
        self._muscles[True] = self._drawn(from_the_left(samples.paced))

    def paced(self, leads: Sequence[PlacedLead]) -> np.ndarray:
        """(k, m) ms at which the waves of `leads` arrive; infinite if none captures."""
        times = np.full(self._samples.times_ms.shape, np.inf, np.float32)
        capturing = [lead for lead in leads if lead.captures]
        for leftward in (False, True):
            if side := [lead for lead in capturing if self._is_leftward(lead) == leftward]:
                np.minimum(times, self._from_muscle(side, leftward), out=times)
        for lead in capturing:
            if lead.at_left_bundle:
                np.minimum(times, self._from_bundle() + (lead.onset_ms + _BUNDLE_MS), out=times)
        return times

    def fused(self, paced_ms: np.ndarray, first_ms: float, fusion_ms: float | None) -> np.ndarray:
        """(k, m) `paced_ms` with the hearts' own beats, `fusion_ms` after the first lead.

        Without that they are silent, unless no lead captured.
        """
        if fusion_ms is not None or np.isinf(paced_ms).all():
            paced_ms = np.minimum(paced_ms, self._samples.times_ms + (first_ms + (fusion_ms or 0)))
        return np.minimum(paced_ms, paced_ms.min(axis=1, keepdims=True) + LATEST_MS)

    def _drawn(self, diffusivities: np.ndarray) -> tuple[list[Medium], np.ndarray]:
        """Each heart's medium and slowness. One seed gives it the same muscle under every wave."""
        return self._muscle.draw(diffusivities, np.random.default_rng(self._seed))

    def _from_muscle(self, leads: Sequence[PlacedLead], leftward: bool) -> np.ndarray:
        centres = np.array([self._tip(lead)[0] for lead in leads])
        onsets = np.array([lead.onset_ms for lead in leads])
        kinds, radii = np.full(len(leads), IN_MUSCLE), np.full(len(leads), FOCUS_RADIUS_MM)
        media, slowness = self._muscles[leftward]

        def solve(index: int) -> np.ndarray:
            seeds = media[index].seeds(slowness[index], kinds, centres, onsets, radii)
            return march(media[index], slowness[index], seeds.times)

        return np.array(list(map_on_threads(solve, range(len(media)))))

    def _is_leftward(self, lead: PlacedLead) -> bool:
        """Whether its wave reaches the RV only across the septum, as the prior judges a focus."""
        return bool(self._from_rv_mm[self._tip(lead)[1]] > NEAR_RV_MM)

    def _tip(self, lead: PlacedLead) -> tuple[np.ndarray, int]:
        """The tip (3,) in the heart frame, and the nearest coarse node.

        A wall that is too thin for coarse nodes is paced at that node.
        """
        tip = self._coarse.heart.from_patient(np.array(lead.position_mm))
        distances = np.linalg.norm(self._coarse.points - tip, axis=1)
        node = int(distances.argmin())
        return tip if distances[node] < FOCUS_RADIUS_MM else self._coarse.points[node], node

    def _from_bundle(self) -> np.ndarray:
        """(k, m) ms from the first fascicle's exit, with the right bundle silent.

        Where the recorded beat came down the left bundle, the LV's layer repeats it. Any other beat
        says nothing of the fascicles, so they are the prior's.
        """
        coarse, samples, count = self._coarse, self._samples, len(self._samples.patterns)
        seen = np.isin(samples.patterns, (NORMAL, RIGHT_BLOCK))
        diffusivities = from_the_left(samples.paced)
        diffusivities[~seen, 1 + _LV] = samples.driven[~seen, 1 + _LV]
        (media, slowness), random = (
            self._drawn(diffusivities),
            np.random.default_rng([self._seed, 1]),
        )
        sheets = {name: Sheet(coarse, name) for name in SHEETS}
        exits = draw_exits(sheets, np.full(count, NORMAL), Prior(), random)
        left = np.array([each.sheet == "lv" for each in EXITS]) & np.isfinite(exits.onsets_ms)

        def solve(index: int) -> np.ndarray:
            medium = media[index]
            if seen[index]:
                seeds = np.where(medium.lining == _LV, samples.times_ms[index], NEVER_MS)
            else:
                nodes, onsets = exits.nodes[index, left[index]], exits.onsets_ms[index, left[index]]
                sides, radii = np.full(len(nodes), _LV), np.full(len(nodes), SITE_RADIUS_MM)
                centres = coarse.points[nodes]
                seeds = medium.seeds(slowness[index], sides, centres, onsets, radii).times
            return march(medium, slowness[index], seeds.astype(np.float32)) - seeds.min()

        return np.array(list(map_on_threads(solve, range(count))), np.float32)
