"""The real records that set the constants of `measure`, and those that are only reported."""

import csv
from pathlib import Path

import xarray as xr

import calib

# Each set's folder, and the `use` of its rows where the table has that column.
TUNING = {
    "Chapman": ("chapman", "tune"),
    "LUDB": ("ludb", "tune"),
    "PTB-XL": ("ptb-xl", "tune"),
    "CPSC": ("cpsc", "tune"),
}
REPORTED = {
    "Chapman, more": ("chapman-more", "test"),
    "PTB-XL, held out": ("ptb-xl", "test"),
    "CPSC, held out": ("cpsc", "test"),
}


def read_records(data: Path, folder: str, use: str = "tune") -> list[tuple[dict, xr.DataArray]]:
    """The rows of the reference table in `data`/ecg/`folder` with this `use`, each with its ECG."""
    with (data / "ecg" / folder / "reference.csv").open(newline="") as file:
        references = [row for row in csv.DictReader(file) if row.get("use", use) == use]
    return [(row, calib.read_ecg(data / "ecg" / folder / row["record"])) for row in references]
