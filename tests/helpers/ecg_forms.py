"""A strip of 10 s at 500 Hz as filters, exports and printouts leave it."""

import numpy as np
from scipy import signal

from forward.torso.leads import LEADS, make_ecg

CABRERA = ("aVL", "I", "aVR", "II", "aVF", "III", *LEADS[6:])


def butterworth(ecg, hertz=40, order=4, causal=False):
    sections = signal.butter(order, hertz, fs=500, output="sos")
    if not causal:
        return ecg.copy(data=signal.sosfiltfilt(sections, ecg.values))
    return ecg.copy(data=signal.sosfilt(sections, ecg.values - ecg.values[:, :1]))


def high_passed(ecg):
    """As by a monitor: causal, of first order, at 0.5 Hz. At any sampling rate."""
    sections = signal.butter(
        1, 0.5, "high", fs=1e3 / float(ecg.time[1] - ecg.time[0]), output="sos"
    )
    return ecg.copy(data=signal.sosfilt(sections, (ecg - ecg.mean("time")).values))


def fir_band_pass(ecg):
    """0.05 to 47 Hz in 151 taps, run both ways."""
    taps = signal.firwin(151, [0.05, 47], pass_zero=False, fs=500)
    return ecg.copy(data=signal.filtfilt(taps, 1, ecg.values))


def at_100_hz(ecg):
    samples = signal.resample_poly(ecg.values, 1, 5, axis=1, padtype="line")
    return make_ecg(samples, ecg.time.values[::5], list(ecg.lead.values))


def short(ecg, quarter=1):
    return ecg[:, 1250 * quarter : 1250 * (quarter + 1)]


def printout(ecg, columns=4, strips=("II",), packed=False, order=LEADS, padding=np.nan):
    """Each column in its own rows or, if `packed`, from the first row."""
    ecg = ecg[:, :5000]
    page, length = ecg.copy(data=np.full(ecg.shape, padding)), 5000 // columns
    for at, lead in enumerate(order):
        start = at * columns // 12 * length
        shown = ecg.loc[lead].values[start : start + length]
        page.loc[lead][0 if packed else start :][:length] = shown
    page.loc[list(strips)] = ecg.loc[list(strips)].values
    return page[:, :length] if packed and not strips else page


def z_scored(ecg):
    return (ecg - ecg.mean("time")) / ecg.std("time")


def with_flutter(ecg, rr_ms):
    """Saw-tooth waves of 0.2 mV in the inferior leads, which keep step with a regular rhythm."""
    period_ms = rr_ms / max(round(rr_ms / 210), 2)
    saw = signal.sawtooth(2 * np.pi * ecg.time.values / period_ms, 0.7)
    saw = np.convolve(saw, np.hanning(15) / 7, "same")
    sizes = [0, 1, 1, -0.5, -0.5, 1, -0.7, -0.3, 0, 0.2, 0.3, 0.3]
    return ecg - 0.1 * np.outer(sizes, saw)
