"""The eikonal model of a heart: activation times from the front's speed, and the ECG from those."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import chain, groupby, islice
from typing import TYPE_CHECKING

import numpy as np

from forward.anatomy.heart import Heart
from forward.cells.mitchell_schaeffer import closing_for, closing_times_ms, lone_duration_ms
from forward.threads import map_on_threads
from forward.tissue.action_potential import make_templates, template_tail_ms
from forward.tissue.backend import uses_jax
from forward.tissue.beat import LATEST_ACTIVATION_MS, Beat, Frame, end_ms
from forward.tissue.conduction import VENTRICLES, Conduction, Site
from forward.tissue.contract import Abilities, Differentiable, TissueModel, TissueOptions
from forward.tissue.convolution import convolution
from forward.tissue.eikonal.medium import IN_MUSCLE, SITE_LAG_MS, make_medium
from forward.tissue.eikonal.paced import eikonal_frames
from forward.tissue.eikonal.stencil import NEVER_MS
from forward.tissue.lanes import WIDTH
from forward.tissue.layers import cell_places
from forward.tissue.pacing import patch_centre, stimulus_onsets
from forward.tissue.protocol import Protocol

if TYPE_CHECKING:
    from forward.tissue.eikonal.together import SweepSolver

_Batch = tuple[list[Conduction], "SweepSolver | None"]

# Fewer beats are quicker one by one.
_LEAST_TOGETHER = 10


class Eikonal(TissueModel):
    """The front alone, with a fixed action potential behind it."""

    abilities = Abilities(
        backends=("jax", "cpu"), whole_beats=True, protocols=True, any_cell=False, gradients=True
    )

    def __init__(self, heart: Heart, lead_field: np.ndarray, options: TissueOptions) -> None:
        self._heart, self._on_jax = heart, uses_jax(options.backend)
        self._columns = np.ascontiguousarray(lead_field.T)
        self._placed, self._held = lru_cache(1)(self._place), make_templates(heart.nodes, None)
        self.medium = make_medium(heart)
        self._linings = [heart.points[self.medium.lining == index] for index in range(2)]
        self._linings.insert(IN_MUSCLE, heart.points)
        self._closing_ms = closing_times_ms(cell_places(heart)) if options.whole_beat else None

    def run(self, conductions: Iterable[Conduction]) -> Iterator[Beat]:
        """One beat for each conduction, in order."""
        if self._on_jax:
            return (self._beat(each, self._arrivals(each)) for each in conductions)
        return chain.from_iterable(map_on_threads(self._beats, self._batches(conductions)))

    def frames(self, conduction: Conduction, protocol: Protocol) -> Iterator[Frame]:
        """The muscle at the end of each millisecond of `protocol`, whose beats are all alike."""
        times = self._arrivals(conduction)
        if protocol.uniform_apd:
            conduction = replace(conduction, repolarisation=None)
        shapes = self._action_potentials(conduction, times, protocol.closing_ms(self._heart))
        return eikonal_frames(times, *shapes, protocol)

    def differentiable(self, sites: tuple[Site, ...], duration_ms: int) -> Differentiable:
        """The beat from `sites` as a JAX function, whose gradient is by the adjoint equation."""
        from forward.tissue.eikonal.differentiable import eikonal_function

        # A seed's time is its onset, a lag, and its distance times the node's own slowness.
        unit, alone = np.ones(self._heart.nodes, np.float32), Conduction(1, 1, 1)
        rays = (replace(alone, sites=(replace(site, onset_ms=0.0),)) for site in sites)
        distances = np.array([self.seeds(ray, unit) for ray in rays]) - SITE_LAG_MS
        return eikonal_function(self.medium, distances, self._columns, duration_ms)

    def activation(self, conduction: Conduction) -> np.ndarray:
        """Activation times (n,) in ms; `NEVER_MS` where the front does not arrive."""
        slowness = self.medium.slowness(np.array(conduction.diffusivities))
        seeds = self.seeds(conduction, slowness)
        if not self._on_jax:
            return self.medium.marcher.solve(slowness, seeds).times
        from forward.tissue.eikonal import jacobi

        return jacobi.solve(self.medium.marcher.stencil, slowness, seeds)

    def _arrivals(self, conduction: Conduction) -> np.ndarray:
        return _within_beat(self.activation(conduction))

    def _batches(self, conductions: Iterable[Conduction]) -> Iterator[_Batch]:
        """Beats in a row from the same sites, if there are enough to share a solver; else one."""
        for _, alike in groupby(conductions, lambda each: tuple(each.sites)):
            solver = None
            while batch := list(islice(alike, WIDTH)):
                if len(batch) < _LEAST_TOGETHER:
                    yield from (([each], None) for each in batch)
                    continue
                if solver is None:
                    from forward.tissue.eikonal.together import SweepSolver

                    middle = np.median([each.diffusivities for each in batch], axis=0)
                    slowness = self.medium.slowness(middle)
                    seeds = self.seeds(batch[0], slowness)
                    solver = SweepSolver(self.medium.marcher, slowness, seeds)
                yield batch, solver

    def _beats(self, batch: _Batch) -> list[Beat]:
        conductions, solver = batch
        if solver is None:
            return [self._beat(each, self._arrivals(each)) for each in conductions]
        slowness = [self.medium.slowness(np.array(each.diffusivities)) for each in conductions]
        seeds = list(map(self.seeds, conductions, slowness))
        times = solver.solve(np.array(slowness), np.array(seeds))
        return list(map(self._beat, conductions, map(_within_beat, times)))

    def _action_potentials(
        self, conduction: Conduction, times: np.ndarray, usual_ms: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Each node's τ_close after coupling, and the slowing: the conduction's own, if any."""
        from forward.tissue.electrotonus import coupled_closing_ms

        own = conduction.repolarisation
        closing_ms, slowing = (closing_for(own.rested), own.slowing) if own else (usual_ms, 1.0)
        diffusivity = np.array(conduction.diffusivities) @ self.medium.mixture
        return coupled_closing_ms(self._heart, diffusivity, times, closing_ms, slowing), slowing

    def _beat(self, conduction: Conduction, times: np.ndarray) -> Beat:
        closing_ms, slowing, recovery = self._closing_ms, 1.0, None
        tail = template_tail_ms(closing_ms)
        if closing_ms is not None:
            closing_ms, slowing = self._action_potentials(conduction, times, closing_ms)
            recovery = times + lone_duration_ms(closing_ms, slowing)
            tail = template_tail_ms(closing_ms, slowing) if conduction.repolarisation else tail
        templates = (
            self._held if closing_ms is None else make_templates(len(times), closing_ms, slowing)
        )
        arrivals, end = np.fmin(times, NEVER_MS), end_ms(np.fmax.reduce(times, initial=0), tail)
        if not self._on_jax:
            return Beat(times, convolution(self._columns.T, arrivals, templates, end), recovery)
        from forward.tissue.eikonal.direct_sum import direct_sum

        return Beat(times, direct_sum(self._columns.T, arrivals, templates, end), recovery)

    def seeds(self, conduction: Conduction, slowness: np.ndarray) -> np.ndarray:
        """(n,) the times by which the sites have activated the nodes near them, or `NEVER_MS`."""
        patches, sheets_ms = self._placed(tuple(conduction.sites))
        seeds = self.medium.seeds(slowness, *patches).times
        return seeds if sheets_ms is None else np.minimum(seeds, sheets_ms)

    def _place(self, sites: tuple[Site, ...]) -> tuple[tuple[np.ndarray, ...], np.ndarray | None]:
        """The patches as `Medium.seeds` takes them, and (n,) the times of any whole sheets."""
        patches = [site for site in sites if site.radius_mm is not None]
        sides = [IN_MUSCLE if s.in_muscle else VENTRICLES.index(s.ventricle) for s in patches]
        centres = [
            patch_centre(self._heart, site, self._linings[side])
            for site, side in zip(patches, sides, strict=True)
        ]
        onsets, radii = np.reshape([(s.onset_ms, s.radius_mm) for s in patches], (-1, 2)).T
        arrays = (
            np.array(sides),
            np.reshape(centres, (-1, 3)),
            onsets.astype(float),
            radii.astype(float),
        )
        if not (sheets := tuple(site for site in sites if site.radius_mm is None)):
            return arrays, None
        return arrays, (stimulus_onsets(self._heart, sheets) + SITE_LAG_MS).astype(np.float32)


def _within_beat(times: np.ndarray) -> np.ndarray:
    return np.where(times < LATEST_ACTIVATION_MS, times.astype(float), np.nan)
