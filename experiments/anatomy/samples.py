"""Read every sample heart, compare its volumes with the references, and activate it."""

import argparse
import csv
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import ndimage

import calib
import forward

NORMAL = forward.Conduction(400, 2500, 2500)


def check(path, name):
    start = time.process_time()
    heart = forward.read_heart(path)
    seconds = time.process_time() - start
    beat = forward.simulate(forward.make_patient(heart), NORMAL)
    measured = calib.measure(beat.ecg)
    pieces = ndimage.label(heart.level_set < 0)[1]
    silent = np.count_nonzero(np.isnan(beat.activation_ms))
    print(
        f"{name:24} pieces {pieces}, silent nodes {silent}, muscle {heart.myocardium_ml:3.0f} mL, "
        f"cavities {heart.cavities_ml.round()} mL, {heart.pose_source} pose, "
        f"QRS {measured.qrs_ms:3.0f} ms, axis {measured.axis_deg:4.0f}°, read in {seconds:.1f} s",
        flush=True,
    )
    return heart, seconds


def refine(path):
    patients = (forward.make_patient(forward.read_heart(path, spacing_mm=mm)) for mm in (1.5, 1))
    coarse, fine = (calib.measure(forward.simulate(each, NORMAL).ecg).qrs_ms for each in patients)
    print(f"{path.name:24} from 1.5 to 1 mm, the QRS moves by {fine / coarse - 1:+.1%}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with hearts/")
    folder = parser.parse_args().data / "hearts"
    with (folder / "acdc/reference.csv").open() as file:
        rows = list(csv.DictReader(file))
    rows.append(rows[0] | {"file": "original-header/patient001.nii.gz"})
    forward.make_heart(spacing_mm=4)
    errors, seconds, warnings = [], [], []
    for row in rows:
        heart, spent = check(folder / "acdc" / row["file"], row["file"][:24])
        reference = [float(row["lv_cavity_ml"]), float(row["rv_cavity_ml"])]
        errors.append(100 * np.abs(heart.cavities_ml / reference - 1))
        seconds.append(spent)
        warnings.append(" ".join(heart.warnings))
    print("Largest error of the LV and the RV cavity, %:", np.max(errors, axis=0).round(1))
    print(f"Median CPU time to read: {np.median(seconds):.2f} s")
    for text in ("lv=3,myo=2,rv=1;", "reflected", "realigned", "apex was open", "ring", "short"):
        print(f"{text!r} is said of {sum(text in each for each in warnings)} of {len(rows)}")

    check(folder / "cobiveco/geo1_heart.vtp", "geo1")
    with tempfile.TemporaryDirectory() as pieces:
        for piece in folder.glob("cobiveco/geo2_*"):
            shutil.copy(piece, pieces)
        check(pieces, "geo2")
    check(folder / "biv-me", "biv-me")
    for path in (
        *sorted(folder.glob("acdc/*.gz"))[::7],
        folder / "cobiveco/geo1_heart.vtp",
        folder / "biv-me",
    ):
        refine(path)


if __name__ == "__main__":
    main()
