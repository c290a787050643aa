"""From an image's raw values to one 3-D map of whole-number labels."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from forward.anatomy.formats.mesh_file import MM_PER_UNIT
from forward.anatomy.formats.raw_image import RawImage
from forward.anatomy.labels.named_roles import Labels
from forward.anatomy.labels.outside import corner_labels
from forward.anatomy.labels.roles import guess_roles
from forward.anatomy.segmentation import Segmentation
from forward.errors import InputError
from forward.geometry.grid import bounding_box

MAX_LABELS = 128
"""More values than this, the background among them, are taken to be grey levels."""

_SLAB_VOXELS = 2**22
# Finer images are thinned to voxels of at most this, but a child's heart keeps this many along it.
_THINNED_MM, _FEWEST_ALONG = 1.25, 80
# From a newborn's ventricles to a chest.
_SHORTEST_MM, _LONGEST_MM = 30.0, 600.0
# A premature baby's ventricles hold more, and an adult's whole heart in cm seems to hold less.
_LEAST_ML = 3.0
_GREY = (
    "holds grey values, not labels. Segment the ventricles first, and resample a label map only "
    "by nearest neighbours."
)


def to_label_map(
    image: RawImage, roles: Labels, warnings: list[str]
) -> tuple[Segmentation, np.ndarray]:
    """The labelled part of `image` at end-diastole, and the whole image's affine in mm.

    An error's message continues a sentence that begins with the file's name.
    """
    return _labelled_part(image, _whole_numbers(image, warnings), roles, warnings)


def to_heart_labels(
    image: RawImage, roles: dict[str, list[int]], warnings: list[str]
) -> tuple[Segmentation, np.ndarray, dict[str, list[int]]]:
    """`to_label_map` for a heart, whose background may have any number, and `roles` to match."""
    frames = _whole_numbers(image, warnings)
    named = [value for values in roles.values() for value in values]
    # With several layers, the one that fills the corners is just another mask.
    is_layered = frames.shape[3] > 1 and (image.segments or _channels(frames))
    for background in [] if is_layered else corner_labels(frames, 6):
        was_zero, was_background = frames == 0, frames == background
        frames[was_background] = 0
        if was_zero[1:-1, 1:-1, 1:-1].any() or 0 in named:
            frames[was_zero] = background
            roles = {role: [v or background for v in values] for role, values in roles.items()}
            warnings.append(f"The background is {background}, so it changed numbers with label 0.")
        else:
            warnings.append(f"Label {background} fills the corners, and was taken as background.")
    return *_labelled_part(image, frames, roles, warnings), roles


def _labelled_part(
    image: RawImage, frames: np.ndarray, roles: Labels, warnings: list[str]
) -> tuple[Segmentation, np.ndarray]:
    if frames.shape[3] == 1:
        labels = frames[..., 0]
    elif segments := image.segments or _channels(frames):
        labels = _merge(frames, segments, warnings)
    else:
        labels = _end_diastole(frames, image.affine, roles, warnings)
    if not labels.any():
        raise InputError("has no ventricles: every voxel is background. Check the segmentation.")
    box, affine = bounding_box(labels), image.affine.copy()
    length = max(Segmentation(labels, affine).voxel_mm * [each.stop - each.start for each in box])
    volume_ml = np.count_nonzero(labels[box]) * Segmentation(labels, affine).voxel_ml
    if length > 3000 or (length < _SHORTEST_MM and volume_ml < _LEAST_ML):
        for name, mm in MM_PER_UNIT.items():
            if _SHORTEST_MM < mm * length < _LONGEST_MM:
                affine[:3] *= mm
                warnings.append(f"By the heart's size, the image's header is in {name}, not mm.")
    cropped = Segmentation(labels, affine).part(box)
    length_mm = max(cropped.voxel_mm * cropped.labels.shape)
    return cropped.thinned(min(_THINNED_MM, length_mm / _FEWEST_ALONG)), affine


def _whole_numbers(image: RawImage, warnings: list[str]) -> np.ndarray:
    """The values as (X, Y, Z, k) labels. Slab by slab, so that no large copy is made."""
    if image.values.dtype.kind not in "buif":
        raise InputError(_GREY)
    count = max(_SLAB_VOXELS // image.values[:, :, 0].size, 1)
    slabs = [slice(start, start + count) for start in range(0, image.values.shape[2], count)]
    slope, intercept = image.scaling

    def values_in(slab: slice) -> np.ndarray:
        values = image.values[:, :, slab]
        if values.dtype.kind != "f" and (slope, intercept) == (1, 0):
            return values
        values = np.nan_to_num(slope * values.astype(np.float32) + intercept, posinf=0, neginf=0)
        rounded = np.rint(values)
        return np.where(np.abs(values - rounded) < 0.01, rounded, values)

    present = np.zeros(1)
    for slab in slabs:
        flat = values_in(slab).ravel("K")
        # Labels come in long runs, so few values are left to sort.
        present = np.union1d(present, np.append(flat[1:][flat[1:] != flat[:-1]], flat[0]))
        if len(present) > MAX_LABELS:
            raise InputError(_GREY)
    whole = (present % 1 == 0).all() and present[0] >= 0 and present[-1] < 2**16
    if not whole and len(present) > 16:
        raise InputError(_GREY)
    largest = present[-1] if whole else len(present)
    labels = np.empty(image.values.shape, np.uint8 if largest < 256 else np.uint16, order="F")
    numbers = np.cumsum(present > 0)
    for slab in slabs:
        values = values_in(slab)
        labels[:, :, slab] = values if whole else numbers[np.searchsorted(present, values)]
    if not whole:
        listed = ", ".join(f"{value:.4g}" for value in present[present > 0])
        warnings.append(f"The values {listed} became the labels 1 to {numbers[-1]}, the rest 0.")
    return labels


def _channels(frames: np.ndarray) -> list[tuple[int, int]]:
    """The layer and value of each mask, if the fourth axis lists structures and not times."""
    values = frames.max(axis=(0, 1, 2))
    masks = frames == values.max()
    if np.count_nonzero(masks) < np.count_nonzero(frames):
        return []
    # A channel that holds the corners is the background's.
    layers = np.flatnonzero(~(masks[0, 0, 0] & masks[-1, -1, -1]) & (values > 0))
    overlap = np.count_nonzero(masks[..., layers].sum(axis=3, dtype=np.uint16) > 1)
    if overlap > 0.5 * np.count_nonzero(masks[..., layers].any(axis=3)):
        return []
    return [(int(layer), int(values.max())) for layer in layers]


def _merge(
    frames: np.ndarray,
    segments: Sequence[tuple[int, int]],
    warnings: list[str],
) -> np.ndarray:
    """One label for each segment. Where they overlap, the smaller lies on top."""
    numbers = [value for _, value in segments]
    if len(set(numbers)) < len(numbers):
        numbers = list(range(1, len(segments) + 1))
        warnings.append(f"The {len(numbers)} segments became the labels 1 to {len(numbers)}.")
    sizes = [np.count_nonzero(frames[..., layer] == value) for layer, value in segments]
    labels = np.zeros(frames.shape[:3], dtype=np.uint16, order="F")
    for index in np.argsort(sizes)[::-1]:
        layer, value = segments[index]
        labels[frames[..., layer] == value] = numbers[index]
    return labels


def _end_diastole(
    frames: np.ndarray, affine: np.ndarray, roles: Labels, warnings: list[str]
) -> np.ndarray:
    """The frame with the largest LV cavity. Frames that were not segmented are empty."""
    chosen = int(np.count_nonzero(frames, axis=(0, 1, 2)).argmax())
    if frames.any():
        with suppress(InputError):
            fullest = Segmentation(frames[..., chosen], affine).cropped()
            lv = roles.get("lv") or guess_roles(fullest)["lv"]
            chosen = int(np.count_nonzero(np.isin(frames, lv), axis=(0, 1, 2)).argmax())
    warnings.append(
        f"Frame {chosen + 1} of {frames.shape[3]} has the largest LV, and was taken as "
        "end-diastole."
    )
    return frames[..., chosen]
