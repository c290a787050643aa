"""An ECG as a WFDB record."""

from pathlib import Path

import numpy as np
import xarray as xr

from calib.output.gains import lacks_gains

_LARGEST_COUNT = 32_000
_COUNTS_PER_MV = 1000.0


def write_wfdb(ecg: xr.DataArray, folder: Path, gains: dict[str, float] | None = None) -> None:
    """Write `ecg.hea` and `ecg.dat`: 16 bits, 1 µV a count unless the ECG is too large for that.

    A comment gives the fitted `gains`, which are not applied.
    """
    import wfdb

    signals, times = ecg.transpose("time", "lead").values, ecg["time"].values
    leads = [str(lead) for lead in ecg["lead"].values]
    gain = min(_COUNTS_PER_MV, _LARGEST_COUNT / max(np.abs(signals).max(), 1e-9))
    counts = np.rint(gain * signals).astype("<i2")
    about = f"One beat simulated by ecgcalib. The QRS begins at {-times[0]:.1f} ms."
    record = wfdb.Record(
        record_name="ecg",
        fs=round(1000 * (len(times) - 1) / float(np.ptp(times)), 6),
        units=["mV"] * len(leads),
        sig_name=leads,
        d_signal=counts,
        fmt=["16"] * len(leads),
        adc_gain=[gain] * len(leads),
        baseline=[0] * len(leads),
        comments=[about, lacks_gains("It", gains)] if gains else [about],
    )
    record.set_d_features()
    record.set_defaults()
    record.wrheader(str(folder), expanded=False)
    # wfdb's own writer of signals can pass over a full disk.
    (folder / "ecg.dat").write_bytes(counts.tobytes())
