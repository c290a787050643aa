"""Peak memory and CPU time of `ecgcalib anatomy` on 512³ images, and on what it refuses."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import nibabel
import numpy as np
import SimpleITK

SIDE = 512


def measure(name, path):
    program = "from calib.cli.main import main; main()"
    with subprocess.Popen(
        [sys.executable, "-c", program, "anatomy", path.name],
        cwd=path.parent,
        env=os.environ | {"ECGCALIB_CACHE": "off"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        last = process.stdout.read().splitlines()[-1]
        usage = os.wait4(process.pid, 0)[2]
    seconds = usage.ru_utime + usage.ru_stime
    print(f"{name:24} {usage.ru_maxrss / 2**20:.1f} GB {seconds:4.1f} s  {last}", flush=True)
    path.unlink()


def measure_images(data, folder):
    image = nibabel.load(data / "cases/oxford-dti004/heart.nii.gz")
    heart = np.asarray(image.dataobj).astype(np.uint8)

    def save(values, affine=image.affine):
        nibabel.save(nibabel.Nifti1Image(values, affine), folder / "image.nii.gz")
        return folder / "image.nii.gz"

    def enlarged(field_mm):
        voxel_mm = field_mm / SIDE
        index = [
            np.clip((np.arange(SIDE) - SIDE // 2) * voxel_mm + n / 2, 0, n - 1).astype(int)
            for n in heart.shape
        ]
        return heart[np.ix_(*index[::-1])[::-1]].T, image.affine @ np.diag([voxel_mm] * 3 + [1])

    measure("empty", save(0 * heart))
    measure("grey values", save(np.random.default_rng(0).integers(0, 900, heart.shape, np.int16)))
    header = nibabel.Nifti1Header()
    header.set_data_shape((1024, 1024, 1024))
    (folder / "huge.nii").write_bytes(header.binaryblock + bytes(100))
    measure("1024³", folder / "huge.nii")
    labels, affine = enlarged(154)
    measure(f"{SIDE}³ bytes", save(labels, affine))
    measure(f"{SIDE}³ doubles", save(labels.astype(float), affine))
    SimpleITK.WriteImage(
        SimpleITK.ReadImage(save(labels, affine), SimpleITK.sitkFloat32), folder / "i.nrrd", True
    )
    measure(f"{SIDE}³ floats, NRRD", folder / "i.nrrd")
    labels, affine = enlarged(410)
    labels[labels == 0] = 9
    measure(f"{SIDE}³ whole body", save(labels, affine))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with cases/")
    with tempfile.TemporaryDirectory() as scratch:
        measure_images(parser.parse_args().data, Path(scratch))


if __name__ == "__main__":
    main()
