"""A training set on disk: the features at the root, and any ECGs and maps in groups of their own.

Reading the features therefore never loads the rest.
"""

import io
import json
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from calib.moved import frozen
from forward.errors import DiskFullError, InputError, check_type
from forward.support.store import dataset_bytes, read_dataset, write_dataset
from forward.support.writing import replacing
from forward.torso.leads import LEADS

KIND = "training set"
SCOUTS = ("F1", "F2", "F3")

Chunks = Callable[[], Iterable[tuple[tuple[int, int], slice, Any]]]
"""Gives each chunk's heart and first row in it, its rows of the set, and its arrays or None."""

_VARIABLES = ("heart_index", "diffusivity", "qrs_ms", "axis_deg", "scout_qrs_ms", "scout_axis_deg")
_PACKED: dict[str, Any] = {"compression": "gzip", "compression_opts": 1, "shuffle": True}


def write_training_set(training_set: xr.Dataset, path: str | Path) -> None:
    """Store the table that `generate` returned, as netCDF-4."""
    check_type(training_set, xr.Dataset, "training_set", "calib.read_training_set")
    write_dataset(training_set, path, KIND, _format_version(training_set))


def read_training_set(path: str | Path) -> xr.Dataset:
    """The table of features in a file from `generate` or `write_training_set`."""
    stored = checked(read_dataset(path, KIND), path, ())
    if not is_of_prior(stored):
        return checked(stored, path, _VARIABLES)
    from calib.training import labelled_set
    from calib.training.prior import beat_set

    kind = frozen("beat_set") if is_of_0_2_0(stored) else beat_set
    return checked(stored, path, (labelled_set if is_labelled(stored) else kind).VARIABLES)


def is_of_prior(stored: xr.Dataset) -> bool:
    """Whether a training set or a model is a posterior's, and not a regression's."""
    return json.loads(stored.attrs.get("recipe", "{}")).get("prior") is not None


def is_labelled(stored: xr.Dataset) -> bool:
    """Whether a set is one of labelled ECGs."""
    return is_of_prior(stored) and "ecg" in json.loads(stored.attrs["recipe"]).get("keep", ())


def is_of_0_2_0(training_set: xr.Dataset) -> bool:
    """Whether a set is a posterior's whose hearts had no conduction system."""
    return "driven" in training_set


def _format_version(table: xr.Dataset) -> int:
    """Only today's sets of a prior need format 2. Earlier releases would take them for damaged."""
    return 2 if is_of_prior(table) and not is_of_0_2_0(table) else 1


def checked(stored: xr.Dataset, path: str | Path, variables: Iterable[str]) -> xr.Dataset:
    """Return `stored`, or fail if it lacks one of the `variables`, its recipe or its preset."""
    missing = [name for name in variables if name not in stored]
    if missing := missing + [name for name in ("recipe", "preset") if name not in stored.attrs]:
        raise InputError(f"{path} is damaged: it has no {missing[0]}. Make it again.")
    return stored


def failures(training_set: xr.Dataset) -> dict[str, int]:
    """How many rows failed for each reason, commonest first."""
    reasons = json.loads(training_set.attrs.get("failures", "[]"))
    counts = Counter(training_set.failure.values.tolist() if reasons else ())
    return {reasons[code - 1]: count for code, count in counts.most_common() if code}


def write_with_signals(
    table: xr.Dataset, path: Path, keep: tuple[str, ...], chunks: Chunks
) -> None:
    """Write the whole set, with one chunk in memory at a time."""
    import h5netcdf

    try:
        with replacing(path) as scratch:
            scratch.write_bytes(dataset_bytes(table, KIND, format_version=_format_version(table)))
            if keep:
                with _ForgivingFile(scratch, "r+") as file, h5netcdf.File(file, "a") as root:
                    if "ecg" in keep:
                        _write_ecgs(root.create_group("ecg"), chunks)
                    if "activation" in keep:
                        _write_maps(root.create_group("activation"), table, chunks)
    except DiskFullError:
        raise DiskFullError(
            f"{path} cannot be written for lack of room. Every row is kept: free some disk space, "
            "and run the same command to finish."
        ) from None


class _ForgivingFile(io.FileIO):
    """A file that reports a failed write only when closed, since HDF5 cannot recover from one."""

    error: OSError | None = None

    def write(self, content: Any) -> int:
        left = memoryview(content).cast("B")
        size = len(left)
        try:
            while left and not self.error:
                left = left[super().write(left) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = error
            return self.tell()

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            self.close()
        if self.error:
            raise self.error


def _write_ecgs(group: Any, chunks: Chunks) -> None:
    from h5py import string_dtype

    names = ("ecg", "scout_ecg")
    length = max(c[name].shape[-1] for _, _, c in chunks() if c for name in names if name in c)
    group.dimensions = {"lead": len(LEADS), "time": length}
    group.create_variable("lead", ("lead",), string_dtype())[:] = np.array(LEADS, dtype=object)
    first = next(chunk for _, _, chunk in chunks() if chunk)
    steps_ms = first.get("step_ms", 1) * np.arange(length)
    _variable(group, "time", ("time",), "ms")[:] = first["start_ms"] + steps_ms
    ecg = _variable(group, "ecg", ("row", "lead", "time"), "mV", (1, len(LEADS), length))
    onset = _variable(group, "onset_ms", ("row",), "ms")
    if with_scouts := "scouts" in first:
        dimensions = ("heart", "scout", "lead", "time")
        scout_ecg = _variable(group, "scout_ecg", dimensions, "mV", (1, 1, len(LEADS), length))
        scout_onset = _variable(group, "scout_onset_ms", ("heart", "scout"), "ms")
    for (heart, start), rows, chunk in chunks():
        if chunk:
            ecg[rows], onset[rows] = _padded(chunk["ecg"], length), chunk["onset_ms"]
        if chunk and with_scouts and not start:
            scout_ecg[heart] = _padded(chunk["scout_ecg"], length)
            scout_onset[heart] = chunk["scout_onset_ms"]


def _write_maps(parent: Any, table: xr.Dataset, chunks: Chunks) -> None:
    """A group for each heart, since hearts differ in their number of nodes."""
    counts = np.bincount(table.heart_index.values)
    for (heart, start), _, chunk in chunks():
        if not chunk:
            continue
        maps = chunk["activation_ms"]
        if str(heart) not in parent.groups:
            group, nodes = parent.create_group(str(heart)), maps.shape[1]
            group.dimensions = {"beat": int(counts[heart]), "node": nodes, "axis": 3}
            rows = np.flatnonzero(table.heart_index.values == heart)
            group.create_variable("row_index", ("beat",), data=rows)
            times = _variable(group, "activation_ms", ("beat", "node"), "ms", (1, nodes))
            positions = _variable(group, "position_mm", ("node", "axis"), "mm")
        times[start : start + len(maps)] = maps
        if not start:
            positions[:] = chunk["position_mm"]


def _variable(
    group: Any, name: str, dimensions: tuple[str, ...], units: str, chunks: Any = True
) -> Any:
    variable = group.create_variable(
        name, dimensions, "f4", fillvalue=np.nan, chunks=chunks, fletcher32=True, **_PACKED
    )
    variable.attrs["units"] = units
    return variable


def _padded(signals: np.ndarray, length: int) -> np.ndarray:
    widths = [(0, 0), (0, 0), (0, length - signals.shape[-1])]
    return np.pad(signals, widths, constant_values=np.nan)
