"""What every tissue model promises, and the models by name."""

from __future__ import annotations

import typing
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self, get_args

from forward.cells.contract import CELL_MODELS, DEFAULT_CELL, CellModel
from forward.errors import InputError
from forward.support.registry import Registry

if TYPE_CHECKING:
    import numpy as np

    from forward.anatomy.heart import Heart
    from forward.tissue.beat import Beat, Frame
    from forward.tissue.conduction import Conduction, Site
    from forward.tissue.protocol import Protocol

Backend = Literal["auto", "jax", "cpu"]
"""`auto` is JAX if it has an accelerator and the model can use it, and otherwise `cpu`."""

Scheme = Literal["published", "corrected"]
"""The lattice as LBM-EP has it, or corrected so that a front has its speed on a coarse grid."""

Differentiable = Callable[[Any, Any], Any]
"""A pure JAX function from diffusivities (3,) and onsets (sites,) to mV (electrodes, time)."""

DEFAULT_TISSUE = "lattice"

TISSUE_MODELS: Registry[type[TissueModel]] = Registry(
    "tissue model",
    {
        "lattice": "forward.tissue.lattice.model:Lattice",
        "eikonal": "forward.tissue.eikonal.model:Eikonal",
        "automaton": "forward.tissue.automaton.model:Automaton",
    },
)


class Abilities(NamedTuple):
    """What a tissue model can do. `make_tissue_model` refuses the rest."""

    backends: tuple[Backend, ...]  # beside `auto`
    whole_beats: bool  # goes on through repolarisation
    protocols: bool  # gives `frames`
    any_cell: bool  # runs every `CellModel`, not only the default one
    gradients: bool = False  # gives `differentiable`


class TissueOptions(NamedTuple):
    """How beats are to be simulated. A model without a grid scheme or chance ignores those."""

    backend: Backend = "auto"
    whole_beat: bool = False
    cell: str | CellModel = DEFAULT_CELL
    scheme: Scheme = "corrected"
    seed: int = 0


class TissueModel(typing.Protocol):
    """A heart made ready for many beats. A member subclasses this.

    Each `Conduction` that it is given has at least one site.
    """

    abilities: ClassVar[Abilities]

    def __init__(self, heart: Heart, lead_field: np.ndarray, options: TissueOptions) -> None:
        """Prepare `heart`, whose beats are seen through `lead_field` (electrodes, n)."""

    def run(self, conductions: Iterable[Conduction]) -> Iterator[Beat]:
        """One beat for each conduction, in order."""
        ...

    def frames(self, conduction: Conduction, protocol: Protocol) -> Iterator[Frame]:
        """The muscle at the end of each millisecond of `protocol`, computed on the CPU."""
        raise NotImplementedError

    def differentiable(self, sites: tuple[Site, ...], duration_ms: int) -> Differentiable:
        """The beat from `sites`, held on its plateau, at each of so many ms from 0."""
        raise NotImplementedError

    def warnings(self, conduction: Conduction) -> list[str]:
        """Sentences on why this model's beat for `conduction` may be inaccurate."""
        return []

    @classmethod
    def run_together(cls, cases: Iterable[tuple[Self, Conduction]]) -> Iterator[Beat]:
        """One beat for each model and conduction, in order. The hearts share their nodes.

        A model that runs beats in batches overrides this, to fill those from several hearts.
        """
        for model, own in groupby(cases, itemgetter(0)):
            yield from model.run([conduction for _, conduction in own])


def make_tissue_model(
    name: str,
    heart: Heart,
    lead_field: np.ndarray,
    options: TissueOptions,
    paced: bool = False,
    gradients: bool = False,
) -> TissueModel:
    """The tissue model `name` on `heart`, or an `InputError` if it cannot do what is asked.

    `paced` says that it will be asked for the frames of a protocol, and `gradients` for those.
    """
    model = TISSUE_MODELS.choose(name)
    able = model.abilities
    check_backend(options.backend)
    if not isinstance(options.cell, CellModel) or isinstance(options.cell, type):
        CELL_MODELS.choose(str(options.cell))
    if options.backend not in ("auto", *able.backends):
        choices = " or ".join(("auto", *able.backends))
        raise InputError(f"The {name} model has no backend {options.backend!r}. Choose {choices}.")
    for asked, ability, job in (
        (options.whole_beat, "whole_beats", "simulate repolarisation"),
        (paced, "protocols", "follow a pacing protocol"),
        (gradients, "gradients", "give gradients"),
        (options.cell != DEFAULT_CELL, "any_cell", f"run `cell={options.cell!r}`"),
    ):
        if asked and not getattr(able, ability):
            others = (
                key for key, each in TISSUE_MODELS.items() if getattr(each.abilities, ability)
            )
            choices = " or ".join(f"`tissue={other!r}`" for other in others)
            raise InputError(f"The {name} model cannot {job}. Use {choices}.")
    return model(heart, lead_field, options)


def check_backend(backend: str) -> None:
    """Fail unless `backend` names one."""
    if backend not in get_args(Backend):
        raise InputError(f"There is no backend {backend!r}. Choose auto, jax or cpu.")
