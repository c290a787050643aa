"""The folder that `ecgcalib anatomy --out` fills."""

from pathlib import Path

from calib.report.folder import check_output
from calib.report.vti import write_vti
from forward.patient import Patient
from forward.store import replacing

ANATOMY_FILES = ("anatomy.vti",)


def save_anatomy(patient: Patient, folder: Path) -> None:
    """Write the domains, coordinates and fibres."""
    check_output(folder, ANATOMY_FILES)
    heart = patient.heart
    fields = {
        "domain": heart.domains,
        "wall": heart.wall,
        "transmural": heart.transmural,
        "apicobasal": heart.apicobasal,
        "fibre": heart.fibres @ heart.pose[:3, :3].T,
    }
    with replacing(folder / ANATOMY_FILES[0]) as path:
        write_vti(heart, fields, path)
