"""Estimate the low-pass filter that a recording has been through, from its spectrum."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from calib.ecg.waves.weights import ramp

# The spectrum is taken in bands of this ratio, from the QRS complex's own to the highest of use.
_LOWEST_HZ, _HIGHEST_HZ, _BAND = 14.0, 250.0, 1.08
_SEGMENT_MS = 512
# An unfiltered ECG's slopes lose power from this peak, by e in so many Hz, down to this share,
# which is the muscles' noise. Records differ from that by a smooth factor: the SD of its logarithm,
# the ratio of frequencies over which it changes, and the SD of what is not smooth. All are read off
# the tuning records' spectra, and experiments/ecg/processed.py judges the result.
_PEAK_HZ, _DECAY_HZ, _MUSCLE = 27.0, 8.0, 0.02
_SMOOTH_SD, _SMOOTH_RATIO, _ROUGH_SD = 0.9, 2.2, 0.4
# The powers of frequency by which a filter's gain in power may fall: orders 2 to 16.
_STEEPNESS = np.array([4, 8, 16, 32])[:, None, None]
# A filter must explain the spectrum better than none by this much of χ².
_CONVINCING = 4.0
# Less power than this share is leakage from other frequencies.
_FAINTEST = 1e-5


def estimate_bandwidth(signals: np.ndarray, step_ms: float) -> float | None:
    """The frequency in Hz at which a filter took half the power of leads (lead, time).

    Without a sign of a filter it is half the sampling rate, and at most 250 Hz. It is None for a
    record too short to have a spectrum. Samples may be NaN.
    """
    top = min(500 / step_ms, _HIGHEST_HZ)
    hertz = _LOWEST_HZ * _BAND ** np.arange(np.log(top / _LOWEST_HZ) / np.log(_BAND))
    if len(hertz) < 8 or (power := _slope_power(signals, step_ms, hertz)) is None:
        return None
    usual = _MUSCLE + 1.5 / (1 + np.exp((hertz - _PEAK_HZ) / _DECAY_HZ))
    usual *= np.sinc(hertz * step_ms / 1e3) ** 2
    cutoffs = np.append(np.geomspace(_LOWEST_HZ, top, 100), np.inf)
    left = np.log(power) - np.log(usual / (1 + (hertz / cutoffs[:, None]) ** _STEEPNESS))

    # Rounding adds white noise after the filter. Where that is all, only too much power is a miss.
    whitened = power / np.sin(np.pi * hertz * step_ms / 1e3) ** 2
    seen = (whitened > 3 * whitened.min()) & (power > _FAINTEST) | (power > _MUSCLE / 4)
    apart = np.log(hertz[seen, None] / hertz[seen]) / np.log(_SMOOTH_RATIO)
    spread = _SMOOTH_SD * ramp(np.log(hertz[seen]), np.log(10), np.log(50))
    scatter = np.outer(spread, spread) * np.exp(-(apart**2)) + _ROUGH_SD**2 * np.eye(len(spread))
    misfit = np.sum(left[..., seen] @ np.linalg.inv(scatter) * left[..., seen], axis=-1)
    misfit += np.sum((left[..., ~seen] + _SMOOTH_SD).clip(None, 0) ** 2, axis=-1)
    if misfit.min() > misfit[0, -1] - _CONVINCING:
        return top
    odds = np.exp((misfit.min() - misfit[:, :-1]) / 2).sum(axis=0)
    return float(np.exp(odds @ np.log(cutoffs[:-1]) / odds.sum()))


def _slope_power(signals: np.ndarray, step_ms: float, hertz: np.ndarray) -> np.ndarray | None:
    """The median lead's power of slope at `hertz`, as a share of that in the complex's own band."""
    length = round(_SEGMENT_MS / step_ms)
    if signals.shape[1] < 3 * length:
        return None
    # A segment with a gap is NaN, and does not count.
    parts = sliding_window_view(np.diff(signals), length, axis=1)[:, :: length // 2]
    power = np.nansum(np.abs(fft.rfft(parts * np.hanning(length), 2 * length)) ** 2, axis=1)
    fine = fft.rfftfreq(2 * length, step_ms / 1e3)
    own = power[:, (fine > 10) & (fine < 25)].mean(axis=1)
    if not own.any():
        return None
    power = np.median(power[own > 0] / own[own > 0, None], axis=0) + _FAINTEST / 10
    # A median passes over a line of hum.
    return np.array([np.median(power[np.abs(fine - at) < 0.06 * at + 1]) for at in hertz])
