"""From a patient's files to a `Patient` in one call, by way of the cache."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from forward.anatomy.building.chambers import SPACING_MM
from forward.anatomy.cohort import make_heart
from forward.anatomy.formats.image_file import image_files, is_image_file
from forward.anatomy.formats.mesh_file import mesh_files
from forward.anatomy.heart import check_layer
from forward.anatomy.reading import heart_files, read_heart
from forward.errors import InputError
from forward.geometry.mesh import Mesh
from forward.patient import Patient, make_patient
from forward.patient_cache import cached_patient
from forward.torso.contract import SolveCounter
from forward.torso.electrodes import read_electrodes
from forward.torso.labelled import LabelledTorso, read_labelled_torso
from forward.torso.surface import read_torso


def prepare_patient(
    heart: str | Path | None = None,
    *,
    labels: Mapping[str, int | Sequence[int]] | None = None,
    voxel_size_mm: float | Sequence[float] | None = None,
    mirrored: bool | None = None,
    pose: str | None = None,
    scar: str | float | None = None,
    fibres: str | None = None,
    spacing_mm: float = SPACING_MM,
    layer_mm: float | None = None,
    outflow: bool = False,
    electrodes: str | Path | None = None,
    electrode_order: Sequence[str] | None = None,
    torso: str | Path | None = None,
    torso_labels: Mapping[str, Sequence[int]] | None = None,
    torso_spacing_mm: float | None = None,
    preset: str = "clinical",
    conductor: str | None = None,
    progress: SolveCounter | None = None,
) -> Patient:
    """Read a patient's files and make the patient, or take the same one from the cache.

    The arguments are those of `read_heart`, `read_electrodes` and `make_patient`, with paths for
    `heart` (by default the built-in one), `electrodes` and `torso`. That is a skin surface, or
    a label map whose `torso_labels` are those of `read_labelled_torso`. `spacing_mm`, `layer_mm`
    and `outflow` apply to the built-in heart too.
    """
    # Every argument is part of the key, but a file counts by its content and not by its path.
    settings = dict(locals()) | {"progress": None}
    labelled = torso is not None and is_image_file(Path(torso))
    files = {
        "heart": [] if heart is None else heart_files(Path(heart)),
        "electrodes": [] if electrodes is None else [Path(electrodes)],
        "torso": [] if torso is None else (image_files if labelled else mesh_files)(Path(torso)),
    }
    settings |= {name: settings[name] and len(paths) for name, paths in files.items()}

    reading: dict[str, Any] = {
        name: settings[name]
        for name in ("labels", "voxel_size_mm", "mirrored", "pose", "scar", "fibres")
        if settings[name] is not None
    }
    check_layer(layer_mm)
    if heart is None and reading:
        raise InputError(f"`{next(iter(reading))}` describes a file. Give it with `heart`.")
    if electrodes is None and electrode_order is not None:
        raise InputError("`electrode_order` describes a file. Give it with `electrodes`.")
    if torso_labels is not None and not labelled:
        raise InputError("`torso_labels` describes a label map. Give one with `torso`.")

    def build() -> Patient:
        notes: list[str] = []
        places = None
        if electrodes is not None:
            places = read_electrodes(electrodes, order=electrode_order, warnings=notes)
        body: Mesh | LabelledTorso | None = None
        if torso is not None and labelled:
            body = read_labelled_torso(torso, torso_labels, notes)
        elif torso is not None:
            body = read_torso(torso, notes)
        if heart is None:
            anatomy = make_heart(spacing_mm=spacing_mm, outflow=outflow)
        else:
            anatomy = read_heart(heart, spacing_mm=spacing_mm, outflow=outflow, **reading)
        patient = make_patient(
            anatomy,
            electrodes=places,
            torso=body,
            preset=preset,
            conductor=conductor,
            torso_spacing_mm=torso_spacing_mm,
            layer_mm=layer_mm,
            progress=progress,
        )
        return replace(patient, warnings=(*notes, *patient.warnings))

    return cached_patient(build, repr(settings), [path for each in files.values() for path in each])
