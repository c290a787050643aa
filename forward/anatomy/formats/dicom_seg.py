"""Read a DICOM Segmentation (PS3.3 A.51): binary, fractional or a label map.

Only the pixels, their geometry and the segments are parsed, and nothing about the patient.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import numpy as np

from forward.anatomy.formats.raw_image import MAX_BYTES, RawImage, check_size, framed
from forward.anatomy.formats.structure_names import named_structure
from forward.errors import InputError

_TAGS = (
    "SegmentationType", "MaximumFractionalValue", "SegmentSequence", "NumberOfFrames",
    "SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence", "Rows", "Columns",
    "SamplesPerPixel", "PhotometricInterpretation", "BitsAllocated", "BitsStored", "HighBit",
    "PixelRepresentation", "PixelPaddingValue", "ExtendedOffsetTable",
    "ExtendedOffsetTableLengths", "PixelData",
)  # fmt: skip
# Positions are decimal text, often of few digits.
_SAME_PLANE_MM = 0.02
# How far a frame may lie from its slice of an even stack, in slices.
_UNEVEN = 0.2


def is_dicom(path: Path) -> bool:
    """Whether a file has DICOM's preamble. Archives often give such a file no suffix."""
    try:
        with path.open("rb") as file:
            return file.read(132)[128:] == b"DICM"
    except OSError:
        return False


def read_dicom_seg(path: Path, warnings: list[str]) -> RawImage:
    """The segments as labels by their numbers, the smaller on top, in LPS mm.

    The axes are the columns, the rows, and the slices from the first to the last that is stored.
    """
    import pydicom

    if path.stat().st_size > MAX_BYTES:
        raise InputError("is larger than 1 GB. Export only the heart's segments.")
    # pydicom's warnings quote the values that they reject, identifiers among them.
    with catch_warnings(action="ignore"):
        dataset = pydicom.dcmread(path, specific_tags=list(_TAGS))
        if "SegmentSequence" not in dataset:
            raise InputError(
                "is DICOM, but no segmentation: an image, contours or an ECG. Export the "
                "ventricles as DICOM-SEG or NIfTI."
            )
        affine, slices = _stack(dataset)
        shape = (int(dataset.Columns), int(dataset.Rows), int(slices.max()) + 1)
        check_size(shape, 2)
        labels = np.zeros(shape, np.uint16, order="F")
        if dataset.SegmentationType == "LABELMAP":
            _check_one_time(slices.tolist())
            for at, frame in zip(slices, _frames(dataset), strict=True):
                labels[..., at] = frame.T * (dataset.get("PixelPaddingValue", 0) != frame.T)
        else:
            _paint_segments(labels, dataset, slices)
        structures = {int(each.SegmentNumber): _structure(each) for each in dataset.SegmentSequence}
    known = {number: name for number, name in structures.items() if name}
    return RawImage(framed(labels), affine, affine, states_unit=True, structures=known)


def _of_each_frame(dataset: Any, group: str) -> list[Any]:
    """The functional `group` of every frame: its own, or else the one that all share."""
    shared = (dataset.get("SharedFunctionalGroupsSequence") or [{}])[0].get(group)
    found = [own.get(group) or shared for own in dataset.PerFrameFunctionalGroupsSequence]
    if not all(found):
        raise InputError(
            "does not say where each of its frames lies, or of which segment it is. Export the "
            "segmentation again from a 3-D series, or as NIfTI."
        )
    return [each[0] for each in found]


def _stack(dataset: Any) -> tuple[np.ndarray, np.ndarray]:
    """The (4, 4) affine of the even stack that holds the frames, and (frames,) the slice of each.

    Frames come in any order, and empty ones are usually left out.
    """
    measures, turns, places = (
        _of_each_frame(dataset, f"{name}Sequence")
        for name in ("PixelMeasures", "PlaneOrientation", "PlanePosition")
    )
    axes = np.array([each.ImageOrientationPatient for each in turns], float).reshape(-1, 2, 3)
    # The spacing between rows comes first, but the direction along a row does.
    steps = axes * np.array([each.PixelSpacing for each in measures], float)[:, ::-1, None]
    corners = np.array([each.ImagePositionPatient for each in places], float)
    heights = corners @ np.cross(*axes[0])
    first, last, heights = heights.argmin(), heights.argmax(), heights - heights.min()
    gaps = np.diff(np.sort(heights))
    if not len(gaps := gaps[gaps > _SAME_PLANE_MM]):
        raise InputError("has only one slice. Give a stack that covers both ventricles.")
    usual_mm = np.median(gaps[gaps < 1.5 * gaps.min()])
    count = int(np.rint(gaps / usual_mm).sum())
    exact = heights * count / heights[last]
    slices = np.rint(exact).astype(int)
    across = (corners[last] - corners[first]) / count
    astray_mm = np.linalg.norm(corners - corners[first] - np.outer(exact, across), axis=1).max()
    if (
        not np.allclose(steps, steps[0], atol=1e-3)
        or np.abs(exact - slices).max() > _UNEVEN
        or astray_mm > np.linalg.norm(steps[0], axis=1).min()
    ):
        raise InputError(
            "has frames that are not one stack of parallel, evenly spaced slices. Export the "
            "short-axis stack alone, or resample it to one grid."
        )
    affine = np.eye(4)
    affine[:3] = np.column_stack([*steps[0], across, corners[first]])
    return affine, slices


def _paint_segments(labels: np.ndarray, dataset: Any, slices: np.ndarray) -> None:
    """Write into `labels` (X, Y, Z) the number of the smallest segment that covers each voxel."""
    owners = _of_each_frame(dataset, "SegmentIdentificationSequence")
    numbers = [int(each.ReferencedSegmentNumber) for each in owners]
    _check_one_time(list(zip(numbers, slices.tolist(), strict=True)))
    half = dataset.MaximumFractionalValue / 2 if dataset.SegmentationType == "FRACTIONAL" else 0
    sizes = np.zeros(2**16)
    for number, frame in zip(numbers, _frames(dataset), strict=True):
        sizes[number] += np.count_nonzero(frame > half)
    sizes[0] = np.inf
    for number, at, frame in zip(numbers, slices, _frames(dataset), strict=True):
        plane, inside = labels[..., at].T, frame > half
        plane[inside] = np.where(sizes[plane[inside]] > sizes[number], number, plane[inside])


def _check_one_time(keys: list[Any]) -> None:
    if len(set(keys)) < len(keys):
        raise InputError(
            "has several frames of one segment in one place, as a cine has. Export end-diastole "
            "alone."
        )


def _frames(dataset: Any) -> Iterator[np.ndarray]:
    """Each frame as (rows, columns), one at a time."""
    from pydicom.pixels import get_decoder, iter_pixels

    syntax = dataset.file_meta.TransferSyntaxUID
    if dataset.BitsAllocated == 1 and not syntax.is_compressed:
        # A frame's bits follow the last one's within a byte, which pydicom 3.0 overlooks.
        packed, size = np.frombuffer(dataset.PixelData, np.uint8), dataset.Rows * dataset.Columns
        for start in range(0, size * int(dataset.NumberOfFrames), size):
            bits = np.unpackbits(packed[start // 8 : (start + size + 7) // 8], bitorder="little")
            yield bits[start % 8 :][:size].reshape(dataset.Rows, dataset.Columns)
    elif get_decoder(syntax).is_available:
        yield from iter_pixels(dataset, raw=True)
    else:
        raise InputError(f"is compressed as {syntax.name}. Export it uncompressed, or with RLE.")


def _structure(segment: Any) -> str | None:
    """The part of the heart that a segment's label stands for, or else its coded type."""
    names = [segment.get("SegmentLabel"), segment.get("SegmentDescription")]
    for code in segment.get("SegmentedPropertyTypeCodeSequence") or ():
        modifiers = code.get("SegmentedPropertyTypeModifierCodeSequence") or ()
        names.append(" ".join(str(each.get("CodeMeaning")) for each in (*modifiers, code)))
    return next(filter(None, (named_structure(str(name or "")) for name in names)), None)
