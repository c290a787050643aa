"""The likelihood of a measured T wave, given the complex that leads up to it."""

import math

import numpy as np

from calib.ecg.measurement import Measurement
from calib.ecg.waves.t_wave import find_t_wave
from calib.inverse.likelihoods.contract import Likelihood, Simulated
from calib.inverse.likelihoods.qrs import QrsLikelihood
from calib.population.noise import at_places
from calib.training.prior.features import independent_leads
from forward.physiology.batches.leads import START_MS, STEP_MS
from forward.torso.leads import FROM_INDEPENDENT

# All were set on the records and truths that experiments/repolarisation tunes on.
# The wave is compared from so long after the complex to so long after its own end, so often.
_SKIPPED_MS, _BEYOND_MS, _SAMPLES = 10, 40, 28
# What the model misses of a T wave, as a share of its size, and over what share of its length.
_NOISE, _SMOOTH_OVER = 0.55, 0.15
# How closely QT is held to the measured one, and the miss beyond which its end has jumped.
_QT_MS, _QT_JUMP_MS = 2.0, 20.0
# The end is sought until so long after the measured one.
_SOUGHT_MS = 160


class TWaveLikelihood(Likelihood):
    """The leads from the end of a complex, whose own likelihood sets their clock and their gain."""

    def __init__(self, measured: Measurement, qrs: QrsLikelihood) -> None:
        assert measured.qt_ms is not None
        (leads, self._present), self._qrs = independent_leads(measured), qrs
        self._qrs_ms, self._qt_ms = measured.qrs_ms, measured.qt_ms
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
        shapes = ((self._signals - signals) / self._sizes @ self._weights).reshape(len(gains), -1)
        clock = np.arange(self._qt_ms + _SOUGHT_MS)
        whole = at_places(beats.signals, (onsets_ms[:, None] + clock - START_MS) / STEP_MS)
        leads = FROM_INDEPENDENT @ (gains[:, None, None] * whole)
        waves = (find_t_wave(each, clock, self._qrs_ms, None) for each in leads)
        misses = np.array([self._qt_ms - each.end_ms if each else 0 for each in waves])
        return np.c_[shapes, _QT_JUMP_MS / _QT_MS * np.arcsinh(misses / _QT_JUMP_MS)]


def t_correlation(measured: Measurement, simulated: Measurement) -> float:
    """Pearson r from the measured QRS's end to the T wave's, with all the leads as one vector."""
    assert measured.qt_ms is not None
    time_ms = np.arange(math.ceil(measured.qrs_ms), math.floor(measured.qt_ms) + 1)
    beats = measured.beat, simulated.beat.sel(lead=measured.beat.lead)
    rows = [np.ravel([np.interp(time_ms, x.time.values, row) for row in x.values]) for x in beats]
    return float(np.corrcoef(np.array(rows))[0, 1])
