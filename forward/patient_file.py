"""A prepared patient on disk. The lead field is quicker to rebuild than it is to store."""

import json
from dataclasses import asdict
from pathlib import Path

import xarray as xr

from forward.anatomy.heart import Heart
from forward.patient import Patient, assemble_patient
from forward.presets import get_preset
from forward.store import read_dataset, write_dataset
from forward.torso.atlas import Torso
from forward.torso.mesh import Mesh

_KIND = "patient"
_HEART_ARRAYS = {
    "origin_mm": (("axis",), "mm"),
    "level_set": (("i", "j", "k"), "mm"),
    "envelope": (("i", "j", "k"), "mm"),
    "voxels": (("node", "axis"), "1"),
    "depth_mm": (("node", "ventricle"), "mm"),
    "transmural": (("node",), "1"),
    "apicobasal": (("node",), "1"),
    "wall": (("node",), "1"),
    "normals": (("node", "axis"), "1"),
    "fibres": (("node", "axis"), "1"),
    "cavities_ml": (("ventricle",), "mL"),
    "landmarks": (("landmark", "axis"), "mm"),
    "pose": (("pose_row", "pose_column"), "mm"),
}


def write_patient(patient: Patient, path: str | Path) -> None:
    """Store the heart, its torso and the forward model's settings."""
    heart, torso = patient.heart, patient.torso
    arrays = {
        name: (dims, getattr(heart, name), {"units": units})
        for name, (dims, units) in _HEART_ARRAYS.items()
    }
    arrays["torso_vertices"] = (("vertex", "axis"), torso.surface.vertices, {"units": "mm"})
    arrays["torso_triangles"] = (("triangle", "corner"), torso.surface.triangles, {"units": "1"})
    attributes = {
        "spacing_mm": heart.spacing_mm,
        "fibre_angle_deg": heart.fibre_angle_deg,
        "pose_source": heart.pose_source,
        "electrodes": json.dumps(torso.electrodes),
        "preset": json.dumps(asdict(patient.preset)),
        "conductor": patient.conductor,
        "warnings": json.dumps(patient.warnings),
    }
    write_dataset(xr.Dataset(arrays, attrs=attributes), path, _KIND)


def read_patient(path: str | Path) -> Patient:
    """The inverse of `write_patient`."""
    stored = read_dataset(path, _KIND)
    heart = Heart(
        **{name: stored[name].values for name in _HEART_ARRAYS},  # type: ignore[arg-type]
        spacing_mm=float(stored.spacing_mm),
        fibre_angle_deg=float(stored.fibre_angle_deg),
        pose_source=stored.pose_source,
    )
    surface = Mesh(stored.torso_vertices.values, stored.torso_triangles.values)
    return assemble_patient(
        heart,
        Torso(surface, tuple(json.loads(stored.electrodes))),
        get_preset(json.loads(stored.preset)["name"]),
        stored.conductor,
        tuple(json.loads(stored.warnings)),
    )
