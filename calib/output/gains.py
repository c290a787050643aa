"""A calibration's fitted gains, which a simulated ECG lacks until they are applied."""

from pathlib import Path

import xarray as xr

from calib.inverse.findings import lead_gains
from calib.output.folder import read_result, saved_folder
from calib.output.names import RESULT
from forward.errors import InputError, check_type


def read_gains(folder: str | Path) -> dict[str, float] | None:
    """The measured `limb` and `chest` leads over the simulated ones, if the method fitted them."""
    gains = read_result(folder := saved_folder(folder)).get("gains") or {}
    try:
        return {group: float(gain) for group, gain in gains.items()} or None
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{folder / RESULT} has damaged gains. Calibrate again.") from None


def with_gains(ecg: xr.DataArray, gains: dict[str, float] | None) -> xr.DataArray:
    """A simulated `ecg` in mV, at the size that a calibration's `gains` give its leads."""
    check_type(ecg, xr.DataArray, "ecg", "forward.simulate")
    factors = xr.DataArray(lead_gains(gains, ecg["lead"].values), dims="lead")
    return ecg.copy(data=(ecg * factors).values)


def lacks_gains(name: str, gains: dict[str, float]) -> str:
    """The sentence that says how the ECG called `name` differs in size from the patient's."""
    factors = " and ".join(f"its {group} leads by {gain:.3g}" for group, gain in gains.items())
    return f"{name} is without the fitted gains: to match the measured ECG, multiply {factors}."
