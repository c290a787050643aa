"""The cost of a T wave, which is minus the log posterior of the durations, and its derivatives."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from calib.ecg.measurement import Measurement
from calib.ecg.waves.t_wave import find_t_wave
from calib.inverse.findings import lead_gains
from calib.inverse.least_squares import Quadratic
from calib.inverse.parameters.durations import Durations
from calib.inverse.t_wave.surrogate import RecoverySurrogate
from forward.torso.leads import FROM_INDEPENDENT, INDEPENDENT, LEADS

# All were set by trial, on the records and truths that experiments/repolarisation tunes on.
# A T wave is smooth and nearly a dipole's, so it holds about this many independent values.
_SAMPLES = 30.0
# The share of the signal that the model cannot be trusted with, however well it fits.
_MODEL_ERROR = 0.15
# How closely the simulated QT is held to the measured one.
_QT_DEVIATION_MS = 4.0
# The wave is compared from so long after the QRS complex, to so long after its own end.
_SKIPPED_MS, _BEYOND_MS = 10, 20
# Its end is sought for so long after the measured one.
_SOUGHT_MS = 160
# QT's derivatives are differences over this share of each prior SD, in which it moves no further
# than this unless it has jumped to another hump.
_QT_STEP, _QT_JUMP_MS = 0.03, 5.0


class MeasuredWave:
    """A measured T wave at s samples of l leads, beside the simulated complex that leads up to it.

    Attributes:
        time_ms: (t,) each ms from the complex's end to well after the wave's, from its onset.
        mixing: (8, l) the measured leads from the simulated independent ones, with their gains.
        signals, weights: (s, l) at the first s of `time_ms`. Weighted, their squares sum to 1.
    """

    def __init__(
        self, measured: Measurement, simulated: Measurement, gains: dict[str, float]
    ) -> None:
        assert measured.qt_ms is not None
        self.qt_ms, self._qrs_ms = measured.qt_ms, simulated.qrs_ms
        first = int(max(measured.qrs_ms, simulated.qrs_ms)) + _SKIPPED_MS
        self.time_ms = np.arange(first, max(int(self.qt_ms), first) + _SOUGHT_MS)
        self._complex = sampled(simulated, np.arange(first))
        rows = [LEADS.index(lead) for lead in measured.beat.lead.values]
        self.mixing = FROM_INDEPENDENT[rows].T * lead_gains(gains, measured.beat.lead.values)
        self.signals = sampled(measured, self.time_ms[: _BEYOND_MS - _SOUGHT_MS])
        sizes = np.mean(self.signals**2, axis=0)
        weights = 1 / np.sqrt(sizes + sizes.mean())
        self.weights = weights / np.linalg.norm(weights * self.signals)

    def end_of(self, signals: np.ndarray) -> float:
        """The QT that `measure` would give independent leads (t, 8); the measured one if none."""
        beat = np.vstack([self._complex, signals @ FROM_INDEPENDENT.T]).T
        wave = find_t_wave(beat, np.arange(beat.shape[1], dtype=float), self._qrs_ms, None)
        return self.qt_ms if wave is None else wave.end_ms


def sampled(measurement: Measurement, time_ms: np.ndarray) -> np.ndarray:
    """(time, leads) a measurement's beat at `time_ms` from its QRS onset."""
    beat = measurement.beat
    return np.transpose([np.interp(time_ms, beat.time.values, row) for row in beat.values])


@dataclass(frozen=True, eq=False)
class WaveFit:
    """Some durations, and how well their T wave matches a measured one.

    The last three members are what a lattice beat near these durations adds to the surrogate's
    times (n,), to its signals (t, 8) and to its QT.
    """

    surrogate: RecoverySurrogate
    wave: MeasuredWave
    block: Durations
    added_times: np.ndarray | float = 0.0
    added_signals: np.ndarray | float = 0.0
    added_qt: float = 0.0

    def moved(self, step: np.ndarray) -> Self:
        """The fit one `step` away."""
        return replace(self, block=self.block.moved(step))

    def corrected(self, repolarisation_ms: np.ndarray, simulated: Measurement) -> "WaveFit":
        """The fit whose times (n,), signals and QT are those of its own lattice beat."""
        fit = WaveFit(self.surrogate, self.wave, self.block)
        fit = replace(fit, added_times=np.nan_to_num(repolarisation_ms - fit.times))
        signals = sampled(simulated, self.wave.time_ms)[:, INDEPENDENT]
        # The beat that `measure` keeps stops soon after its T wave.
        signals[self.wave.time_ms > simulated.beat.time.values[-1]] = 0
        fit = replace(fit, added_signals=signals - fit.signals)
        return replace(fit, added_qt=(simulated.qt_ms or fit.qt_ms) - fit.qt_ms)

    @cached_property
    def times(self) -> np.ndarray:
        """(n,) when each node repolarises, in ms from the QRS onset."""
        return self.surrogate.times(self.block) + self.added_times

    @cached_property
    def signals(self) -> np.ndarray:
        """(t, 8) the independent leads in mV."""
        plain = self.surrogate.signals(self.times, self.block.slowing, self.wave.time_ms)
        return plain + self.added_signals

    @cached_property
    def qt_ms(self) -> float:
        """Where the wave ends."""
        return self.wave.end_of(self.signals) + self.added_qt

    @cached_property
    def cost(self) -> float:
        """Minus the log posterior. The noise is taken to be as large as the misfit."""
        penalties = np.append(self._qt_error[0], self.block.penalty().residuals)
        return float(_SAMPLES * np.log(self._variance) + penalties @ penalties) / 2

    def quadratic(self) -> Quadratic:
        """The cost's gradient and Gauss-Newton matrix."""
        wave, prior, scales = self.wave, self.block.penalty(), self.block.scales
        slopes = self.surrogate.slopes(self.times, self.block.slowing, wave.time_ms)
        steps = _QT_STEP * scales
        ends = [wave.end_of(self.signals + each) for each in np.moveaxis(slopes * steps, 2, 0)]
        moves = np.array(ends) + self.added_qt - self.qt_ms
        moves[np.abs(moves) > _QT_JUMP_MS] = 0
        scale, (qt_error, per_ms) = np.sqrt(_SAMPLES / self._variance), self._qt_error
        data = (scale * wave.mixing * wave.weights).T @ slopes[: len(wave.signals)]
        rows = np.vstack([data.reshape(-1, len(scales)), per_ms * moves / steps, prior.slopes])
        residuals = np.concatenate([scale * self._errors.ravel(), [qt_error], prior.residuals])
        return Quadratic(rows.T @ residuals, rows.T @ rows, scales)

    @cached_property
    def _errors(self) -> np.ndarray:
        wave = self.wave
        return wave.weights * (self.signals[: len(wave.signals)] @ wave.mixing - wave.signals)

    @property
    def _variance(self) -> float:
        return float(np.sum(self._errors**2)) + _MODEL_ERROR**2

    @property
    def _qt_error(self) -> tuple[float, float]:
        """The residual of QT and its slope. It grows slowly when large, as when an end jumps."""
        score = (self.qt_ms - self.wave.qt_ms) / (2 * _QT_DEVIATION_MS)
        return 2 * float(np.arcsinh(score)), 1 / (_QT_DEVIATION_MS * float(np.hypot(1, score)))
