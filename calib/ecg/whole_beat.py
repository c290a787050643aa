"""Measure a simulated beat's T wave, given its QRS complex from the same beat without one."""

from dataclasses import replace

import numpy as np
import xarray as xr

from calib.ecg.measurement import Measurement
from calib.ecg.waves.t_wave import find_t_wave
from forward.torso.leads import make_ecg

# The beat is kept from so long before the QRS complex to so long after the T wave.
_MARGIN_MS = 40


def with_t_wave(qrs: Measurement, ecg: xr.DataArray) -> Measurement:
    """`qrs` with the beat, QT and T axis of `ecg`, which has 12 leads on the clock of its onset.

    A T wave that begins inside the complex would hide its end from `measure`.
    """
    clock = np.arange(-_MARGIN_MS, float(ecg.time[-1]) - qrs.onset_ms)
    beat = np.array([np.interp(clock + qrs.onset_ms, ecg.time.values, row) for row in ecg.values])
    if (wave := find_t_wave(beat, clock, qrs.qrs_ms, None)) is None:
        return replace(qrs, beat=make_ecg(beat, clock), qt_ms=None, t_axis_deg=None)
    shown = clock <= wave.end_ms + _MARGIN_MS
    kept = make_ecg(beat[:, shown], clock[shown])
    return replace(qrs, beat=kept, qt_ms=wave.end_ms, t_axis_deg=wave.axis_deg)
