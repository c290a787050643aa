"""The likelihood of a measured T wave, given the complex that leads up to it."""

import math

import numpy as np

from calib.ecg.measurement import Measurement
from calib.inverse.likelihoods.contract import Likelihood, Simulated
from calib.inverse.likelihoods.qrs import QrsLikelihood
from calib.population.noise import at_places
from calib.training.prior.features import independent_leads
from forward.physiology.batches.leads import START_MS, STEP_MS

# All were set on the records and truths that experiments/repolarisation tunes on.
# The wave is compared from so long after the complex to so long after its own end, so often.
_SKIPPED_MS, _BEYOND_MS, _SAMPLES = 10, 40, 28
# What the model misses of a T wave, as a share of its size, and over what share of its length.
_NOISE, _SMOOTH_OVER = 0.2, 0.15


class TWaveLikelihood(Likelihood):
    """The leads from the end of a complex, whose own likelihood sets their clock and their gain."""

    def __init__(self, measured: Measurement, qrs: QrsLikelihood) -> None:
        assert measured.qt_ms is not None
        (leads, self._present), self._qrs = independent_leads(measured), qrs
        first = measured.qrs_ms + _SKIPPED_MS
        self._time_ms = np.linspace(first, max(measured.qt_ms, first) + _BEYOND_MS, _SAMPLES)
        time = measured.beat.time.values
        self._signals = np.array([np.interp(self._time_ms, time, x) for x in leads[self._present]])
        sizes = np.mean(self._signals**2, axis=1, keepdims=True)
        self._sizes = _NOISE * np.sqrt((sizes + sizes.mean()) / 2)
        steps = np.linspace(0, 1, _SAMPLES)
        alike = np.exp(-np.abs(steps[:, None] - steps) / _SMOOTH_OVER)
        self._weights = np.linalg.inv(np.linalg.cholesky(alike)).T

    def residuals(self, beats: Simulated) -> np.ndarray:
        _, onsets_ms, gains = self._qrs.aligned(beats)
        places = (onsets_ms[:, None] + self._time_ms - START_MS) / STEP_MS
        signals = gains[:, None, None] * at_places(beats.signals[:, self._present], places)
        return ((self._signals - signals) / self._sizes @ self._weights).reshape(len(gains), -1)


def t_correlation(measured: Measurement, simulated: Measurement) -> float:
    """Pearson r from the measured QRS's end to the T wave's, with all the leads as one vector."""
    assert measured.qt_ms is not None
    time_ms = np.arange(math.ceil(measured.qrs_ms), math.floor(measured.qt_ms) + 1)
    beats = measured.beat, simulated.beat.sel(lead=measured.beat.lead)
    rows = [np.ravel([np.interp(time_ms, x.time.values, row) for row in x.values]) for x in beats]
    return float(np.corrcoef(np.array(rows))[0, 1])
