"""The cavities and the muscle as fields on the heart's grid, with missing walls added."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from forward.anatomy.segmentation import LV, MYO, RV, RV_WALL, VALVE, Segmentation
from forward.errors import InputError
from forward.geometry.level_set import ZeroLevel, zero_level
from forward.support.doubts import caution

SPACING_MM = 1.5
FINEST_MM, COARSEST_MM = 0.5, 4.0
RV_WALL_MM = 4.0
"""An added RV wall's thickness: the middle of the normal 3 to 5 mm."""

# These lengths are an adult's, and shrink with a child's heart.
# Two steps of the default grid, and the least that a normal RV wall has.
_THINNEST_WALL_MM = 3.0
# The middle of the generated hearts' range, less what a last slice already holds.
_APEX_WALL_MM = 5.0
# A gap up to this wide between the RV's blood and the LV's wall is the septum's unlabelled side.
_WIDEST_SLIT_MM = 7.0
# Rounds off the steps of voxels, and keeps a wall of 3 mm.
_SMOOTHING_MM = 1.0
# Reaches from a valve's voxels to both sides of the cavity's smoothed surface.
_VALVE_REACH_MM = 2.1

# Room on the grid for the thickest wall that is added.
_MARGIN_MM = 7.0
# A surface whose normal is within 45° of the long axis, high in the heart, is an opening.
_OPENING_COSINE = 0.7


@dataclass(frozen=True, eq=False)
class Chambers:
    """Three (X, Y, Z) fields in the heart frame, each negative inside what it names.

    `valves` marks where the cavities are known to open. It is None for a generated heart.
    `size` is a child's lengths over an adult's, and 1 for an adult.
    """

    spacing_mm: float
    origin_mm: np.ndarray
    lv: np.ndarray
    rv: np.ndarray
    muscle: np.ndarray
    valves: np.ndarray | None = None
    size: float = 1.0


def make_grid(low: np.ndarray, high: np.ndarray, spacing_mm: float) -> tuple[np.ndarray, tuple]:
    """Origin and shape of a grid that holds the box from `low` to `high` and added walls."""
    if not FINEST_MM <= spacing_mm <= COARSEST_MM:
        raise InputError(
            f"a grid of {spacing_mm:g} mm cannot be used. Give `spacing_mm` between "
            f"{FINEST_MM:g} and {COARSEST_MM:g}; the default is {SPACING_MM:g}."
        )
    first = np.floor((low - _MARGIN_MM) / spacing_mm) - 2
    last = np.ceil((high + _MARGIN_MM) / spacing_mm) + 2
    return first * spacing_mm, tuple((last - first + 1).astype(int))


def grid_spacing(spacing_mm: float, size: float, warnings: list[str]) -> float:
    """`spacing_mm`, or less if a heart of this `size` beside an adult's needs a finer grid."""
    if size == 1:
        return spacing_mm
    needed_mm = max(FINEST_MM, round(size * SPACING_MM, 1))
    finer = f" Its grid is {needed_mm:g} mm, to resolve its walls." * (needed_mm < spacing_mm)
    warnings.append(
        caution(
            "childs_heart",
            f"The heart is a child's, {size:.2f} times as long as an adult's.{finer} The fast "
            "layers' depth and the shipped models are an adult's, so cMyo is poorly known.",
        )
    )
    return min(spacing_mm, needed_mm)


def sample_chambers(
    image: Segmentation, pose: np.ndarray, spacing_mm: float, size: float
) -> Chambers:
    """Smooth a standardised label map onto the grid of the heart frame that `pose` gives."""

    def in_frame(part: Segmentation, mask: np.ndarray) -> np.ndarray:
        return (part.positions(mask) - pose[:3, 3]) @ pose[:3, :3]

    parts, ends = [], []
    for members in ((LV,), (RV,), (MYO, RV_WALL)):
        if not (mask := image.mask(*members)).any():
            raise InputError(
                "a cavity or the wall is too thin or scattered to be a ventricle's. Check the "
                "segmentation, and `labels`."
            )
        part = Segmentation(mask, image.affine).cropped()
        parts.append(part := part.padded(3))
        # The extremes in any direction are among the ends of the rows.
        row_ends = part.labels & ~(np.roll(part.labels, 1, 0) & np.roll(part.labels, -1, 0))
        points = in_frame(part, row_ends)
        ends.append([points.min(axis=0), points.max(axis=0)])
    origin, shape = make_grid(np.min(ends, axis=(0, 1)), np.max(ends, axis=(0, 1)), spacing_mm)

    fields = []
    for part, (low, high) in zip(parts, ends, strict=True):
        first, last = ((np.array([low - 4, high + 4]) - origin) // spacing_mm).astype(int)
        grid = np.diag([spacing_mm, spacing_mm, spacing_mm, 1.0])
        grid[:3, 3] = origin + spacing_mm * first
        share = ndimage.gaussian_filter(
            part.labels.astype(np.float32), size * _SMOOTHING_MM / part.voxel_mm, mode="constant"
        )
        field = np.full(shape, 0.5, dtype=np.float32)
        field[tuple(map(slice, first, last + 1))] -= ndimage.affine_transform(
            share, np.linalg.inv(part.affine) @ pose @ grid, output_shape=last - first + 1, order=1
        )
        fields.append(field)

    valves = np.zeros(shape, dtype=bool)
    if (image.labels == VALVE).any():
        places = in_frame(image, image.labels == VALVE)
        nodes = np.rint((places - origin) / spacing_mm).astype(int)
        # An atrium in the next thick slice can lie beyond the grid.
        valves[tuple(nodes[((nodes >= 0) & (nodes < shape)).all(axis=1)].T)] = True
        valves = ndimage.maximum_filter(valves, 2 * round(size * _VALVE_REACH_MM / spacing_mm) + 1)
    lv, rv, muscle = fields
    return Chambers(spacing_mm, origin, lv, rv, muscle, valves, size)


def complete_walls(raw: Chambers, warnings: list[str]) -> Chambers:
    """The chambers as signed distances in mm, with both cavities walled in but for the base."""
    spacing, size = raw.spacing_mm, raw.size
    # Thinner than √3 voxels, an oblique wall would not be face-connected.
    thinnest = max(size * _THINNEST_WALL_MM, 1.8 * spacing)
    given = spacing * zero_level(raw.muscle).signed_distance()
    lv_surface, rv_surface = zero_level(raw.lv), zero_level(raw.rv)
    lv, lv_walled, lv_bare = _lining(lv_surface, given, raw)
    rv, rv_walled, rv_bare = _lining(rv_surface, given, raw)

    layers = np.arange(lv.shape[2])
    apex, base = np.flatnonzero((lv < 0).any(axis=(0, 1)))[[0, -1]]
    level = (layers - apex) / (base - apex)
    lv_thickness = np.full(len(layers), thinnest)
    if np.count_nonzero(level[lv_bare.voxels[:, 2]] < 0.2) * spacing**2 > 20 * size**2:
        apex_mm = size * _APEX_WALL_MM
        lv_thickness = np.maximum(thinnest, np.interp(level, [0.1, 0.3], [apex_mm, 0]))
        warnings.append(f"The apex was open, and was closed with {apex_mm:.2g} mm of muscle.")
    gaps = np.bincount(np.digitize(level[lv_bare.voxels[:, 2]], [0.3, 0.8]), minlength=3)
    # The surface has a voxel on either side of it.
    _, middle_cm2, basal_cm2 = gaps * spacing**2 / 200
    if middle_cm2 > 0.5 * size**2:
        warnings.append(f"A gap of {middle_cm2:.1f} cm² in the LV wall was closed with muscle.")
    if basal_cm2 > 0.5 * size**2 and not any("basal ring" in said for said in warnings):
        warnings.append(
            f"The LV's basal ring is incomplete over {basal_cm2:.1f} cm². The gap was left open, "
            "as the outflow tract."
        )
    rv_wall = rv - thinnest
    if no_rv_wall := len(rv_bare.voxels) > 0.25 * len(rv_surface.voxels):
        rv_thickness = max(thinnest, size * RV_WALL_MM)
        # No slit may be left between the new wall and the LV's.
        rv_wall = np.minimum(rv - rv_thickness, (rv + np.abs(given) - size * _WIDEST_SLIT_MM) / 2)
        warnings.append(f"There was no RV wall, so one of {rv_thickness:.2g} mm was added.")

    # Near the base, a gap in the LV wall is the outflow tract or an incomplete ring.
    lv_wall = np.where(lv_walled & (level < 0.8), lv - lv_thickness, np.inf)
    rv_wall = np.where(rv_walled, rv_wall, np.inf)
    added = np.maximum(np.minimum(lv_wall, rv_wall), -np.minimum(lv, rv))
    muscle = np.minimum(np.minimum(given, added), 2 * spacing)

    gain = np.count_nonzero(muscle < 0) / np.count_nonzero(given < 0) - 1
    if gain > 0.05 and not no_rv_wall and raw.valves is not None:
        warnings.append(
            f"Thin walls were made {thinnest:.2g} mm thick to conduct, adding {gain:.0%} of muscle."
        )

    pieces, _ = ndimage.label(muscle < 0)
    sizes = np.bincount(pieces.ravel())[1:]
    if (loose_ml := (sizes.sum() - sizes.max()) * spacing**3 / 1000) > 0.5 * size**2:
        warnings.append(f"{loose_ml:.1f} mL of muscle was not joined to the rest and was left out.")
    muscle = np.where(pieces == sizes.argmax() + 1, muscle, np.abs(muscle))
    muscle = spacing * zero_level(muscle).signed_distance()
    return Chambers(spacing, raw.origin_mm, lv, rv, muscle, raw.valves, size)


def is_opening(surface: ZeroLevel, valves: np.ndarray | None = None) -> np.ndarray:
    """(k,) which points of a cavity's or the heart's surface close it off at the base."""
    height = surface.points[:, 2]
    high = height > 0.35 * height.min() + 0.65 * height.max()
    opening = high & (surface.normals[:, 2] > _OPENING_COSINE)
    if valves is not None:
        basal = height > (height.min() + height.max()) / 2
        opening |= basal & valves[tuple(surface.voxels.T)]
    return opening


def _lining(
    surface: ZeroLevel, muscle: np.ndarray, raw: Chambers
) -> tuple[np.ndarray, np.ndarray, ZeroLevel]:
    """A cavity's signed distance, where it should have a wall, and the surface that lacks one."""
    spacing = raw.spacing_mm
    nearest, opening = surface.nearest(), is_opening(surface, raw.valves)
    bare = ~opening & (muscle[tuple(surface.voxels.T)] > spacing + raw.size)
    return spacing * surface.signed_distance(nearest), ~opening[nearest], surface.part(bare)
