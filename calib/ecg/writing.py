"""An ECG as a CSV file that `read_ecg` reads back unaided."""

import csv
from pathlib import Path

import numpy as np
import xarray as xr

from forward.errors import check_type
from forward.support.writing import replacing
from forward.torso.leads import LEADS


def write_ecg_csv(ecg: xr.DataArray, path: str | Path) -> None:
    """Write an ECG as a CSV file of `time_ms` and the twelve leads in mV.

    An absent lead's cells are empty. If writing fails, an earlier file at `path` stays whole.
    """
    check_type(ecg, xr.DataArray, "ecg", "calib.read_ecg")
    samples = ecg.reindex(lead=list(LEADS)).transpose("time", "lead").values
    with replacing(Path(path)) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["time_ms", *LEADS])
        for time, row in zip(ecg["time"].values, samples, strict=True):
            cells = (f"{value:.6g}" if np.isfinite(value) else "" for value in row)
            table.writerow([f"{time:.10g}", *cells])
