"""QRS duration, axis and median beat, of measured and simulated ECGs alike."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from calib.ecg.beats import BEFORE_MS, dominant_beats, find_beats, median_beat
from calib.ecg.delineation import clinical_limits, paper_limits
from calib.ecg.filters import remove_hum, resample, sample_at
from forward.errors import InputError
from forward.torso.leads import make_ecg


@dataclass(frozen=True)
class Measurement:
    """What `measure` found."""

    qrs_ms: float
    axis_deg: float
    onset_ms: float
    beat: xr.DataArray
    warnings: tuple[str, ...]


def measure(ecg: xr.DataArray, limits: Literal["clinical", "paper"] = "clinical") -> Measurement:
    """Measure a rhythm strip or a single beat (lead, time), in mV and ms."""
    time = ecg["time"].values
    beat = resample(ecg.values, time[1] - time[0])
    if not np.ptp(beat, axis=1).any():
        raise InputError("The ECG is flat. Give a recording that holds a beat.")
    start = time[0]
    if beat.shape[1] > 1500:
        strip = remove_hum(beat)
        centres = dominant_beats(strip, find_beats(strip))
        beat, start = median_beat(strip, centres), start + centres[0] - BEFORE_MS
    onset, offset = clinical_limits(beat) if limits == "clinical" else paper_limits(beat[:6])
    beat = beat - beat[:, max(int(onset) - 10, 0) : max(int(onset), 1)].mean(1, keepdims=True)
    qrs = beat[:2, max(int(onset), 0) : int(offset) + 1]
    first, second = qrs.max(axis=1).clip(0) + qrs.min(axis=1).clip(None, 0)
    axis = float(np.degrees(np.arctan2(2 * second - first, np.sqrt(3) * first)))
    grid = np.arange(np.ceil(-onset), beat.shape[1] - 1 - onset)
    aligned = make_ecg(sample_at(beat, grid + onset), grid, list(ecg["lead"].values))
    warnings = tuple(ecg.attrs.get("warnings", ()))
    return Measurement(offset - onset, axis, float(start + onset), aligned, warnings)
