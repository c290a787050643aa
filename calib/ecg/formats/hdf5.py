"""ECGs in HDF5, and so in netCDF-4 and MATLAB 7.3. Matrices stay on disk until they are sliced."""

from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from calib.ecg.channels.recording import Recording, Window, decoding, refuse_larger
from calib.ecg.formats.contract import Head
from calib.ecg.formats.variables import read_variables
from forward.errors import InputError
from forward.support.tables import decode_text

MAX_OBJECTS = 10_000
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A writer may put a block of its own before the signature, as MATLAB does.
_STARTS = (0, *(512 * 2**power for power in range(7)))
# Longer text is no label, unit or list of them.
_LONGEST_TEXT = 4096
# How netCDF packs numbers and marks gaps: each attribute, with the value that changes nothing.
_PACKING = {"scale_factor": 1.0, "add_offset": 0.0, "_FillValue": np.nan, "missing_value": np.nan}


def is_hdf5(head: Head) -> bool:
    """Whether a file is HDF5."""
    return any(head.content.startswith(_SIGNATURE, start) for start in _STARTS)


def read_hdf5(path: Path, window: Window) -> Recording | None:
    """The window of the ECG among a file's datasets, described by them and by attributes."""
    import h5py

    variables: dict[str, Any] = {}
    seen = 0

    def collect(name: str, item: Any) -> None:
        nonlocal seen
        if (seen := seen + 1) > MAX_OBJECTS:
            raise InputError(f"{path} has over {MAX_OBJECTS:,} datasets. Save one recording alone.")
        # MATLAB keeps the contents of its cells under "#refs#".
        if name.startswith("#"):
            return
        if isinstance(item, h5py.Dataset) and _is_stored_here(item):
            # Any slice unpacks whole chunks.
            refuse_larger(path, prod(item.chunks or ()) * item.dtype.itemsize)
            variables.update(_contents(f"/{name}", item))
        variables.update(_attributes(f"/{name}".rstrip("/"), item))

    # A file on a read-only or a network disk cannot be locked.
    with decoding(path, "HDF5 file"), h5py.File(path, "r", locking=False) as file:
        collect("", file)
        # This follows no link, so it stays inside the file.
        file.visititems(collect)
        return read_variables(path, variables, window)


def _is_stored_here(dataset: Any) -> bool:
    """Whether a dataset has values in this file; external and virtual ones read others."""
    return dataset.shape is not None and not (dataset.external or dataset.is_virtual)


def _contents(name: str, dataset: Any) -> Iterator[tuple[str, Any]]:
    """A dataset under its name: numbers as they are, text as strings and a table by its columns."""
    import h5py

    kind = dataset.attrs.get("MATLAB_class")
    if kind == b"char":
        yield name, np.array(_matlab_text(dataset))
    elif kind == b"cell" and dataset.size < _LONGEST_TEXT:
        cells = [dataset.file[each] for each in dataset[()].ravel()]
        if all(cell.attrs.get("MATLAB_class") == b"char" for cell in cells):
            yield name, np.array([_matlab_text(cell) for cell in cells])
    elif h5py.check_string_dtype(dataset.dtype):
        if dataset.size < _LONGEST_TEXT and dataset.dtype.itemsize < _LONGEST_TEXT:
            yield name, _strings(dataset[()])
    elif dataset.dtype.names:
        for field in dataset.dtype.names:
            yield f"{name}/{field}", _Column(dataset, field)
    elif dataset.dtype.kind in "iuf" and any(key in dataset.attrs for key in _PACKING):
        yield name, _Unpacked(dataset)
    else:
        yield name, dataset


def _attributes(name: str, item: Any) -> Iterator[tuple[str, np.ndarray]]:
    """The attributes that are numbers or text, each as if it were a variable inside `item`."""
    for key in item.attrs:
        try:
            value = np.asarray(item.attrs[key])
        except (OSError, TypeError):  # a type that NumPy lacks
            continue
        if value.dtype.kind in "OS" and all(isinstance(x, str | bytes) for x in value.flat):
            value = _strings(value)
        if value.dtype.kind in "iufU":
            yield f"{name}/{key}", value


def _strings(values: Any) -> np.ndarray:
    items = (item[:_LONGEST_TEXT] for item in np.ravel(values))
    return np.array([decode_text(x) or "" if isinstance(x, bytes) else x for x in items], str)


def _matlab_text(dataset: Any) -> str:
    usable = _is_stored_here(dataset) and dataset.size < _LONGEST_TEXT
    return "".join(map(chr, dataset[()].ravel())) if usable else ""


class _Column:
    """One field of a table of records, which slices like a dataset."""

    def __init__(self, table: Any, field: str):
        self.cells, self.dtype = table.fields(field), table.dtype[field]
        self.shape, self.size = table.shape, table.size

    def __getitem__(self, index: Any) -> np.ndarray:
        return self.cells[index]


class _Unpacked:
    """A dataset of packed numbers, which slices to the values that they stand for."""

    def __init__(self, dataset: Any):
        self.dataset, self.dtype = dataset, np.dtype(float)
        self.shape, self.size = dataset.shape, dataset.size
        self.scale, self.offset, *self.gaps = (
            np.ravel(dataset.attrs.get(key, plain)) for key, plain in _PACKING.items()
        )

    def __getitem__(self, index: Any) -> np.ndarray:
        packed = self.dataset[index]
        values = packed * float(self.scale.item()) + float(self.offset.item())
        return np.where(np.isin(packed, np.concatenate(self.gaps)), np.nan, values)
