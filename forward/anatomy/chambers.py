"""The cavities and the muscle as fields on the heart's grid, with missing walls added."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from forward.anatomy.labels import LV, MYO, RV, RV_WALL
from forward.anatomy.level_set import Surface, zero_level
from forward.anatomy.segmentation import Segmentation
from forward.errors import InputError

SPACING_MM = 1.5
FINEST_MM, COARSEST_MM = 0.5, 4.0
RV_WALL_MM = 4.0

_THINNEST_WALL_MM = 3.0
_APEX_WALL_MM = 5.0
_SMOOTHING_MM = 1.0
_MARGIN_MM = 7.0
# A surface whose normal is within 45° of the long axis, high in the heart, is an opening.
_OPENING_COSINE = 0.7


@dataclass(frozen=True, eq=False)
class Chambers:
    """Three (X, Y, Z) fields in the heart frame, each negative inside what it names."""

    spacing_mm: float
    origin_mm: np.ndarray
    lv: np.ndarray
    rv: np.ndarray
    muscle: np.ndarray

    @property
    def heights_mm(self) -> np.ndarray:
        """(Z,) position of each layer of the grid along the long axis."""
        return self.origin_mm[2] + self.spacing_mm * np.arange(self.lv.shape[2])


def make_grid(low: np.ndarray, high: np.ndarray, spacing_mm: float) -> tuple[np.ndarray, tuple]:
    """Origin and shape of a grid that holds the box from `low` to `high` and added walls."""
    if not FINEST_MM <= spacing_mm <= COARSEST_MM:
        raise InputError(
            f"a grid of {spacing_mm:g} mm cannot be used. Give --spacing between "
            f"{FINEST_MM:g} and {COARSEST_MM:g}; the default is {SPACING_MM:g}."
        )
    first = np.floor((low - _MARGIN_MM) / spacing_mm) - 2
    last = np.ceil((high + _MARGIN_MM) / spacing_mm) + 2
    return first * spacing_mm, tuple((last - first + 1).astype(int))


def sample_chambers(image: Segmentation, pose: np.ndarray, spacing_mm: float) -> Chambers:
    """Smooth a standardised label map onto the grid of the heart frame that `pose` gives."""
    shell = (image.labels > 0) & ~ndimage.binary_erosion(image.labels > 0)
    points = (image.positions(shell) - pose[:3, 3]) @ pose[:3, :3]
    origin, shape = make_grid(points.min(axis=0), points.max(axis=0), spacing_mm)
    grid = np.diag([spacing_mm, spacing_mm, spacing_mm, 1.0])
    grid[:3, 3] = origin
    to_image = np.linalg.inv(image.affine) @ pose @ grid
    to_image[:3, 3] += 3
    labels = np.pad(image.labels, 3)

    def field(*members: int) -> np.ndarray:
        share = np.isin(labels, members).astype(np.float32)
        share = ndimage.gaussian_filter(share, _SMOOTHING_MM / image.voxel_mm, mode="constant")
        return 0.5 - ndimage.affine_transform(share, to_image, output_shape=shape, order=1)

    return Chambers(spacing_mm, origin, field(LV), field(RV), field(MYO, RV_WALL))


def complete_walls(raw: Chambers, warnings: list[str]) -> Chambers:
    """Return signed distances in mm, with both cavities walled in everywhere but at the base."""
    spacing = raw.spacing_mm
    # Thinner than √3 voxels, an oblique wall would not be face-connected.
    thinnest = max(_THINNEST_WALL_MM, 1.8 * spacing)
    given = spacing * zero_level(raw.muscle).signed_distance()
    lv, lv_walled, lv_bare = _lining(raw.lv, given, spacing)
    rv, rv_walled, rv_bare = _lining(raw.rv, given, spacing)

    layers = np.arange(lv.shape[2])
    apex, base = np.flatnonzero((lv < 0).any(axis=(0, 1)))[[0, -1]]
    level = (layers - apex) / (base - apex)
    lv_thickness = np.full(len(layers), thinnest)
    if np.count_nonzero(level[lv_bare.voxels[:, 2]] < 0.2) * spacing**2 > 20:
        lv_thickness = np.maximum(thinnest, np.interp(level, [0.1, 0.3], [_APEX_WALL_MM, 0]))
        warnings.append(f"The apex was open, and was closed with {_APEX_WALL_MM:g} mm of muscle.")
    rv_thickness = thinnest
    if len(rv_bare.voxels) > 0.25 * len(zero_level(raw.rv).voxels):
        rv_thickness = max(thinnest, RV_WALL_MM)
        warnings.append(f"There was no RV wall, so one of {rv_thickness:g} mm was added.")

    # Near the base, a gap in the LV wall is the outflow tract or an incomplete ring.
    lv_wall = np.where(lv_walled & (level < 0.8), lv - lv_thickness, np.inf)
    rv_wall = np.where(rv_walled, rv - rv_thickness, np.inf)
    added = np.maximum(np.minimum(lv_wall, rv_wall), -np.minimum(lv, rv))
    muscle = np.minimum(np.minimum(given, added), 2 * spacing)

    pieces, _ = ndimage.label(muscle < 0)
    sizes = np.bincount(pieces.ravel())[1:]
    if (loose_ml := (sizes.sum() - sizes.max()) * spacing**3 / 1000) > 0.5:
        warnings.append(f"{loose_ml:.1f} mL of muscle was not joined to the rest and was left out.")
    muscle = np.where(pieces == sizes.argmax() + 1, muscle, np.abs(muscle))
    muscle = spacing * zero_level(muscle).signed_distance()
    return Chambers(spacing, raw.origin_mm, lv, rv, muscle)


def is_opening(surface: Surface) -> np.ndarray:
    """(k,) which points of a cavity's or the heart's surface close it off at the base."""
    height = surface.points[:, 2]
    high = height > 0.35 * height.min() + 0.65 * height.max()
    return high & (surface.normals[:, 2] > _OPENING_COSINE)


def _lining(
    cavity: np.ndarray, muscle: np.ndarray, spacing: float
) -> tuple[np.ndarray, np.ndarray, Surface]:
    """A cavity's signed distance, where it should have a wall, and the surface that lacks one."""
    surface = zero_level(cavity)
    nearest, opening = surface.nearest(), is_opening(surface)
    bare = ~opening & (muscle[tuple(surface.voxels.T)] > spacing + 1.0)
    return spacing * surface.signed_distance(nearest), ~opening[nearest], surface.part(bare)
