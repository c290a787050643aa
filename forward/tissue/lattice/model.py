"""The monodomain model of a heart on a D3Q7 lattice."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Self

import numpy as np

from forward.anatomy.heart import Heart
from forward.cells.contract import CELL_MODELS, CellPlaces
from forward.geometry.grid import neighbours
from forward.support.doubts import caution
from forward.support.remembering import last_remembered
from forward.tissue.backend import uses_jax
from forward.tissue.beat import Beat, Frame
from forward.tissue.conduction import Conduction, Site
from forward.tissue.contract import Abilities, Differentiable, TissueModel, TissueOptions
from forward.tissue.lattice.problem import Problem
from forward.tissue.lattice.relaxation import make_problem, slowest_resolved
from forward.tissue.layers import cell_places, tissue_shares
from forward.tissue.pacing import stimulus_onsets
from forward.tissue.protocol import Protocol

if TYPE_CHECKING:
    from forward.tissue.lattice.cpu_engine import CpuEngine
    from forward.tissue.lattice.jax_engine import JaxEngine


class Lattice(TissueModel):
    """The monodomain equation with any cell model, by the lattice Boltzmann method."""

    abilities = Abilities(
        backends=("jax", "cpu"), whole_beats=True, protocols=True, any_cell=True, gradients=True
    )

    def __init__(self, heart: Heart, lead_field: np.ndarray, options: TissueOptions) -> None:
        self._heart, self._lead_field, self._options = heart, lead_field, options
        self._cell = CELL_MODELS[options.cell]() if isinstance(options.cell, str) else options.cell
        self._shares, self._staircase = _layers(heart)
        self._places = cell_places(heart) if options.whole_beat else None
        self._onsets = lru_cache(maxsize=1)(lambda sites: stimulus_onsets(heart, sites))

    @cached_property
    def engine(self) -> "CpuEngine | JaxEngine":
        """What runs this heart's problems, on the chosen backend."""
        if uses_jax(self._options.backend):
            from forward.tissue.lattice.jax_engine import JaxEngine

            return JaxEngine(self._heart.voxels, self._lead_field)
        from forward.tissue.lattice.cpu_engine import CpuEngine

        return CpuEngine(self._heart.voxels, self._lead_field)

    def run(self, conductions: Iterable[Conduction]) -> Iterator[Beat]:
        """One beat for each conduction, in order."""
        return self.engine.run(map(self.problem, conductions))

    def frames(self, conduction: Conduction, protocol: Protocol) -> Iterator[Frame]:
        """The muscle at the end of each millisecond of `protocol`."""
        from forward.tissue.lattice.paced import lattice_frames

        places = None if protocol.uniform_apd else cell_places(self._heart)
        return lattice_frames(self._heart.voxels, self._problem(conduction, True, places), protocol)

    def differentiable(self, sites: tuple[Site, ...], duration_ms: int) -> Differentiable:
        """The beat from `sites` as a JAX function, whose gradient keeps checkpoints."""
        from forward.tissue.lattice.differentiable import lattice_function

        heart = self._heart
        patches = np.isfinite([stimulus_onsets(heart, (site,)) for site in sites])
        tissue = self._shares * heart.diffusivity_factors, self._staircase, patches
        return lattice_function(heart, *tissue, self._lead_field, self._options.scheme, duration_ms)

    def warnings(self, conduction: Conduction) -> list[str]:
        """A sentence if some tissue is too slow for the grid's correction."""
        spacing_mm = self._heart.spacing_mm
        slowest = slowest_resolved(spacing_mm, type(self._cell))
        if self._options.scheme != "corrected" or min(conduction.diffusivities) >= slowest:
            return []
        return [
            caution(
                "coarse_grid",
                f"A {spacing_mm:g} mm grid misjudges the speed of tissue below {slowest:.0f} "
                "mm²/s. Use a finer `spacing_mm`.",
            )
        ]

    @classmethod
    def run_together(cls, cases: Iterable[tuple[Self, Conduction]]) -> Iterator[Beat]:
        """One beat for each case, in order. JAX batches them whatever their poses and fibres."""
        cases = list(cases)
        if not cases or not uses_jax((first := cases[0][0])._options.backend):
            return super().run_together(cases)
        return first.engine.run(
            replace(model.problem(conduction), lead_field=model._lead_field)
            for model, conduction in cases
        )

    def problem(self, conduction: Conduction) -> Problem:
        """The relaxation rates, stimuli and cells of one beat, for `engine`."""
        if conduction.repolarisation:
            conduction = replace(conduction, repolarisation=conduction.repolarisation.rested)
        return self._problem(conduction, self._options.whole_beat, self._places)

    def _problem(
        self, conduction: Conduction, whole_beat: bool, places: CellPlaces | None
    ) -> Problem:
        heart, (myo, lv, rv) = self._heart, self._shares
        diffusivity = conduction.c_myo * myo + conduction.c_lv * lv + conduction.c_rv * rv
        diffusivity *= heart.diffusivity_factors
        return make_problem(
            diffusivity,
            heart.fibres,
            self._onsets(tuple(conduction.sites)),
            heart.spacing_mm,
            self._options.scheme,
            self._cell,
            staircase=self._staircase,
            whole_beat=whole_beat,
            places=places,
            repolarisation=conduction.repolarisation,
            anisotropy=heart.anisotropy,
        )


@last_remembered
def _layers(heart: Heart) -> tuple[np.ndarray, np.ndarray]:
    shares = tissue_shares(heart)
    return shares, _staircase(heart, 1 - shares[0])


def _staircase(heart: Heart, fast: np.ndarray) -> np.ndarray:
    """(n,) how many of a node's links along the wall end at a step of the wall or of a layer."""
    other = neighbours(heart.voxels)
    lost = np.where(other < 0, 1, np.maximum(fast - fast.take(other), 0))
    along_wall = 1 - np.repeat(heart.normals.T**2, 2, axis=0)
    return (lost * along_wall).sum(axis=0).astype(np.float32)
