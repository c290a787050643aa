"""A prepared patient on disk."""

import json
from dataclasses import asdict
from pathlib import Path

import xarray as xr

from forward.anatomy.heart_file import heart_from_dataset, heart_to_dataset
from forward.patient import Patient, assemble_patient, pacing_sites
from forward.presets import get_preset
from forward.store import read_dataset, write_dataset
from forward.torso.atlas import Torso
from forward.torso.lead_field import LeadField
from forward.torso.mesh import Mesh

KIND = "patient"


def write_patient(patient: Patient, path: str | Path) -> None:
    """Store the heart, its torso and the settings. The lead field is large, and is left out."""
    write_dataset(patient_to_dataset(patient, with_lead_field=False), path, KIND)


def read_patient(path: str | Path) -> Patient:
    """The inverse of `write_patient`."""
    return patient_from_dataset(read_dataset(path, KIND))


def patient_to_dataset(patient: Patient, *, with_lead_field: bool) -> xr.Dataset:
    """Everything that is needed to make `patient` again."""
    stored, torso, lead_field = heart_to_dataset(patient.heart), patient.torso, patient.lead_field
    stored["torso_vertices"] = (("vertex", "axis"), torso.surface.vertices, {"units": "mm"})
    stored["torso_triangles"] = (("triangle", "corner"), torso.surface.triangles, {"units": "1"})
    if with_lead_field:
        stored["lead_field"] = (("electrode", "node"), lead_field.matrix, {"units": "1"})
        if lead_field.gradient is not None:
            dims = ("electrode", "node", "axis")
            stored["lead_field_gradient"] = (dims, lead_field.gradient, {"units": "1/mm^2"})
    return stored.assign_attrs(
        electrodes=json.dumps(torso.electrodes),
        preset=json.dumps(asdict(patient.preset)),
        conductor=patient.conductor,
        warnings=json.dumps(patient.warnings),
    )


def patient_from_dataset(stored: xr.Dataset) -> Patient:
    """The inverse of `patient_to_dataset`. A lead field that was left out is computed."""
    heart = heart_from_dataset(stored)
    surface = Mesh(stored.torso_vertices.values, stored.torso_triangles.values)
    torso = Torso(surface, tuple(json.loads(stored.electrodes)))
    preset = get_preset(json.loads(stored.preset)["name"])
    warnings = tuple(json.loads(stored.warnings))
    if "lead_field" not in stored:
        return assemble_patient(heart, torso, preset, stored.conductor, warnings)
    gradient = stored.lead_field_gradient.values if "lead_field_gradient" in stored else None
    lead_field = LeadField(torso.electrodes, stored.lead_field.values, gradient)
    sites = pacing_sites(heart, preset)
    return Patient(heart, torso, lead_field, preset, stored.conductor, sites, warnings)
