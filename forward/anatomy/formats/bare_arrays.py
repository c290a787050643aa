"""Read labels that were saved with no geometry: NumPy's `.npy` and `.npz`, and HDF5.

An array's name may be a patient's, so no message repeats one.
"""

import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np

from forward.anatomy.formats.raw_image import RawImage, check_size, framed
from forward.errors import InputError

_LABEL_NAMES = re.compile(r"label|seg|mask|annot|pred|(?<![a-z])(gt|lbl|truth)(?![a-z])", re.I)
# A softmax that was stored in half precision sums to 1 within this.
_SUM_TOLERANCE = 0.02

Layout = tuple[tuple[int, ...], np.dtype]
"""An array's shape and type, which are known before it is loaded."""


def read_npy(path: Path, warnings: list[str]) -> RawImage:
    """The array in a `.npy` file."""
    with path.open("rb") as file:
        _choose({"": _layout(file)}, warnings)
    return _image(np.load(path, allow_pickle=False))


def read_npz(path: Path, warnings: list[str]) -> RawImage:
    """The labels among the arrays of a `.npz` file."""
    with zipfile.ZipFile(path) as archive:
        layouts = {}
        for name in (each for each in archive.namelist() if each.endswith(".npy")):
            with archive.open(name) as file:
                layouts[name] = _layout(file)
        with archive.open(_choose(layouts, warnings)) as file:
            return _image(np.lib.format.read_array(file, allow_pickle=False))


def read_hdf5(path: Path, warnings: list[str]) -> RawImage:
    """The labels among the datasets of an HDF5 file, in any group."""
    import h5py

    layouts: dict[str, Layout] = {}

    def note(name: str, item: object) -> None:
        # Voxels in other files would not count in the cache's key.
        if isinstance(item, h5py.Dataset) and not (item.is_virtual or item.external):
            layouts[name] = item.shape or (), item.dtype

    with h5py.File(path, "r") as file:
        file.visititems(note)
        return _image(file[_choose(layouts, warnings)][()])


def _layout(file: IO[bytes]) -> Layout:
    major, _ = np.lib.format.read_magic(file)
    read = (
        np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read(file)
    return shape, dtype


def _choose(layouts: Mapping[str, Layout], warnings: list[str]) -> str:
    """The only 3-D or 4-D array, or else the one named like labels, or the one of whole numbers."""
    shapes = {
        name: shape
        for name, (stored, dtype) in layouts.items()
        if dtype.kind in "buif" and len(shape := tuple(n for n in stored if n != 1)) in (3, 4)
    }
    if not shapes:
        raise InputError(
            "holds no 3-D array of numbers. Save the labels as one plain array, not as slices or "
            "in a Python object. For an XDMF mesh, give its .xdmf file."
        )
    named = [name for name in shapes if _LABEL_NAMES.search(name)]
    whole = [name for name in named or shapes if layouts[name][1].kind != "f"]
    if len(chosen := whole or named or list(shapes)) > 1:
        raise InputError(
            f"holds {len(chosen)} arrays that could be the labels. Save one heart's by themselves, "
            "or make theirs the only name with the word label."
        )
    if len(shapes) > 1:
        how = "is named like labels" if named else "holds whole numbers"
        warnings.append(f"Of the file's {len(shapes)} 3-D arrays, the one that {how} was read.")
    check_size(shapes[chosen[0]], layouts[chosen[0]][1].itemsize)
    return chosen[0]


def _image(values: np.ndarray) -> RawImage:
    """`values` on voxels of unknown size. Of four axes, the shorter end is of frames or classes."""
    values = values.squeeze()
    if values.ndim == 4 and values.shape[0] < values.shape[3]:
        values = np.moveaxis(values, 0, 3)
    if values.ndim == 4 and values.dtype.kind == "f":
        # A network's softmax, whose first class is the background.
        sums = values.sum(axis=3, dtype=np.float32)
        if np.abs(sums - 1).max() < _SUM_TOLERANCE:
            values = values.argmax(axis=3).astype(np.uint16)
    return RawImage(framed(values), np.eye(4), np.eye(4), states_voxel_size=False)
