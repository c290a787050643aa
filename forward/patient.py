"""A heart in its torso, prepared once for any number of beats."""

from collections.abc import Mapping
from dataclasses import dataclass

from numpy.typing import ArrayLike

from forward.anatomy.cohort import make_heart
from forward.anatomy.heart import Heart
from forward.errors import InputError
from forward.presets import Preset, get_preset
from forward.tissue.conduction import Site
from forward.tissue.pacing import durrer_sites, septal_sites
from forward.torso.atlas import Torso
from forward.torso.lead_field import CONDUCTORS, LeadField
from forward.torso.mesh import Mesh
from forward.torso.registration import place_heart

_PACING = {"durrer": durrer_sites, "septum": septal_sites}


@dataclass(frozen=True, eq=False, repr=False)
class Patient:
    """Everything about the forward model except the diffusivities. Made by `make_patient`."""

    heart: Heart
    torso: Torso
    lead_field: LeadField
    preset: Preset
    conductor: str
    sites: tuple[Site, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"Patient({self.heart}, {self.preset.name} preset, {self.conductor} conductor)"


def make_patient(
    heart: Heart | None = None,
    *,
    electrodes: Mapping[str, ArrayLike] | None = None,
    torso: Mesh | None = None,
    preset: str = "clinical",
    conductor: str | None = None,
) -> Patient:
    """Put a heart in a torso and compute its lead field.

    Args:
        heart: By default, the built-in heart.
        electrodes: Positions by name in LPS mm, in the frame of the heart's image. Without a
            `torso`, the atlas is fitted to them.
        torso: The patient's own skin, from `read_torso`. By default, the atlas.
        preset: `clinical` or `paper`.
        conductor: `dipole` or `epicardial`; by default, the preset's.
    """
    settings = get_preset(preset)
    conductor = conductor or settings.conductor
    if conductor not in CONDUCTORS:
        raise InputError(f"There is no conductor {conductor!r}. Choose {' or '.join(CONDUCTORS)}.")
    heart = make_heart() if heart is None else heart
    warnings = list(heart.warnings)
    heart, body = place_heart(heart, electrodes, warnings, torso)
    return assemble_patient(heart, body, settings, conductor, tuple(warnings))


def assemble_patient(
    heart: Heart, torso: Torso, preset: Preset, conductor: str, warnings: tuple[str, ...] = ()
) -> Patient:
    """The patient whose heart already lies in `torso`."""
    lead_field, sites = CONDUCTORS[conductor](heart, torso), pacing_sites(heart, preset)
    return Patient(heart, torso, lead_field, preset, conductor, sites, warnings)


def pacing_sites(heart: Heart, preset: Preset) -> tuple[Site, ...]:
    """Where `preset` starts the activation of `heart`."""
    return _PACING[preset.pacing](heart)
