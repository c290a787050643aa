"""A linear-phase FIR filter against baseline wander and mains hum, run block by block.

After Kaľavský 2016, section 8.1: a high-pass of 4,065 taps at 2 kHz, applied by overlap-save.
The thesis gives neither the cut-off nor the window.
"""

import numpy as np
import xarray as xr
from scipy import fft

from calib.ecg.filters import bridge, is_evenly_spaced
from forward.errors import InputError, check_type

# The thesis's 4,065 taps at 2 kHz.
SPAN_S = 2.032
# Below the slowest pulse, 30 a minute, and above most of the wander that breathing makes.
CUTOFF_HZ = 0.5
# Half the width of a notch, at half amplitude. It leaves room for the mains to drift.
NOTCH_HZ = 1.5


def design_filter(
    rate_hz: float, *, cutoff_hz: float = CUTOFF_HZ, mains_hz: float | None = None
) -> np.ndarray:
    """Design a high-pass FIR filter for this sampling rate, and return its taps.

    They are symmetric, odd in number, and span 2.032 s.
    The filter subtracts a Hann-windowed sinc low-pass, so it removes a constant or a steady drift
    exactly. With `mains_hz`, that frequency and its harmonics are removed too.
    """
    if not 0 < 2 * cutoff_hz < rate_hz < np.inf:
        raise InputError(
            f"A cut-off of {cutoff_hz:g} Hz does not suit a rate of {rate_hz:g} Hz. "
            "Give one between 0 and half the rate."
        )
    if mains_hz is not None and not 4 * NOTCH_HZ < mains_hz < rate_hz / 2 - 2 * NOTCH_HZ:
        raise InputError(
            f"Mains of {mains_hz:g} Hz cannot be removed at a rate of {rate_hz:g} Hz. "
            "Give 50 or 60, below half the rate."
        )
    half = round(SPAN_S * rate_hz / 2)
    time = np.arange(-half, half + 1) / rate_hz

    def low_pass(hertz: float) -> np.ndarray:
        taps = np.sinc(2 * hertz * time) * np.hanning(len(time))
        return taps / taps.sum()

    taps = (time == 0) * 1.0
    if mains_hz is not None:
        lines = np.arange(mains_hz, rate_hz / 2 - 2 * NOTCH_HZ, mains_hz)
        taps -= 2 * low_pass(NOTCH_HZ) * np.cos(2 * np.pi * np.outer(lines, time)).sum(axis=0)
    return taps - taps.sum() * low_pass(cutoff_hz)


class StreamFilter:
    """Convolve any number of channels with `taps`, in blocks of any size, by overlap-save.

    The blocks that come out join up to the causal convolution of the blocks that went in, which
    starts from zeros. With symmetric taps it lags the input by `delay` samples.
    """

    def __init__(self, taps: np.ndarray):
        self._taps = np.array(taps, float)
        if self._taps.ndim != 1 or not self._taps.size:
            raise InputError("The taps are not a list of numbers. Use those of design_filter.")
        self.delay = (len(self._taps) - 1) // 2
        self._saved: np.ndarray | None = None
        self._size, self._spectrum = 0, np.empty(0, complex)

    def __call__(self, block: np.ndarray) -> np.ndarray:
        """Filter the next `block` (..., time) of the stream into one of the same shape."""
        block, overlap = np.asarray(block, float), len(self._taps) - 1
        if self._saved is None:
            self._saved = np.zeros((*block.shape[:-1], overlap))
        if block.shape[:-1] != self._saved.shape[:-1]:
            raise InputError("The number of channels changed. Use one filter for each stream.")
        if not np.isfinite(block).all():
            raise InputError("The block has missing samples. Interpolate them first.")
        output = np.empty_like(block)
        # Longer transforms gain little and leave the cache.
        longest = max(3 * overlap, 1024)
        for start in range(0, block.shape[-1], longest):
            part = np.s_[..., start : start + longest]
            joined = np.concatenate([self._saved, block[part]], axis=-1)
            length = joined.shape[-1]
            if (size := fft.next_fast_len(length, real=True)) != self._size:
                self._size, self._spectrum = size, fft.rfft(self._taps, size)
            spectrum = fft.rfft(joined, size)
            spectrum *= self._spectrum
            # The samples before `overlap` have wrapped round.
            output[part] = fft.irfft(spectrum, size, overwrite_x=True)[..., overlap:length]
            self._saved = joined[..., length - overlap :]
        return output


def filter_ecg(
    ecg: xr.DataArray, *, cutoff_hz: float = CUTOFF_HZ, mains_hz: float | None = None
) -> xr.DataArray:
    """A strip (lead, time) without its baseline wander and, with `mains_hz`, its hum.

    Nothing is delayed. The strip is mirrored at its ends, so its first and last second keep some
    wander and hum. Missing samples stay missing.
    """
    check_type(ecg, xr.DataArray, "ecg", "calib.read_ecg")
    ecg, time = ecg.transpose(..., "time"), ecg["time"].values
    if len(time) < 2 or time[-1] <= time[0]:
        raise InputError("The ECG is too short to filter. Give a rhythm strip.")
    if not is_evenly_spaced(time):
        raise InputError("The ECG's samples are not evenly spaced in time. Resample it.")
    rate = 1e3 * (len(time) - 1) / float(time[-1] - time[0])
    stream = StreamFilter(design_filter(rate, cutoff_hz=cutoff_hz, mains_hz=mains_hz))
    signals = np.array(ecg.values, float).reshape(-1, len(time))
    missing = ~np.isfinite(signals)
    for signal, gaps in zip(signals, missing, strict=True):
        signal[:] = 0 if gaps.all() else bridge(signal, gaps)
    padded = np.pad(signals, [(0, 0), (stream.delay, stream.delay)], "reflect")
    filtered = np.where(missing, np.nan, stream(padded)[:, 2 * stream.delay :])
    return ecg.copy(data=filtered.reshape(ecg.shape))
