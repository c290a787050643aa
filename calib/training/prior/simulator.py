"""Draw beats from the prior on one patient, and record them. Training and inference share this."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calib.population.prior import FOCAL, RIGHT_BLOCK, Prior
from calib.training.prior.coarse import CoarsePatient
from calib.training.prior.coordinates import SHEETS, Sheet, heart_measures, node_coordinates
from calib.training.prior.fascicles import EXITS, Exits, draw_exits
from calib.training.prior.features import STEP_MS, TIME_MS, Complexes
from calib.training.prior.indices import Indices
from calib.training.prior.lead_fields import draw_errors, lead_moments, varied_fields
from calib.training.prior.recording import record
from calib.training.prior.speeds import (
    Muscle,
    as_met,
    draw_diffusivities,
    entered_late,
    from_the_left,
)
from forward.tissue.conduction import FOCUS_RADIUS_MM, SITE_RADIUS_MM
from forward.tissue.convolution import add_wavefronts
from forward.tissue.eikonal.medium import IN_MUSCLE, Medium

LATEST_MS = 400.0
"""Muscle that is later than this, or never activates, is given this time."""

NEAR_RV_MM = 15.0
"""A focus further than this from the RV's endocardium is beyond the septum."""

Solver = Callable[[Medium, np.ndarray, np.ndarray], np.ndarray]
"""From a medium, its slowness (m,) and its seeds (m,) to activation times (m,)."""


class PriorBeats(NamedTuple):
    """k beats on the m coarse nodes of one heart.

    Attributes:
        patterns: (k,) into `PATTERNS`.
        diffusivities: (k, 3) in mm²/s, as each beat's wave met them.
        driven, paced: (k, 3) as a wave from both bundles would, and one from a focus.
        origins: (k,) the node of a focal beat's origin.
        times_ms: (k, m) from the first activation.
    """

    patterns: np.ndarray
    diffusivities: np.ndarray
    driven: np.ndarray
    paced: np.ndarray
    origins: np.ndarray
    exits: Exits
    times_ms: np.ndarray


def march(medium: Medium, slowness: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The `Solver` for the CPU."""
    return medium.marcher.solve(slowness, seeds).times


def relax(medium: Medium, slowness: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The `Solver` for JAX's device."""
    from forward.tissue.eikonal import jacobi

    return jacobi.solve(medium.marcher.stencil, slowness, seeds)


class Simulator:
    """One patient, ready for the prior's beats.

    Attributes:
        coordinates, measures, moments: What the network is told of the nodes, of the heart, and
            of the way that the leads see it.
    """

    def __init__(self, coarse: CoarsePatient) -> None:
        self.coarse, self.muscle, self.indices = coarse, Muscle(coarse), Indices(coarse)
        self.sheets = {name: Sheet(coarse, name) for name in SHEETS}
        self.coordinates, self.measures = node_coordinates(coarse), heart_measures(coarse.heart)
        self.moments = lead_moments(coarse.patient)
        self._far_from_rv = coarse.mean(coarse.heart.depth_mm[:, 1]) > NEAR_RV_MM

    @cached_property
    def fields(self) -> np.ndarray:
        """The patient's `varied_fields`."""
        return varied_fields(self.coarse)

    def beats(
        self,
        prior: Prior,
        patterns: np.ndarray,
        origins: np.ndarray,
        random: np.random.Generator,
        solver: Solver = march,
    ) -> PriorBeats:
        """Draw a beat of each of `patterns` (k,). A focal one starts at its node of `origins`."""
        exits, points = draw_exits(self.sheets, patterns, prior, random), self.coarse.points
        blocked = np.where((patterns == FOCAL)[:, None], 1, exits.blocked)
        driven = draw_diffusivities(prior, len(patterns), random)
        paced = entered_late(driven, random)
        leftward = (patterns == RIGHT_BLOCK) | ((patterns == FOCAL) & self._far_from_rv[origins])
        met = np.where(leftward[:, None], from_the_left(paced), paced)
        diffusivities = as_met(driven, met, blocked)
        media, slowness = self.muscle.draw(diffusivities, random)
        sides = np.array([self.sheets[each.sheet].ventricle for each in EXITS])
        times = np.empty(slowness.shape, np.float32)
        for beat, (medium, onsets) in enumerate(zip(media, exits.onsets_ms, strict=True)):
            firing = np.isfinite(onsets)
            sites = sides[firing], points[exits.nodes[beat, firing]], onsets[firing]
            radii = np.full(len(sites[0]), SITE_RADIUS_MM)
            if patterns[beat] == FOCAL:
                sites = np.array([IN_MUSCLE]), points[origins[beat], None], np.zeros(1)
                radii = np.array([FOCUS_RADIUS_MM])
            seeds = medium.seeds(slowness[beat], *sites, radii).times
            times[beat] = solver(medium, slowness[beat], seeds)
        times = np.minimum(times - times.min(axis=1, keepdims=True), LATEST_MS)
        return PriorBeats(patterns, diffusivities, driven, paced, origins, exits, times)

    def wavefronts(self, times_ms: np.ndarray) -> np.ndarray:
        """(k, time, 12, 8) the `fields` summed over the nodes that start at each of `TIME_MS`."""
        count, nodes = times_ms.shape
        sums = np.zeros((count, 1, len(TIME_MS), self.fields.shape[1]), np.float32)
        groups, weights = np.zeros(nodes, int), np.ones(nodes, np.float32)
        for total, times in zip(sums, times_ms, strict=True):
            add_wavefronts(total, self.fields, (times - TIME_MS[0]) / STEP_MS, groups, weights)
        return sums.reshape(count, len(TIME_MS), -1, 8)


def recorded(
    wavefronts: np.ndarray,
    doubts: np.ndarray,
    present: np.ndarray,
    prior: Prior,
    random: np.random.Generator,
) -> tuple[Complexes, np.ndarray]:
    """One recording of each beat's `wavefronts`, and the hidden errors (k, 12, 8) behind it."""
    errors = draw_errors(doubts, prior, random)
    return record(np.einsum("ktfl,kfl->klt", wavefronts, errors), present, random), errors
