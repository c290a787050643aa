"""A training set on disk."""

from pathlib import Path

import xarray as xr

from forward.store import read_dataset, write_dataset

KIND = "training set"


def write_training_set(training_set: xr.Dataset, path: str | Path) -> None:
    """Store what `generate` returned, as netCDF-4."""
    write_dataset(training_set, path, KIND)


def read_training_set(path: str | Path) -> xr.Dataset:
    """The inverse of `write_training_set`."""
    return read_dataset(path, KIND)
