"""The files that the manual's examples name, made from the built-in heart."""

import shutil

import meshio
import numpy as np
from pydicom import examples

import calib
import forward
from forward.torso.body.organs import torso_volume
from tests.helpers.ecg_files import muse
from tests.helpers.label_maps import coarse_image, save
from tests.helpers.meshes import faces

COPIES = {
    "heart.nii.gz": ["case.nii.gz", "dcm/1.nii.gz", "hearts/001.nii.gz", "hearts/003.nii.gz"],
    "electrodes.csv": ["case.csv", "electrodes/001.csv"],
    "patient.dcm": ["ecgs/001.dcm"],
    "ecg.xml": ["ecgs/002.xml"],
}


def write_files(folder):
    shutil.copy(examples.get_path("waveform"), folder / "patient.dcm")
    ecg = calib.read_ecg(folder / "patient.dcm").interp(time=np.arange(0, 9000, 2))
    ecg = ecg.sel(lead=["I", "II", "V1", "V2", "V3", "V4", "V5", "V6"])
    (folder / "ecg.xml").write_bytes(muse(ecg.lead.values, np.rint(200 * ecg.values), 5))
    (folder / "rows.csv").write_text("c_myo,c_lv,c_rv\n800,2500,2500\n900,1000,4000\n")

    labels, affine, centres = coarse_image()
    save(folder / "heart.nii.gz", np.where(labels == 4, 0, labels), affine)
    (folder / "pieces").mkdir()
    outside = (labels == 0) & (centres[..., 2] < 0)
    for name, beside in (("rv", labels == 1), ("lv", labels == 3), ("epi", outside)):
        points, cells = faces(np.isin(labels, (2, 4)), beside)
        meshio.write_points_cells(folder / f"pieces/{name}.ply", points, cells)

    patient = forward.make_patient(forward.read_heart(folder / "heart.nii.gz", spacing_mm=4))
    rows = [f"{name},{x},{y},{z}" for name, (x, y, z) in patient.torso.places.items()]
    (folder / "electrodes.csv").write_text("\n".join(["name,x,y,z", *rows]))
    skin = patient.torso.surface
    cells = [("triangle", skin.triangles)]
    meshio.write_points_cells(folder / "skin.stl", skin.vertices, cells, binary=True)
    volume = torso_volume(patient.heart, patient.torso)
    tissues = np.array([0, 1, 2, 4, 5], np.uint8)[volume.tissues[::2, ::2, ::2]]
    middle = np.array(tissues.shape) // 2
    tissues[middle[0] :][tissues[middle[0] :] == 2] = 3
    tissues[middle[0], middle[1] + 15, middle[2] - 20 : middle[2] + 20] = 4  # an aorta
    save(folder / "torso.nii.gz", tissues, volume.affine @ np.diag([2, 2, 2, 1]))

    for name, copies in COPIES.items():
        for copy in copies:
            (folder / copy).parent.mkdir(exist_ok=True)
            shutil.copy(folder / name, folder / copy)
