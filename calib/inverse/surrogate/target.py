"""The measured QRS complex as the fit sees it: smoothed, sampled and weighted."""

import numpy as np

from calib.ecg.measurement import Measurement
from forward.tissue.action_potential import LEAD_IN_MS, SAMPLES_PER_MS, held_template
from forward.torso.leads import FROM_INDEPENDENT, LEADS

FIRST_BIN_MS = -40
"""Times count from the measured onset. Wavefront functions have a bin for each ms from this."""

# All were set by trial, on the ECGs that experiments/posterior/records.py tunes on.
_BEFORE_MS, _AFTER_MS, _STEP_MS = 10, 20, 2
# Outside the complex lie the P wave and the ST segment, which the model does not make.
_OUTSIDE_WEIGHT = 0.4
# A lead's misfit counts against its own size, but a small lead is mostly noise.
_SMALLEST_LEAD = 0.3
# How closely the onset and the offset, in ms, and the axis, in degrees, are held to the measured,
# for each ms of smoothing.
_LANDMARK_DEVIATIONS = (0.5, 0.6, 1.25)
_INDETERMINATE_AXIS_DEG = 45.0

_HEXAXIAL = np.exp(1j * np.radians([0, 60, 120, -150, -30, 90])) * np.repeat([1, 0.75**0.5], 3)


class Target:
    """A measured beat at s samples of l leads, smoothed by a Gaussian of `width_ms`.

    Attributes:
        signals: (s, l) in mV.
        weights: (s, l) in 1/mV, scaled so that the weighted signals' squares sum to 1.
        rows: (l,) which of the 12 leads these are.
        leads: (8, l) the leads from the independent ones.
        chest: (l,) 1 for a chest lead and 0 for a limb lead.
        directions: (l,) each lead's vector in the frontal plane, as a complex number.
        response, slope: (s, bins) the signal of a unit wavefront in each bin, and its derivative
            by that wavefront's time.
    """

    def __init__(self, measured: Measurement, width_ms: float) -> None:
        self.qrs_ms, self.axis_deg = measured.qrs_ms, measured.axis_deg
        self.qt_ms = measured.qt_ms
        time_ms = np.arange(-_BEFORE_MS, self.qrs_ms + _AFTER_MS, _STEP_MS)
        self._grid_ms = np.arange(FIRST_BIN_MS, self.qrs_ms + _AFTER_MS + 30)
        self.bins = len(self._grid_ms)
        self._smoothing = np.exp(-0.5 * ((time_ms[:, None] - self._grid_ms) / width_ms) ** 2)
        self._smoothing /= self._smoothing.sum(axis=1, keepdims=True)

        self._names = [name for name in LEADS if name in measured.beat.lead.values]
        self.rows = rows = np.array([LEADS.index(name) for name in self._names])
        self.leads, self.chest = FROM_INDEPENDENT[rows].T, (rows >= 6).astype(int)
        self.directions = np.append(_HEXAXIAL, np.zeros(6))[rows]
        self.landmark_deviations = np.array(_LANDMARK_DEVIATIONS) * width_ms
        if measured.axis_indeterminate:
            self.landmark_deviations[2] = _INDETERMINATE_AXIS_DEG
        self.signals = self.sample(measured)
        inside = (time_ms >= 0) & (time_ms <= self.qrs_ms)
        sizes = self.signals[inside].std(axis=0)
        typical = np.array(
            [np.sqrt(np.mean(sizes[self.chest == side] ** 2)) for side in self.chest]
        )
        weights = np.where(inside, 1, _OUTSIDE_WEIGHT)[:, None]
        weights = weights / np.hypot(sizes, _SMALLEST_LEAD * typical)
        self.weights = weights / np.linalg.norm(weights * self.signals)

        template = held_template()
        ages = self._grid_ms[:, None] - self._grid_ms + LEAD_IN_MS
        potentials = template[np.rint(ages.clip(0) * SAMPLES_PER_MS).astype(int)]
        self.response = (self._smoothing @ potentials).astype(np.float32)
        self.slope = np.gradient(self.response, axis=1)

    def sample(self, measurement: Measurement, delay_ms: float = 0.0) -> np.ndarray:
        """(s, l) a beat smoothed and sampled as the target is, with its onset at `delay_ms`."""
        beat = measurement.beat
        time = beat.time.values + delay_ms
        rows = [np.interp(self._grid_ms, time, row) for row in beat.sel(lead=self._names).values]
        return self._smoothing @ np.transpose(rows)
