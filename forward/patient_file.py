"""A prepared patient on disk."""

import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import xarray as xr

from forward.anatomy.heart_file import LATER_FIELDS, heart_from_dataset, heart_to_dataset
from forward.geometry.mesh import Mesh
from forward.patient import Patient, assemble_patient, pacing_sites
from forward.pose_correction import PoseCorrector
from forward.presets import get_preset
from forward.support.doubts import doubts_among, with_doubts
from forward.support.store import read_dataset, write_dataset
from forward.torso.body.atlas import Torso
from forward.torso.body.volume import TorsoVolume
from forward.torso.conductivity import Fibrous
from forward.torso.contract import CONDUCTORS
from forward.torso.lead_field import LeadField

KIND = "patient"


def write_patient(patient: Patient, path: str | Path) -> None:
    """Store the heart, its torso, the settings and the lead field, with any correction of pose.

    The field's gradient is large, so it is kept only if it is slow to make.
    """
    stored = patient_to_dataset(patient, with_gradient=CONDUCTORS[patient.conductor].slow)
    # A release that knows only version 1 would take any layers and muscle for the usual ones.
    is_usual = LATER_FIELDS.keys().isdisjoint([*stored.attrs, *stored])
    write_dataset(stored, path, KIND, format_version=1 if is_usual else 2)


def read_patient(path: str | Path) -> Patient:
    """Read the `Patient` in a file that `write_patient` wrote."""
    return patient_from_dataset(read_dataset(path, KIND))


def patient_to_dataset(patient: Patient, *, with_gradient: bool) -> xr.Dataset:
    """A dataset of everything that is needed to make `patient` again."""
    stored, torso, lead_field = heart_to_dataset(patient.heart), patient.torso, patient.lead_field
    stored["torso_vertices"] = (("vertex", "axis"), torso.surface.vertices, {"units": "mm"})
    stored["torso_triangles"] = (("triangle", "corner"), torso.surface.triangles, {"units": "1"})
    if torso.volume is not None:
        voxels = ("torso_i", "torso_j", "torso_k")
        stored["torso_tissues"] = (voxels, torso.volume.tissues, {"units": "1"})
        stored["torso_affine"] = (("pose_row", "pose_column"), torso.volume.affine, {"units": "mm"})
    stored["lead_field"] = (("electrode", "node"), lead_field.matrix, {"units": "1"})
    if patient.corrected_pose is not None:
        dims = ("pose_row", "pose_column")
        stored["corrected_pose"] = (dims, patient.corrected_pose, {"units": "mm"})
    if with_gradient and lead_field.gradient is not None:
        by_node = ("electrode", "node", "axis")
        stored["lead_field_gradient"] = (by_node, lead_field.gradient, {"units": "1/mm^2"})
        stored["source_tensor"] = ("direction", np.array(lead_field.source), {"units": "mS/cm"})
    return stored.assign_attrs(
        electrodes=json.dumps(torso.electrodes),
        preset=json.dumps(asdict(patient.preset)),
        torso_spacing_mm=torso.spacing_mm,
        conductor=patient.conductor,
        warnings=json.dumps(patient.warnings),
        doubts=json.dumps(
            [vars(each) | {"message": each} for each in doubts_among(patient.warnings)]
        ),
    )


def patient_from_dataset(stored: xr.Dataset) -> Patient:
    """The `Patient` that `patient_to_dataset` stored. A gradient that was left out is computed."""
    heart = heart_from_dataset(stored)
    surface = Mesh(stored.torso_vertices.values, stored.torso_triangles.values)
    volume = None
    if "torso_tissues" in stored:
        volume = TorsoVolume(stored.torso_tissues.values, stored.torso_affine.values)
    names = tuple(json.loads(stored.electrodes))
    torso = Torso(surface, names, volume, float(stored.torso_spacing_mm))
    preset = get_preset(json.loads(stored.preset)["name"])
    doubts = json.loads(stored.attrs.get("doubts", "[]"))
    warnings = with_doubts(json.loads(stored.warnings), doubts)
    heart = replace(heart, warnings=with_doubts(heart.warnings, doubts))
    lead_field = LeadField(names, stored.lead_field.values)
    if "lead_field_gradient" in stored:
        source = Fibrous(*stored.source_tensor.values.tolist())
        lead_field = replace(lead_field, gradient=stored.lead_field_gradient.values, source=source)
    elif CONDUCTORS[stored.conductor].has_dipoles:
        rebuilt = assemble_patient(heart, torso, preset, stored.conductor).lead_field
        lead_field = replace(rebuilt, matrix=lead_field.matrix)
    sites = pacing_sites(heart, preset)
    patient = Patient(heart, torso, lead_field, preset, stored.conductor, sites, warnings)
    if "corrected_pose" not in stored:
        return patient
    if "lead_field_gradient" in stored:
        return replace(patient, corrected_pose=stored.corrected_pose.values)
    return with_stored_correction(patient, stored.corrected_pose.values)


def with_stored_correction(patient: Patient, pose: np.ndarray) -> Patient:
    """Bring the rest of a `patient` whose lead field's matrix was made for `pose` to that pose."""
    if patient.lead_field.gradient is None:
        return replace(patient, corrected_pose=pose)
    corrected = PoseCorrector(patient)(pose)
    field = replace(corrected.lead_field, matrix=patient.lead_field.matrix)
    return replace(corrected, lead_field=field)
