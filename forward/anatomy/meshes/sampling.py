"""The voxels on which a mesh is sampled, and the unit that it is in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from forward.anatomy.formats.mesh_file import MM_PER_UNIT
from forward.anatomy.labels.standard import standardise
from forward.anatomy.segmentation import Segmentation
from forward.errors import InputError
from forward.support.doubts import caution

# From the ventricles of a baby of 1 kg to an adult's heart with its vessels.
_SHORTEST_MM, _LONGEST_MM = 25.0, 400.0
# Finer than any grid that the heart is usually put on, and few enough to find cavities in a second.
# A child's heart gets as many voxels along it as a small adult's.
_VOXEL_MM = 1.0
_FEWEST_VOXELS_ALONG, _MOST_VOXELS_ALONG = 80, 230

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class MeshGrid:
    """Voxels around a mesh, and the mm in one of the mesh's units."""

    affine: np.ndarray
    shape: tuple[int, ...]
    mm_per_unit: float

    def to_voxels(self, points: np.ndarray) -> np.ndarray:
        """(..., 3) the mesh's `points` as voxel indices."""
        return (self.mm_per_unit * points - self.affine[:3, 3]) / self.affine[0, 0]


def in_likely_unit(
    points: np.ndarray, segment: Callable[[MeshGrid, list[str]], Result], warnings: list[str]
) -> Result:
    """What `segment` makes of a grid around a heart's (k, 3) `points`, whose unit is not known.

    Where two units give a heart's length, the smaller heart is tried first.
    """
    low, high = points.min(axis=0), points.max(axis=0)
    length = (high - low).max()
    units = [name for name, mm in MM_PER_UNIT.items() if _SHORTEST_MM <= mm * length < _LONGEST_MM]
    errors = []
    for unit in sorted(units, key=MM_PER_UNIT.__getitem__):
        notes = [] if unit == "mm" else [f"By its size, the mesh is in {unit}."]
        if unit == "cm":
            # A mesh states no unit, and a rodent's heart is about a tenth of a person's.
            notes.append(
                caution(
                    "heart_size",
                    "If it is a small animal's heart in mm, it was wrongly enlarged tenfold.",
                )
            )
        try:
            result = segment(_make_grid(low, high, MM_PER_UNIT[unit]), notes)
        except InputError as error:
            errors.append(error)
        else:
            warnings += notes
            return result
    if errors:
        raise errors[0]
    raise InputError(
        f"the mesh is {length:.3g} long, which is no heart in m, cm, mm or µm. Give one human "
        f"heart, {_SHORTEST_MM:g} to {_LONGEST_MM:g} mm long, or name its tags with `labels`. A "
        "small animal's is not modelled."
    )


def _make_grid(low: np.ndarray, high: np.ndarray, mm: float) -> MeshGrid:
    length_mm = mm * (high - low).max()
    step = np.clip(_VOXEL_MM, length_mm / _MOST_VOXELS_ALONG, length_mm / _FEWEST_VOXELS_ALONG)
    # An odd count about the middle keeps the same voxels when an axis is reversed, and the
    # uneven margin keeps a flat cut at the end of the box off their centres.
    halves = np.ceil(mm * (high - low) / (2 * step) + 2.3).astype(int)
    affine = np.diag([step, step, step, 1.0])
    affine[:3, 3] = mm * (low + high) / 2 - step * halves
    return MeshGrid(affine, tuple(2 * halves + 1), mm)


def standardise_voxels(
    sampled: Segmentation, roles: Mapping[str, int], warnings: list[str], hollow: bool
) -> Segmentation:
    """The standardised label map of a sampled mesh. `hollow` says that it is likely all wall."""
    if not sampled.labels.any():
        raise InputError(
            "the mesh encloses nothing. Give the epicardium and both endocardia, in one file "
            "or as a folder of pieces."
        )
    notes: list[str] = []
    image = standardise(sampled, roles, notes, hollow)
    # With one label there is nothing to choose, and that label is not the file's.
    warnings += (note for note in notes if sampled.values[1:] or not note.startswith("Label"))
    return image


def resampled(source: Segmentation, like: Segmentation, outside: int = 0) -> np.ndarray:
    """The labels of `source` at the voxels of `like`, which is another box of the same grid."""
    start = np.rint((np.linalg.inv(source.affine) @ like.affine)[:3, 3]).astype(int)
    ends = zip(start, like.labels.shape, source.labels.shape, strict=True)
    rows = [1 + np.clip(first + np.arange(count), -1, size) for first, count, size in ends]
    return np.pad(source.labels, 1, constant_values=outside)[np.ix_(*rows)]
