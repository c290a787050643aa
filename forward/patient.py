"""A heart in its torso, prepared once for any number of beats."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from forward.anatomy.cohort import make_heart
from forward.anatomy.heart import Heart, check_layer
from forward.errors import InputError, check_type
from forward.geometry.mesh import Mesh
from forward.presets import Preset, get_preset
from forward.threads import serial_algebra
from forward.tissue.conduction import Site
from forward.tissue.pacing import durrer_sites, septal_sites
from forward.torso.body.atlas import Torso
from forward.torso.body.registration import place_heart
from forward.torso.contract import CONDUCTORS, PoseUpdate, SolveCounter
from forward.torso.labelled import LabelledTorso
from forward.torso.lead_field import LeadField

_PACING = {"durrer": durrer_sites, "septum": septal_sites}
_TORSO_SPACINGS_MM = (1.0, 15.0)


@dataclass(frozen=True, eq=False, repr=False)
class Patient:
    """A heart in its torso with its lead field: the forward model but for the diffusivities.

    `make_patient` makes one.

    A fit may correct where the heart lies in the torso. The heart and its sites then keep their
    place on the image, and `corrected_pose` (4, 4) is the pose that the lead field was made for.
    """

    heart: Heart
    torso: Torso
    lead_field: LeadField
    preset: Preset
    conductor: str
    sites: tuple[Site, ...]
    warnings: tuple[str, ...]
    corrected_pose: np.ndarray | None = None
    _unmoved: "Patient | None" = None

    def __repr__(self) -> str:
        return f"Patient({self.heart}, {self.preset.name} preset, {self.conductor} conductor)"

    @cached_property
    def heart_in_torso(self) -> Heart:
        """The heart as every volume conductor must see it, with any correction of its pose."""
        pose = self.corrected_pose
        return self.heart if pose is None else replace(self.heart, pose=pose)

    @cached_property
    def _pose_update(self) -> PoseUpdate | None:
        conductor = CONDUCTORS[self.conductor]
        return conductor.pose_update(self.heart_in_torso, self.torso, self.lead_field)


def make_patient(
    heart: Heart | None = None,
    *,
    electrodes: Mapping[str, ArrayLike] | None = None,
    torso: Mesh | LabelledTorso | None = None,
    preset: str = "clinical",
    conductor: str | None = None,
    torso_spacing_mm: float | None = None,
    layer_mm: float | None = None,
    progress: SolveCounter | None = None,
) -> Patient:
    """Put a heart in a torso and compute its lead field.

    Args:
        heart: By default, the built-in heart.
        electrodes: Positions by name in LPS mm, in the frame of the heart's image. Without a
            `torso`, the atlas is fitted to them.
        torso: The patient's own skin, from `read_torso`, or tissues, from
            `read_labelled_torso`. By default, the atlas.
        preset: `clinical` or `paper`.
        conductor: `dipole`, `lead-field` or `epicardial`; by default, the preset's.
        torso_spacing_mm: Of the `lead-field` conductor's grid away from the heart.
        layer_mm: Thickness of the fast endocardial layers, 0.5 to 8. By default the heart's own,
            which is 3 as it is read or made.
        progress: Called with the number of its solves that are done, and their total.
    """
    check_type(heart, Heart | None, "heart", "forward.read_heart")
    check_type(electrodes, Mapping | None, "electrodes", "forward.read_electrodes")
    check_type(torso, Mesh | LabelledTorso | None, "torso", "forward.read_torso")
    settings = get_preset(preset)
    conductor = conductor or settings.conductor
    gridded = CONDUCTORS.choose(conductor).gridded
    _check_torso_spacing(torso_spacing_mm, gridded)
    check_layer(heart.layer_mm if heart is not None and layer_mm is None else layer_mm)
    heart = make_heart() if heart is None else heart
    if layer_mm is not None:
        heart = replace(heart, layer_mm=float(layer_mm))
    warnings = list(heart.warnings)
    skin = torso.skin if isinstance(torso, LabelledTorso) else torso
    heart, body, turn = place_heart(heart, electrodes, warnings, skin)
    if isinstance(torso, LabelledTorso) and gridded:
        body = replace(body, volume=torso.tissues(heart, body, turn, warnings))
    elif isinstance(torso, LabelledTorso):
        warnings.append(
            f"The {conductor} conductor takes only the skin from the torso's labels. "
            f"{_gridded_conductors()} uses its organs too."
        )
    if torso_spacing_mm is not None:
        body = replace(body, spacing_mm=torso_spacing_mm)
    return assemble_patient(heart, body, settings, conductor, tuple(warnings), progress)


@serial_algebra()
def assemble_patient(
    heart: Heart,
    torso: Torso,
    preset: Preset,
    conductor: str,
    warnings: tuple[str, ...] = (),
    progress: SolveCounter | None = None,
) -> Patient:
    """A `Patient` with a new lead field, from a heart that already lies in `torso`."""
    lead_field = CONDUCTORS[conductor].lead_field(
        heart, torso, preset.myocardium, progress=progress
    )
    sites = pacing_sites(heart, preset)
    return Patient(heart, torso, lead_field, preset, conductor, sites, warnings)


def pacing_sites(heart: Heart, preset: Preset) -> tuple[Site, ...]:
    """The sites at which `preset` starts the activation of `heart`."""
    return _PACING[preset.pacing](heart)


@serial_algebra()
def move_heart(
    patient: Patient, pose: np.ndarray | None = None, fibre_angle_deg: float | None = None
) -> Patient:
    """The patient with the heart at another `pose` (4, 4), with other fibres, or both.

    The sites move with the heart. The `dipole` conductor is updated from its first solution, so
    repeated moves add no error. The other conductors are built again.
    """
    check_type(patient, Patient, "patient", "forward.make_patient")
    heart, lead_field = patient.heart, patient.lead_field
    unmoved, corrected = patient._unmoved or patient, patient.corrected_pose
    if fibre_angle_deg is not None:
        heart = heart.with_fibre_angle(fibre_angle_deg)
    if pose is not None:
        heart, corrected = replace(heart, pose=_rigid(pose)), None
    moved = replace(patient, heart=heart, corrected_pose=corrected, _unmoved=unmoved)
    placed = moved.heart_in_torso
    if (update := unmoved._pose_update) is None:
        conductor = CONDUCTORS[patient.conductor]
        lead_field = conductor.lead_field(placed, patient.torso, patient.preset.myocardium)
    elif np.array_equal(placed.pose, patient.heart_in_torso.pose):
        lead_field = lead_field.with_sources(heart)
    else:
        lead_field = replace(lead_field, gradient=update(placed.pose)).with_sources(heart)
    places = patient.heart.from_patient(np.array([site.position_mm for site in patient.sites]))
    sites = tuple(
        replace(site, position_mm=tuple(place))
        for site, place in zip(patient.sites, heart.to_patient(places).tolist(), strict=True)
    )
    return replace(moved, lead_field=lead_field, sites=sites)


def _rigid(pose: np.ndarray) -> np.ndarray:
    pose = np.array(pose, dtype=float)
    if pose.shape == (4, 4) and np.isfinite(pose).all():
        turn = pose[:3, :3]
        if np.allclose(turn @ turn.T, np.eye(3), atol=1e-4) and np.linalg.det(turn) > 0:
            return pose
    raise InputError("The pose is not a rotation and a shift. Give a rigid 4 × 4 transform.")


def _check_torso_spacing(spacing_mm: float | None, gridded: bool) -> None:
    low, high = _TORSO_SPACINGS_MM
    if spacing_mm is not None and not gridded:
        raise InputError(
            f"`torso_spacing_mm` is for {_gridded_conductors()}. Give both, or neither."
        )
    if spacing_mm is not None and not low <= spacing_mm <= high:
        raise InputError(
            f"A torso grid of {spacing_mm:g} mm cannot be used. Give {low:g} to {high:g}."
        )


def _gridded_conductors() -> str:
    return " or ".join(f"`conductor={name!r}`" for name, each in CONDUCTORS.items() if each.gridded)
