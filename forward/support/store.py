"""The netCDF-4 files that the package keeps, each with its kind and its format's version."""

from importlib.metadata import version
from io import BytesIO
from pathlib import Path

import xarray as xr

from forward.errors import InputError, existing_file
from forward.support.writing import check_folder, replacing

FORMAT_VERSIONS = {
    "patient": 2,
    "training set": 2,
    "model": 2,
    "population": 1,
    "set of posterior samples": 2,
    "table of evaluation": 1,
    "table of uncertainty": 1,
}
"""The newest of each kind. One is raised when an earlier release would misread what is written."""

_PACKED = {"zlib": True, "complevel": 1, "shuffle": True, "fletcher32": True}


def dataset_bytes(
    dataset: xr.Dataset, kind: str, packed: bool = True, format_version: int | None = None
) -> memoryview:
    """The content of a file of this `kind` that holds `dataset`, compressed if it is `packed`.

    It is made in memory, because HDF5 crashes the process when a disk fills under it.
    """
    stamped = dataset.assign_attrs(
        ecgcalib_kind=kind,
        format_version=format_version or FORMAT_VERSIONS[kind],
        ecgcalib_version=version("ecgcalib"),
    )
    encoding = {name: _PACKED for name, array in stamped.data_vars.items() if packed and array.ndim}
    content = BytesIO()
    # `to_netcdf` would import Dask's cluster code only to ask whether one is running.
    with xr.backends.H5NetCDFStore.open(content, mode="w", lock=False) as store:
        stamped.dump_to_store(store, encoding=encoding)
    return content.getbuffer()


def write_dataset(
    dataset: xr.Dataset, path: str | Path, kind: str, format_version: int | None = None
) -> None:
    """Write `dataset` as a file of this `kind`, replacing only another of the same kind.

    `format_version` is by default the newest. An older one lets earlier releases open the file.
    """
    check_replaceable(path, kind)
    with replacing(Path(path)) as scratch:
        scratch.write_bytes(dataset_bytes(dataset, kind, format_version=format_version))


def read_dataset(path: str | Path, kind: str) -> xr.Dataset:
    """Load a file that `write_dataset` wrote as this `kind`."""
    path = existing_file(path, kind)
    try:
        dataset = xr.load_dataset(path, engine="h5netcdf", decode_timedelta=False)
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"{path} is not a {kind} file, or is damaged. Make it again.") from None
    if (found := dataset.attrs.get("ecgcalib_kind")) != kind:
        raise InputError(f"{path} holds {f'a {found}' if found else 'other data'}. Give a {kind}.")
    if dataset.attrs.get("format_version", 1) > FORMAT_VERSIONS[kind]:
        raise InputError(f"{path} was written by a newer ecgcalib. Upgrade to open it.")
    return dataset


def check_replaceable(path: str | Path, kind: str) -> None:
    """Fail, before any long work, if writing `path` would destroy something else or not work."""
    path = Path(path)
    check_folder(path.parent)
    if path.exists():
        try:
            read_dataset(path, kind)
        except InputError:
            raise InputError(
                f"{path} exists and is not a {kind}. Remove it, or choose another place."
            ) from None
