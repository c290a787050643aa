"""The eikonal model of a heart: activation times from the front's speed, and the ECG from those."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from forward.anatomy.heart import Heart
from forward.cells.mitchell_schaeffer import closing_for, closing_times_ms, lone_duration_ms
from forward.threads import map_on_threads
from forward.tissue.action_potential import make_templates, template_tail_ms
from forward.tissue.backend import uses_jax
from forward.tissue.beat import LATEST_ACTIVATION_MS, Beat, Frame, end_ms
from forward.tissue.conduction import VENTRICLES, Conduction
from forward.tissue.contract import Abilities, TissueModel, TissueOptions
from forward.tissue.convolution import convolution
from forward.tissue.eikonal.medium import IN_MUSCLE, SITE_LAG_MS, make_medium
from forward.tissue.eikonal.paced import eikonal_frames
from forward.tissue.eikonal.stencil import NEVER_MS
from forward.tissue.layers import cell_places
from forward.tissue.pacing import patch_centre, stimulus_onsets
from forward.tissue.protocol import Protocol


class Eikonal(TissueModel):
    """The front alone, with a fixed action potential behind it."""

    abilities = Abilities(backends=("jax", "cpu"), whole_beats=True, protocols=True, any_cell=False)

    def __init__(self, heart: Heart, lead_field: np.ndarray, options: TissueOptions) -> None:
        self._heart, self._lead_field, self._on_jax = heart, lead_field, uses_jax(options.backend)
        self.medium = make_medium(heart)
        self._linings = [heart.points[self.medium.lining == index] for index in range(2)]
        self._linings.insert(IN_MUSCLE, heart.points)
        self._closing_ms = closing_times_ms(cell_places(heart)) if options.whole_beat else None

    def run(self, conductions: Iterable[Conduction]) -> Iterator[Beat]:
        """One beat for each conduction, in order."""
        return (map if self._on_jax else map_on_threads)(self._beat, conductions)

    def frames(self, conduction: Conduction, protocol: Protocol) -> Iterator[Frame]:
        """The muscle at the end of each millisecond of `protocol`, whose beats are all alike."""
        times = self._arrivals(conduction)
        if protocol.uniform_apd:
            conduction = replace(conduction, repolarisation=None)
        shapes = self._action_potentials(conduction, times, protocol.closing_ms(self._heart))
        return eikonal_frames(times, *shapes, protocol)

    def activation(self, conduction: Conduction) -> np.ndarray:
        """Activation times (n,) in ms; `NEVER_MS` where the front does not arrive."""
        slowness = self.medium.slowness(np.array(conduction.diffusivities))
        seeds = self._seeds(conduction, slowness)
        if not self._on_jax:
            return self.medium.marcher.solve(slowness, seeds).times
        from forward.tissue.eikonal import jacobi

        return jacobi.solve(self.medium.marcher.stencil, slowness, seeds)

    def _arrivals(self, conduction: Conduction) -> np.ndarray:
        times = self.activation(conduction)
        return np.where(times < LATEST_ACTIVATION_MS, times.astype(float), np.nan)

    def _action_potentials(
        self, conduction: Conduction, times: np.ndarray, usual_ms: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Each node's τ_close after coupling, and the slowing: the conduction's own, if any."""
        from forward.tissue.electrotonus import coupled_closing_ms

        own = conduction.repolarisation
        closing_ms, slowing = (closing_for(own.rested), own.slowing) if own else (usual_ms, 1.0)
        diffusivity = np.array(conduction.diffusivities) @ self.medium.mixture
        return coupled_closing_ms(self._heart, diffusivity, times, closing_ms, slowing), slowing

    def _beat(self, conduction: Conduction) -> Beat:
        times, closing_ms, slowing, recovery = (
            self._arrivals(conduction),
            self._closing_ms,
            1.0,
            None,
        )
        tail = template_tail_ms(closing_ms)
        if closing_ms is not None:
            closing_ms, slowing = self._action_potentials(conduction, times, closing_ms)
            recovery = times + lone_duration_ms(closing_ms, slowing)
            tail = template_tail_ms(closing_ms, slowing) if conduction.repolarisation else tail
        method = convolution
        if self._on_jax:
            from forward.tissue.eikonal.direct_sum import direct_sum as method
        templates = make_templates(len(times), closing_ms, slowing)
        arrivals, end = (
            np.nan_to_num(times, nan=NEVER_MS),
            end_ms(np.nanmax(times, initial=0), tail),
        )
        return Beat(times, method(self._lead_field, arrivals, templates, end), recovery)

    def _seeds(self, conduction: Conduction, slowness: np.ndarray) -> np.ndarray:
        patches = [site for site in conduction.sites if site.radius_mm is not None]
        sides = [IN_MUSCLE if s.in_muscle else VENTRICLES.index(s.ventricle) for s in patches]
        centres = [
            patch_centre(self._heart, site, self._linings[side])
            for site, side in zip(patches, sides, strict=True)
        ]
        seeds = self.medium.seeds(
            slowness,
            np.array(sides),
            np.reshape(centres, (-1, 3)),
            np.array([site.onset_ms for site in patches], dtype=float),
            np.array([site.radius_mm for site in patches], dtype=float),
        ).times
        if sheets := tuple(site for site in conduction.sites if site.radius_mm is None):
            onsets = stimulus_onsets(self._heart, sheets) + SITE_LAG_MS
            seeds = np.minimum(seeds, onsets).astype(np.float32)
        return seeds
