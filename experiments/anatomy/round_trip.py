"""How much the simulated ECG of Oxford DTI004 depends on the form in which its heart is given."""

import argparse
import tempfile
from pathlib import Path

import meshio
import nibabel
import numpy as np
import SimpleITK
from scipy import ndimage
from scipy.spatial.transform import Rotation

import calib
import forward

NORMAL = forward.Conduction(400, 2500, 2500)
FLIP = np.diag([-1.0, -1.0, 1.0, 1.0])
MYO, RV_WALL = 2, 4
STACKS = 9


def save(path, labels, lps_affine, unit="mm"):
    image = nibabel.Nifti1Image(labels, FLIP @ lps_affine)
    image.header.set_xyzt_units(unit)
    nibabel.save(image, path)
    return path


def cut(labels, affine, pose, seed, tilt_deg, shift_mm, only_trend):
    """10 mm slices of 1.4 mm pixels, each moved by `shift_mm` (SD) on both axes; no RV wall.

    `only_trend` keeps the part of the shifts that no method could find: their line through the LV.
    """
    random = np.random.default_rng(seed)
    turn = Rotation.from_euler("zx", [random.uniform(0, 360), tilt_deg], degrees=True)
    stack = np.eye(4)
    stack[:3, :3] = pose[:3, :3] @ turn.inv().as_matrix() * [1.4, 1.4, 10]
    stack[:3, 3] = pose[:3, 3] - stack[:3, :3] @ [70, 70, 7 + random.uniform()]
    voxels = np.moveaxis(np.indices((140, 140, 16)), 0, -1).astype(float)
    shifts = random.normal(0, shift_mm / 1.4, (16, 2))
    if only_trend:
        slope, start = np.polyfit(np.arange(4, 12), shifts[4:12], 1)
        shifts = start + slope * np.arange(16)[:, None]
    voxels[..., :2] += shifts
    source = nibabel.affines.apply_affine(np.linalg.inv(affine) @ stack, voxels)
    slices = ndimage.map_coordinates(labels, np.moveaxis(source, -1, 0), order=0)
    return slices * (slices != RV_WALL), stack


def dice(first, second):
    """Of the LV free wall and the septum, on 1 mm voxels of the patient's frame."""
    points = first.to_patient(first.landmarks[2]) + np.indices((150,) * 3).reshape(3, -1).T - 75
    masks = []
    for heart in (first, second):
        wall = np.zeros(heart.level_set.shape, dtype=bool)
        wall[tuple(heart.voxels[heart.wall != 1].T)] = True
        voxels = (heart.from_patient(points) - heart.origin_mm) / heart.spacing_mm
        masks.append(ndimage.map_coordinates(wall, voxels.T, order=0))
    return 2 * np.count_nonzero(masks[0] & masks[1]) / np.count_nonzero(masks)


def lead_correlation(first, second):
    """The mean over the leads of Pearson's r, from QRS onset to the end of the first's QRS."""
    beats = (each.beat.interp(time=np.arange(0, first.qrs_ms)).values for each in (first, second))
    return np.mean([np.corrcoef(pair)[0, 1] for pair in zip(*beats, strict=True)])


def as_hexahedra(path, muscle, affine, mm_per_unit):
    steps = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
    corners = (np.argwhere(muscle)[:, None] + steps).reshape(-1, 3)
    used, cells = np.unique(corners, axis=0, return_inverse=True)
    points = nibabel.affines.apply_affine(affine, used - 0.5) / mm_per_unit
    meshio.write_points_cells(path, points, [("hexahedron", cells.reshape(-1, 8))])
    return path


def compare_forms(case, scratch):
    electrodes = forward.read_electrodes(case / "electrodes.csv")

    def run(path, **options):
        heart = forward.read_heart(path, **options)
        patient = forward.make_patient(heart, electrodes=electrodes)
        return patient.heart, calib.measure(forward.simulate(patient, NORMAL).ecg)

    original, expected = run(case / "heart.nii.gz")
    print(f"original: QRS {expected.qrs_ms:.1f} ms, axis {expected.axis_deg:.1f}°")

    def score(path, **options):
        heart, found = run(path, **options)
        change = found.qrs_ms - expected.qrs_ms, found.axis_deg - expected.axis_deg
        return *change, lead_correlation(expected, found), dice(original, heart)

    def compare(name, path, **options):
        qrs_ms, axis_deg, *_ = score(path, **options)
        print(f"{name:20} QRS {qrs_ms:+.1f} ms, axis {axis_deg:+.1f}°", flush=True)

    image = nibabel.load(case / "heart.nii.gz")
    labels, affine = np.asarray(image.dataobj).astype(np.uint8), FLIP @ image.affine
    for shifts in ((0, False), (1.5, False), (3, False), (1.5, True), (3, True)):
        stacks = (
            cut(labels, affine, original.pose, n, 5 * (n % 3), *shifts) for n in range(STACKS)
        )
        scores = np.abs([score(save(scratch / "cut.nii", *stack)) for stack in stacks])
        print(f"shifts of {shifts[0]} mm{', trend only' * shifts[1]}; median (least to most):")
        for name, column in zip(("QRS, ms", "axis, °", "lead r", "Dice"), scores.T, strict=True):
            print(f"  {name:8} {np.median(column):.3g} ({column.min():.3g} to {column.max():.3g})")

    turned = image.as_reoriented([[2, -1], [0, 1], [1, -1]])
    nibabel.save(turned, scratch / "turned.nii")
    compare("axes reordered", scratch / "turned.nii")
    renumbered = np.array([0, 600, 205, 500, 7], dtype=np.float32)[labels]
    compare("labels renumbered", save(scratch / "numbers.nii", renumbered, affine))
    in_metres = np.diag([1e-3, 1e-3, 1e-3, 1]) @ affine
    compare("metres", save(scratch / "metres.nii", labels, in_metres, "meter"))
    for name in ("heart.nrrd", "heart.mha"):
        SimpleITK.WriteImage(SimpleITK.ReadImage(case / "heart.nii.gz") + 0, scratch / name)
        compare(name, scratch / name)
    muscle = np.isin(labels, (MYO, RV_WALL))
    compare("muscle alone", save(scratch / "muscle.nii", muscle.astype(np.uint8), affine))
    compare("volume mesh in cm", as_hexahedra(scratch / "heart.vtu", muscle, affine, 10))
    compare("1 mm grid", case / "heart.nii.gz", spacing_mm=1.0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with cases/")
    with tempfile.TemporaryDirectory() as scratch:
        compare_forms(parser.parse_args().data / "cases/oxford-dti004", Path(scratch))


if __name__ == "__main__":
    main()
