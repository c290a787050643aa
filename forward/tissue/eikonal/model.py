"""The eikonal model of a heart, with the lattice's interface."""

from collections.abc import Iterable, Iterator

import numpy as np

from forward.anatomy.heart import Heart
from forward.threads import map_on_threads
from forward.tissue.action_potential import closing_times_ms, make_templates
from forward.tissue.backend import Backend, uses_jax
from forward.tissue.conduction import VENTRICLES, Conduction
from forward.tissue.eikonal.convolution import convolution
from forward.tissue.eikonal.medium import SITE_LAG_MS, make_medium
from forward.tissue.eikonal.stencil import NEVER_MS
from forward.tissue.pacing import patch_centre, stimulus_onsets
from forward.tissue.problem import LATEST_ACTIVATION_MS, Beat, end_ms, tail_ms


class Eikonal:
    """A heart made ready for many beats, each seen through `lead_field` (electrodes, n)."""

    def __init__(
        self,
        heart: Heart,
        lead_field: np.ndarray,
        backend: Backend = "auto",
        full_beat: bool = False,
    ) -> None:
        self._heart, self._lead_field, self._on_jax = heart, lead_field, uses_jax(backend)
        self.medium = make_medium(heart)
        self._linings = [heart.points[self.medium.lining == index] for index in range(2)]
        self._closing_ms = closing_times_ms(heart) if full_beat else None

    def run(self, conductions: Iterable[Conduction]) -> Iterator[Beat]:
        """One beat for each conduction, in order."""
        return (map if self._on_jax else map_on_threads)(self._beat, conductions)

    def activation(self, conduction: Conduction) -> np.ndarray:
        """(n,) in ms; `NEVER_MS` where the front does not arrive."""
        slowness = self.medium.slowness(np.array(conduction.diffusivities))
        seeds = self._seeds(conduction, slowness)
        if not self._on_jax:
            return self.medium.marcher.solve(slowness, seeds).times
        from forward.tissue.eikonal import jacobi

        return jacobi.solve(self.medium.marcher.stencil, slowness, seeds)

    def _beat(self, conduction: Conduction) -> Beat:
        times = self.activation(conduction)
        times = np.where(times < LATEST_ACTIVATION_MS, times.astype(float), np.nan)
        end = end_ms(float(np.nanmax(times, initial=0)), tail_ms(self._closing_ms))
        closing_ms = self._closing_ms
        if closing_ms is not None:
            from forward.tissue.eikonal.electrotonus import coupled_closing_ms

            diffusivities = np.array(conduction.diffusivities)
            closing_ms = coupled_closing_ms(self.medium, diffusivities, times, closing_ms)
        method = convolution
        if self._on_jax:
            from forward.tissue.eikonal.direct_sum import direct_sum as method
        templates, arrivals = (
            make_templates(len(times), closing_ms),
            np.nan_to_num(times, nan=NEVER_MS),
        )
        return Beat(times, method(self._lead_field, arrivals, templates, end))

    def _seeds(self, conduction: Conduction, slowness: np.ndarray) -> np.ndarray:
        patches = [site for site in conduction.sites if site.radius_mm is not None]
        sides = [VENTRICLES.index(site.ventricle) for site in patches]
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
