"""Read the voxels and the geometry of an image, by its file's suffix."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from forward.anatomy.formats.bare_arrays import read_hdf5, read_npy, read_npz
from forward.anatomy.formats.dicom_seg import is_dicom, read_dicom_seg
from forward.anatomy.formats.mesh_file import is_mesh_file
from forward.anatomy.formats.metaimage import metaimage_files, read_metaimage
from forward.anatomy.formats.nifti import nifti_files, read_nifti
from forward.anatomy.formats.nrrd_file import nrrd_files, read_nrrd
from forward.anatomy.formats.raw_image import RawImage, is_usable
from forward.anatomy.formats.vtk_image import is_legacy_image, read_legacy_image, read_xml_image
from forward.errors import InputError, existing_file


class _ImageFormat(NamedTuple):
    read: Callable[[Path, list[str]], RawImage]
    files: Callable[[Path], list[Path]] = lambda path: [path]


_NIFTI = _ImageFormat(read_nifti, nifti_files)
_DICOM = _ImageFormat(read_dicom_seg)
_MASK_FORMATS = {
    **dict.fromkeys((".nii", ".hdr", ".img"), _NIFTI),
    **dict.fromkeys((".nrrd", ".nhdr"), _ImageFormat(read_nrrd, nrrd_files)),
    **dict.fromkeys((".mha", ".mhd"), _ImageFormat(read_metaimage, metaimage_files)),
    ".vtk": _ImageFormat(read_legacy_image),
    ".vti": _ImageFormat(read_xml_image),
}
# Beside a folder's masks, these are the scan itself or a network's scratch files.
_FORMATS = {
    **_MASK_FORMATS,
    ".dcm": _DICOM,
    ".npy": _ImageFormat(read_npy),
    ".npz": _ImageFormat(read_npz),
    **dict.fromkeys((".h5", ".hdf5"), _ImageFormat(read_hdf5)),
}


def is_image_file(path: Path) -> bool:
    """Whether `path` is in a format that `read_image` knows. A `.vtk` file is looked into."""
    if is_mesh_file(path) or is_mask_file(path):
        return is_mask_file(path)
    return _format(path) is not _NIFTI


def is_mask_file(path: Path) -> bool:
    """Whether `path` is an image that counts as one of a folder's masks."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    return is_legacy_image(path) if suffix == ".vtk" else suffix in _MASK_FORMATS


def _format(path: Path) -> _ImageFormat:
    return _FORMATS.get(path.suffix.lower()) or (_DICOM if is_dicom(path) else _NIFTI)


def image_files(path: Path) -> list[Path]:
    """Every file that `read_image` opens for `path`."""
    try:
        return _format(path).files(path)
    # What is wrong with a file is for `read_image` to say.
    except (OSError, ValueError):
        return [path]


def read_image(path: str | Path, warnings: list[str]) -> RawImage:
    """The values and the affine in an image's file. Repairs of its header go to `warnings`."""
    path = existing_file(path, "label map")
    for part in image_files(path)[1:]:
        existing_file(part, f"voxels that {path.name} refers to")
    try:
        image = _format(path).read(path, warnings)
    except InputError as error:
        raise InputError(f"{path} {error}") from None
    # The parsers fail on a damaged file with whatever exception they happen to meet.
    except Exception:
        raise InputError(
            f"{path} is not a label map or mesh that can be read, or is damaged. Save it as "
            "NIfTI, NRRD, MetaImage or DICOM-SEG, or give a mesh: VTK, XDMF, Gmsh, openCARP, "
            "TetGen, Abaqus, MonoAlg3D, PLY, STL or OBJ."
        ) from None
    if not is_usable(image.affine):
        raise InputError(f"{path} has no usable affine. Set the voxel size and axes in its header.")
    return image
