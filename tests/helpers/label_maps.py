"""NIfTI label maps of generated hearts, as scanners and segmentation tools would save them."""

from functools import cache

import nibabel
import numpy as np

from forward.anatomy.building.frame import TYPICAL_AXES
from forward.anatomy.cohort import Shape

ACDC_NUMBERS = {"lv": 3, "myo": 2, "rv": 1}
NUMBERS = ACDC_NUMBERS | {"rv_wall": 4}


def label_points(points, numbers):
    """Labels at (..., 3) points of the heart frame. The RV has a wall only if it has a number."""
    lv, rv, muscle = Shape().fields(*np.moveaxis(points, -1, 0))
    lv_muscle = Shape(rv_depth=-40.0, rv_breadth=0.05, rv_wall=0.0).fields(
        *np.moveaxis(points, -1, 0)
    )[2]
    regions = [lv < 0, rv < 0, (muscle < 0) & (lv_muscle < 0), muscle < 0]
    values = [numbers["lv"], numbers["rv"], numbers["myo"], numbers.get("rv_wall", 0)]
    return np.select(regions, values).astype(np.uint8)


def save(path, labels, lps_affine):
    nibabel.save(nibabel.Nifti1Image(labels, np.diag([-1, -1, 1, 1]) @ lps_affine), path)
    return path


def save_masks(folder, labels, lps_affine, names):
    """A file for each of `names`, with the mask of the label or labels that it maps to."""
    folder.mkdir(exist_ok=True)
    for name, values in names.items():
        save(folder / f"{name}.nii.gz", np.isin(labels, values).astype(np.uint8), lps_affine)
    return folder


def vtk_image(values, affine, on_cells=False):
    """VTK's own image of `values`, which lie on its points or fill its cells."""
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonDataModel import vtkImageData

    image, spacing = vtkImageData(), np.linalg.norm(affine[:3, :3], axis=0)
    image.SetDimensions(*np.add(values.shape, on_cells))
    image.SetSpacing(*spacing)
    image.SetDirectionMatrix(*(affine[:3, :3] / spacing).ravel())
    image.SetOrigin(*nibabel.affines.apply_affine(affine, np.full(3, -0.5 * on_cells)))
    array = numpy_to_vtk(values.ravel("F"), deep=True)
    array.SetName("scalars")
    (image.GetCellData() if on_cells else image.GetPointData()).SetScalars(array)
    return image


def scanner_image(numbers, axes=TYPICAL_AXES, base=(20.0, -10.0, 300.0), voxel_mm=1.25):
    """Labels and LPS affine, with the centre of the LV's base at `base`."""
    affine = np.diag([voxel_mm] * 3 + [1.0])
    affine[:3, 3] = np.array(base) + axes @ [15, 0, -45] - 80
    points = voxel_mm * np.moveaxis(np.indices((round(160 / voxel_mm),) * 3), 0, -1) + affine[:3, 3]
    return label_points((points - base) @ axes, numbers), affine


@cache
def coarse_image():
    """Labels of 2 mm voxels (`NUMBERS`), their affine, and their centres in the heart frame."""
    labels, affine = scanner_image(NUMBERS, voxel_mm=2.0)
    centres = nibabel.affines.apply_affine(affine, np.moveaxis(np.indices(labels.shape), 0, -1))
    labels.flags.writeable = False
    return labels, affine, (centres - [20, -10, 300]) @ TYPICAL_AXES


def short_axis_stack(shifts_mm=None, mirrored=False):
    """Eight 10 mm slices that stop short of the apex, with no RV wall and no pose."""
    points = np.moveaxis(np.indices((100, 90, 8)), 0, -1) * [1.5, 1.5, 10.0] - [60, 67, 75]
    if shifts_mm is not None:
        points[..., :2] += shifts_mm
    labels = label_points(points, ACDC_NUMBERS)
    return labels[:, ::-1] if mirrored else labels, np.diag([1.5, 1.5, 10, 1])


def save_dicom_seg(path, masks, affine, names, kind="BINARY", codes=()):
    """A DICOM Segmentation of (X, Y, Z) `masks`, its frames shuffled and the empty ones left out.

    A FRACTIONAL one has shares from 0 to 1. `codes` are the meanings of the segments' types.
    """
    from pydicom import Dataset, FileMetaDataset, uid

    def item(**fields):
        dataset = Dataset()
        dataset.update(fields)
        return [dataset]

    def decimals(values):
        return [f"{value:.6f}" for value in np.ravel(values)]

    size = np.linalg.norm(affine[:3, :3], axis=0)
    layers = list(enumerate(masks, start=1))
    if kind == "LABELMAP":
        layers = [(0, sum(number * mask for number, mask in layers))]
    frames = [(n, z, m[..., z].T) for n, m in layers for z in np.flatnonzero(m.any(axis=(0, 1)))]
    frames = [frames[at] for at in np.random.default_rng(0).permutation(len(frames))]
    pixels, bits = np.array([frame for *_, frame in frames]), 1 if kind == "BINARY" else 8
    if kind == "BINARY":
        pixels = np.packbits(pixels.astype(bool), bitorder="little")
    (dataset,) = item(
        SOPClassUID=uid.SegmentationStorage, SOPInstanceUID=uid.generate_uid(), Modality="SEG",
        PatientName="Doe^Jane", PatientID="MRN4711", SegmentationType=kind,
        MaximumFractionalValue=200, Rows=masks[0].shape[1], Columns=masks[0].shape[0],
        NumberOfFrames=len(frames), SamplesPerPixel=1, PhotometricInterpretation="MONOCHROME2",
        BitsAllocated=bits, BitsStored=bits, HighBit=bits - 1, PixelRepresentation=0,
        PixelData=(pixels * (200 if kind == "FRACTIONAL" else 1)).astype(np.uint8).tobytes(),
    )  # fmt: skip
    dataset.SegmentSequence = [
        item(SegmentNumber=n, SegmentLabel=name)[0] for n, name in enumerate(names, start=1)
    ]
    for segment, meaning in zip(dataset.SegmentSequence, codes, strict=False):
        segment.SegmentedPropertyTypeCodeSequence = item(CodeMeaning=meaning)
    dataset.SharedFunctionalGroupsSequence = item(
        PixelMeasuresSequence=item(PixelSpacing=decimals(size[[1, 0]]), SliceThickness=1),
        PlaneOrientationSequence=item(
            ImageOrientationPatient=decimals((affine[:3, :3] / size).T[:2])
        ),
    )
    dataset.PerFrameFunctionalGroupsSequence = [
        item(
            PlanePositionSequence=item(ImagePositionPatient=decimals(affine[:3] @ [0, 0, z, 1])),
            SegmentIdentificationSequence=item(ReferencedSegmentNumber=number) if number else [],
        )[0]
        for number, z, _ in frames
    ]
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    dataset.save_as(path, enforce_file_format=True)
    return path
