"""An ECG as a WFDB record."""

from pathlib import Path

import numpy as np
import xarray as xr

from calib.output.gains import lacks_gains

_LARGEST_COUNT = 32_000
_COUNTS_PER_MV = 1000.0


def write_wfdb(ecg: xr.DataArray, folder: Path, gains: dict[str, float] | None = None) -> None:
    """Write `ecg.hea` and `ecg.dat`. A comment gives the fitted `gains`, which are not applied."""
    times = ecg["time"].values
    about = f"One beat simulated by ecgcalib. The QRS begins at {-times[0]:.1f} ms."
    comments = [about, lacks_gains("It", gains)] if gains else [about]
    leads = [str(lead) for lead in ecg["lead"].values]
    write_record(folder / "ecg", ecg.transpose("time", "lead").values, times, leads, comments)


def write_record(
    path: Path, signals: np.ndarray, times: np.ndarray, leads: list[str], comments: list[str]
) -> None:
    """Write `signals` (time, lead) in mV at `times` in ms, as the two files that `path` names.

    They have 16 bits, and 1 µV a count unless the ECG is too large for that.
    """
    import wfdb

    gain = min(_COUNTS_PER_MV, _LARGEST_COUNT / max(float(np.abs(signals).max()), 1e-9))
    counts = np.rint(gain * signals).astype("<i2")
    record = wfdb.Record(
        record_name=path.name,
        fs=round(1000 * (len(times) - 1) / float(np.ptp(times)), 6),
        units=["mV"] * len(leads),
        sig_name=leads,
        d_signal=counts,
        fmt=["16"] * len(leads),
        adc_gain=[gain] * len(leads),
        baseline=[0] * len(leads),
        comments=comments,
    )
    record.set_d_features()
    record.set_defaults()
    record.wrheader(str(path.parent), expanded=False)
    # wfdb's own writer of signals can pass over a full disk.
    path.with_suffix(".dat").write_bytes(counts.tobytes())
