"""Read a NIfTI label map."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from forward.errors import InputError, existing_file

MAX_VOXELS = 512**3
MAX_LABELS = 128
RAS_TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])

_MM_PER_UNIT = {"meter": 1000.0, "micron": 0.001}


@dataclass(frozen=True, eq=False)
class Segmentation:
    """A label map (X, Y, Z), and the (4, 4) affine from voxel indices to LPS mm."""

    labels: np.ndarray
    affine: np.ndarray

    @property
    def voxel_mm(self) -> np.ndarray:
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def voxel_ml(self) -> float:
        return abs(float(np.linalg.det(self.affine[:3, :3]))) / 1000

    @property
    def is_thick(self) -> bool:
        """Whether slices are so far apart that plain smoothing would leave steps."""
        return bool(self.voxel_mm.max() > max(2.5, 1.8 * self.voxel_mm.min()))

    def positions(self, mask: np.ndarray) -> np.ndarray:
        """(k, 3) centres of the voxels in `mask`."""
        return np.argwhere(mask) @ self.affine[:3, :3].T + self.affine[:3, 3]

    def cropped(self) -> "Segmentation":
        """The smallest box that holds every labelled voxel."""
        used = [np.flatnonzero(self.labels.any(axis=rest)) for rest in ((1, 2), (0, 2), (0, 1))]
        affine = self.affine.copy()
        affine[:, 3] = self.affine @ [*(index[0] for index in used), 1]
        box = tuple(slice(index[0], index[-1] + 1) for index in used)
        return Segmentation(self.labels[box].copy(), affine)


def read_nifti(path: str | Path, warnings: list[str]) -> Segmentation:
    """Read a label map of at most `MAX_VOXELS`, appending any repair to `warnings`."""
    import nibabel
    from nibabel.filebasedimages import ImageFileError
    from nibabel.spatialimages import HeaderDataError

    path = existing_file(path, "label map")
    try:
        image = nibabel.load(path)
        if not isinstance(image, nibabel.Nifti1Pair):
            raise ImageFileError
        shape = image.shape
        if len(shape) < 3 or min(shape[:3]) < 2 or np.prod(shape[3:]) > 1:
            raise InputError(
                f"{path} has the shape {shape}. Save one 3-D label map, at end-diastole."
            )
        if np.prod(shape, dtype=float) > MAX_VOXELS:
            raise InputError(f"{path} has more than 512³ voxels. Crop it to the heart.")
        values = np.asanyarray(image.dataobj).reshape(shape[:3])
    except InputError:
        raise
    except (ImageFileError, HeaderDataError, OSError, EOFError, ValueError, zlib.error):
        raise InputError(
            f"{path} is not a NIfTI image, or is damaged. Save the label map as .nii or .nii.gz."
        ) from None

    affine = RAS_TO_LPS @ image.affine
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(affine[:3, :3]) < 3:
        raise InputError(f"{path} has no usable affine. Set its sform or qform.")
    stated, implied = np.array(image.header.get_zooms()[:3]), np.linalg.norm(affine[:3, :3], axis=0)
    if not np.allclose(stated, implied, rtol=0.01):
        # Tools that lose the geometry write voxels of 1 mm; otherwise the affine rules.
        trusted = stated if np.allclose(implied, 1) else implied
        affine[:3, :3] *= trusted / implied
        size = " × ".join(f"{length:.3g}" for length in trusted)
        warnings.append(f"The header's affine and pixdim disagree; voxels of {size} were used.")
    affine[:3] *= _MM_PER_UNIT.get(image.header.get_xyzt_units()[0], 1.0)
    return Segmentation(_whole_numbers(values, path), affine).cropped()


def _whole_numbers(values: np.ndarray, path: Path) -> np.ndarray:
    grey = InputError(f"{path} holds grey values, not labels. Segment the ventricles first.")
    if values.dtype.kind not in "buif":
        raise grey
    if values.dtype.kind == "f":
        values = np.nan_to_num(values)
        rounded = np.rint(values)
        if np.abs(values - rounded).max() > 0.01:
            raise grey
        values = rounded
    if not values.any():
        raise InputError(f"{path} has no ventricles: every voxel is 0. Check the segmentation.")
    if values.min() < 0 or values.max() >= 2**16:
        raise grey
    labels = values.astype(np.uint16)
    present = np.zeros(2**16, dtype=bool)
    present[labels] = True
    if present.sum() > MAX_LABELS:
        raise grey
    return labels
