"""Write the files that show how an anatomy was understood."""

from pathlib import Path

import numpy as np

from calib.output.figures.anatomy import draw_anatomy
from calib.output.names import ANATOMY_FILES
from calib.output.saving import check_output
from calib.output.vti import write_vti
from forward.patient import Patient
from forward.support.writing import replacing_files


def save_anatomy(patient: Patient, folder: str | Path) -> None:
    """Write the domains, coordinates and fibres for ParaView, and a picture of them."""
    folder, heart = Path(folder), patient.heart
    check_output(folder, ANATOMY_FILES)
    fields = {
        "domain": heart.domains,
        "wall": heart.wall,
        "transmural": heart.transmural,
        "apicobasal": heart.apicobasal,
        "fibre": heart.fibres @ heart.pose[:3, :3].T,
        "diffusivity_scale": np.broadcast_to(heart.diffusivity_scale, heart.nodes),
    }
    image, picture = ANATOMY_FILES
    with replacing_files(folder) as scratch:
        write_vti(heart, fields, scratch / image)
        draw_anatomy(patient, scratch / picture)
