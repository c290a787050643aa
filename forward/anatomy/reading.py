"""From a file to a `Heart`."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from forward.anatomy.building.assembly import assemble_heart
from forward.anatomy.building.chambers import SPACING_MM, grid_spacing, sample_chambers
from forward.anatomy.building.frame import choose_pose, find_frame
from forward.anatomy.building.scar_and_fibres import scar_share, with_fibres, with_scar
from forward.anatomy.formats.image_file import image_files, is_image_file, read_image
from forward.anatomy.formats.mask_folder import is_mask_folder, mask_files, read_masks
from forward.anatomy.formats.mesh_file import is_mesh_file, mesh_files
from forward.anatomy.formats.raw_image import RawImage
from forward.anatomy.heart import Heart, ImageGrid
from forward.anatomy.labels.films import standardise_mended
from forward.anatomy.labels.label_map import to_heart_labels
from forward.anatomy.labels.long_axis import rough_long_axis
from forward.anatomy.labels.named_roles import Labels, listed_roles, roles_by_name, roles_text
from forward.anatomy.labels.size import TOO_SMALL_UNLESS_CM, check_centimetres, relative_size
from forward.anatomy.labels.slices import check_coverage, find_shifts, interpolate_slices
from forward.anatomy.labels.voxel_size import (
    check_adult,
    check_extent,
    checked_voxel_size,
    with_voxel_size,
)
from forward.anatomy.meshes.pieces import piece_files, read_pieces, segment_meshes
from forward.anatomy.meshes.solids import Fibres
from forward.anatomy.outflow import with_outflow
from forward.anatomy.segmentation import MYO, RV, SCAR, WALLS, Segmentation
from forward.anatomy.typical_rv import with_typical_rv
from forward.errors import InputError
from forward.geometry.grid import transformed
from forward.support.doubts import caution


class _Source(NamedTuple):
    """The image that a heart came from, and its affine to LPS mm once its unit is known."""

    raw: RawImage
    affine: np.ndarray


def read_heart(
    path: str | Path,
    *,
    labels: Labels | None = None,
    voxel_size_mm: float | Sequence[float] | None = None,
    spacing_mm: float = SPACING_MM,
    mirrored: bool | None = None,
    pose: str = "auto",
    scar: str | float = "slow",
    fibres: str = "auto",
    outflow: bool = False,
) -> Heart:
    """The ventricles in a file, on a grid. Their `warnings` say what was repaired or assumed.

    Args:
        path: A label map, a volume or surface mesh, or a folder with a mask for each structure
            or with the pieces of a mesh.
        labels: The values of `myo`, of the cavities `lv` and `rv` if they have any, and
            optionally of `rv_wall` and `scar`. A role may have a list of values.
            By default they are worked out from the shapes.
        voxel_size_mm: Of a bare array, or in place of an image's own: one length, or three in
            the order of the array's axes.
        spacing_mm: The grid's spacing. A child's heart gets a finer one if it needs it.
        mirrored: Whether the file shows the heart's mirror image. By default a heart in a
            plausible scanner pose is not mirrored, and any other is judged by its RV's shape.
        pose: `scanner`, `atlas`, or `auto` for the scanner's if it is plausible.
        scar: `slow`, `dead`, or the share of its diffusivity that scar keeps.
        fibres: `rule`, or `auto` for a volume mesh's own if it has any.
        outflow: Whether to add generic outflow tracts, if the heart was cut below its own.
    """
    path, share = Path(path), scar_share(scar)
    _check_choices(pose, fibres, mirrored)
    with _about(f"{path}:"):
        roles = listed_roles(labels or {})
        voxel_mm = None if voxel_size_mm is None else checked_voxel_size(voxel_size_mm)
    warnings: list[str] = []
    source = supplied = None
    if _is_mesh(path):
        if voxel_mm is not None:
            warnings.append("A mesh has no voxels, so `voxel_size_mm` did nothing.")
        image, supplied = _segment_mesh(path, roles, warnings)
    else:
        image, source = _segment_image(path, roles, voxel_mm, warnings)

    with _about(f"{path}:"):
        size = relative_size(image)
        smooth = image.merged([SCAR], MYO)
        to_base = rough_long_axis(smooth)
        check_coverage(smooth, to_base, warnings)
        shifts = find_shifts(smooth, to_base, warnings)
        if image.is_thick:
            smooth = interpolate_slices(smooth, to_base, shifts, size)
        frame = find_frame(smooth, to_base, source is None)
        frame, placed, placed_by = choose_pose(
            smooth, frame, pose, mirrored, source is None, warnings
        )
        if RV not in image.values:
            smooth = with_typical_rv(smooth, frame, size)
            warnings.append(
                caution(
                    "made_up_rv",
                    "There is no RV, so a typical one was made up, on the side where it usually "
                    "lies. The septum's place, and whatever depends on the RV, are guesses.",
                )
            )
        chambers = sample_chambers(smooth, frame, grid_spacing(spacing_mm, size, warnings), size)
        heart = assemble_heart(chambers, placed, placed_by, warnings)
        heart = replace(heart, roles=image.roles, added=chambers.muscle[tuple(heart.voxels.T)] >= 0)

        to_heart = np.linalg.inv(frame)
        if supplied is not None and fibres == "auto":
            places, reach_mm = transformed(supplied.places, to_heart), supplied.apart_mm + 1.5
            turned = supplied.directions @ frame[:3, :3]
            heart = with_fibres(heart, places, turned, reach_mm, warnings)
        if (image.labels == SCAR).any():
            scarred = _scarred(heart, image, shifts, to_heart, size)
            heart = with_scar(heart, scarred, share, warnings)
        elif scar != "slow":
            warnings.append("There is no scar label, so `scar` did nothing. Name it in `labels`.")
    if source is not None:
        heart = replace(heart, image=_image_grid(source, image, shifts, to_heart))
    heart = replace(heart, warnings=tuple(warnings))
    return with_outflow(heart) if outflow else heart


def heart_files(path: Path) -> list[Path]:
    """Every file that `read_heart` opens for `path`."""
    if _is_mesh(path):
        return [file for piece in piece_files(path) for file in mesh_files(piece)]
    return mask_files(path) if path.is_dir() else image_files(path)


def _is_mesh(path: Path) -> bool:
    if path.is_dir():
        return not is_mask_folder(path)
    return is_mesh_file(path) and not is_image_file(path)


def _segment_mesh(
    path: Path, roles: dict[str, list[int]], warnings: list[str]
) -> tuple[Segmentation, Fibres | None]:
    """The standardised label map of the mesh at `path`, and its own fibres if it has any."""
    meshes = read_pieces(path)
    with _about(f"{path}:"):
        image, fibres = segment_meshes(meshes, roles, warnings)
    return replace(image, roles=roles_text(roles)), fibres


def _segment_image(
    path: Path, roles: dict[str, list[int]], voxel_mm: np.ndarray | None, warnings: list[str]
) -> tuple[Segmentation, _Source]:
    """The standardised label map of the image or the folder of masks at `path`."""
    if path.is_dir():
        raw, roles = read_masks(path, roles, warnings)
    else:
        raw = read_image(path, warnings)
    with _about(f"{path}:"):
        raw = with_voxel_size(raw, voxel_mm, warnings)
    with _about(str(path)):
        image, affine, roles = to_heart_labels(raw, roles, warnings)
    roles = roles_by_name(raw.structures, image.values, roles, warnings)
    in_cm = np.allclose(affine[:3], 10 * raw.affine[:3])
    with _about(f"{path}:"):
        if voxel_mm is None:
            check_extent(raw, image, affine)
        with _about(TOO_SMALL_UNLESS_CM) if in_cm else nullcontext():
            image = standardise_mended(image, roles, warnings)
        if in_cm:
            check_centimetres(image, raw.states_unit, warnings)
        if voxel_mm is None:
            check_adult(raw, image, warnings)
    return image, _Source(raw, affine)


def _image_grid(
    source: _Source, image: Segmentation, shifts: np.ndarray, to_heart: np.ndarray
) -> ImageGrid:
    """The whole grid of `source`, of which `image` is the part whose slices got `shifts`."""
    raw, to_whole, axis = source.raw, np.linalg.inv(source.affine) @ image.affine, image.slice_axis
    all_shifts = np.zeros((raw.values.shape[axis], 3))
    if image.is_thick:
        slices = round(to_whole[axis, 3]) + np.arange(len(shifts))
        # An opening at the edge of the image is marked in a slice beyond it.
        within = (slices >= 0) & (slices < len(all_shifts))
        all_shifts[slices[within]] = shifts[within] @ to_whole[:3, :3].T
    shape, to_heart = np.array(raw.values.shape[:3]), to_heart @ source.affine
    return ImageGrid(shape, raw.stated_affine, to_heart, axis, all_shifts, raw.placement)


def _check_choices(pose: str, fibres: str, mirrored: bool | None) -> None:
    """Refuse a value of these arguments that `read_heart` does not know."""
    if pose not in ("auto", "scanner", "atlas"):
        raise InputError(f"`pose` cannot be {pose!r}. Choose auto, scanner or atlas.")
    if fibres not in ("auto", "rule"):
        raise InputError(f"`fibres` cannot be {fibres!r}. Choose auto or rule.")
    if mirrored and pose == "scanner":
        raise InputError("A mirrored file has no true pose. Leave out `pose` or `mirrored`.")


@contextmanager
def _about(subject: str) -> Iterator[None]:
    """Begin the message of any `InputError` with `subject`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject} {error}") from None


def _scarred(
    heart: Heart, image: Segmentation, shifts: np.ndarray, to_heart: np.ndarray, size: float
) -> np.ndarray:
    """(n,) whether the voxel of wall that is nearest to each node is scar."""
    wall = np.isin(image.labels, WALLS)
    voxels = np.argwhere(wall)
    centres = transformed(voxels + shifts[voxels[:, image.slice_axis]], to_heart @ image.affine)
    reach_mm = image.voxel_mm.max() / 2 + 2.0 * size
    nearest = KDTree(centres).query(heart.points, distance_upper_bound=reach_mm)[1]
    return np.append(image.labels[wall] == SCAR, False)[nearest]
