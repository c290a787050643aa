"""The twelve standard leads and Frank's three, and the array that holds an ECG."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
ELECTRODES = ("RA", "LA", "LL", "RL", "V1", "V2", "V3", "V4", "V5", "V6")
LIMB_COUNT = 4
"""The limb electrodes come first in `ELECTRODES`."""
TERMINAL = ("RA", "LA", "LL")
"""Wilson's central terminal is the mean of these."""

_FRANK = (
    {"A": 0.610, "C": 0.171, "I": -0.781},
    {"F": 0.655, "M": 0.345, "H": -1.0},
    {"A": 0.133, "M": 0.736, "I": -0.264, "E": -0.374, "C": -0.231},
)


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


def frank_weights(electrodes: Sequence[str]) -> np.ndarray:
    """The matrix (3, electrodes) of Frank's X (leftwards), Y (down) and Z (backwards)."""
    weights = np.zeros((3, len(electrodes)))
    for row, lead in zip(weights, _FRANK, strict=True):
        row[[electrodes.index(f"Frank {name}") for name in lead]] = list(lead.values())
    return weights


INDEPENDENT = [LEADS.index(name) for name in ("I", "II", *LEADS[6:])]
"""The eight leads from which the other four follow."""

FROM_INDEPENDENT = np.round(
    lead_weights(ELECTRODES) @ np.linalg.pinv(lead_weights(ELECTRODES)[INDEPENDENT]), 9
)
"""(12, 8) how they follow."""
