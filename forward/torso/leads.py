"""The twelve standard leads, and the array that holds an ECG."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
ELECTRODES = ("RA", "LA", "LL", "RL", "V1", "V2", "V3", "V4", "V5", "V6")


def make_ecg(
    signals: np.ndarray, time_ms: np.ndarray, leads: Sequence[str] = LEADS
) -> xr.DataArray:
    """Label `signals` (lead, time), in mV, as an ECG."""
    return xr.DataArray(
        np.asarray(signals, dtype=float),
        dims=("lead", "time"),
        coords={"lead": list(leads), "time": ("time", np.asarray(time_ms, float), {"units": "ms"})},
        attrs={"units": "mV"},
        name="ecg",
    )


def lead_weights(electrodes: Sequence[str]) -> np.ndarray:
    """The matrix (12, electrodes) of Einthoven's, Goldberger's and Wilson's leads."""
    potential = dict(zip(electrodes, np.eye(len(electrodes)), strict=True))
    right, left, foot = potential["RA"], potential["LA"], potential["LL"]
    einthoven = [left - right, foot - right, foot - left]
    goldberger = [right - (left + foot) / 2, left - (right + foot) / 2, foot - (right + left) / 2]
    wilson = [potential[name] - (right + left + foot) / 3 for name in LEADS[6:]]
    return np.array(einthoven + goldberger + wilson)
