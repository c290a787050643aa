"""Resampling, smoothing, and the removal of what the heart did not produce.

Signals are arrays (lead, time) in mV. After `resample`, a sample is a millisecond.
"""

from functools import lru_cache

import numpy as np
from scipy import ndimage

MAINS_HZ = (50.0, 60.0)
# How far a pacing spike is bridged to each side, and the amplifier's recovery from it: those of
# LUDB's paced records, with room for a low-pass filter.
SPIKE_BEFORE_MS, SPIKE_AFTER_MS, RECOVERY_MS = 9, 8, 22
# A step is 15 times as steep as it is under a Gaussian of 6 ms.
SHARPER_THAN_A_STEP = 16
# A simulated stimulus makes an edge of up to 9 % of the complex's height.
TALLER_THAN_A_STIMULUS = 0.15


def is_evenly_spaced(time: np.ndarray) -> bool:
    """Whether `time` rises, by steps that are each within half of their mean."""
    step = (time[-1] - time[0]) / (len(time) - 1)
    return bool(step > 0 and np.abs(np.diff(time) - step).max() <= step / 2)


def sample_at(signals: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Cubic-spline values of `signals` at fractional sample `positions`."""
    return np.array(
        [ndimage.map_coordinates(lead, positions[None], mode="nearest") for lead in signals]
    )


def resample(signals: np.ndarray, step_ms: float) -> np.ndarray:
    """`signals` on a 1 ms grid that starts at their first sample."""
    if abs(step_ms - 1) < 1e-9:
        return signals
    if step_ms < 1:
        signals = ndimage.gaussian_filter1d(signals, 0.4 / step_ms, mode="nearest")
    span_ms = (signals.shape[1] - 1) * step_ms
    return sample_at(signals, np.arange(int(span_ms + 1e-6) + 1) / step_ms)


def smooth(signals: np.ndarray, width_ms: float, order: int = 0) -> np.ndarray:
    """`signals`, or their derivative of this `order`, under a Gaussian of SD `width_ms`."""
    return ndimage.convolve1d(signals, _gaussian(width_ms, order))


@lru_cache(maxsize=64)
def _gaussian(width_ms: float, order: int) -> np.ndarray:
    """The kernel of `smooth`, which takes longer to make than to apply to one beat."""
    # A derivative needs the far tails, or a constant level would leak into it.
    radius = int((6 if order else 4) * width_ms + 0.5)
    impulse = 1.0 * (np.arange(-radius, radius + 1) == 0)
    return ndimage.gaussian_filter1d(impulse, width_ms, order=order, mode="constant", radius=radius)


def root_mean_square(signals: np.ndarray) -> np.ndarray:
    """The root mean square over leads."""
    return np.sqrt(np.mean(signals**2, axis=0))


def spatial_velocity(signals: np.ndarray, width_ms: float) -> np.ndarray:
    """The root mean square over leads of the smoothed slope, in mV/ms."""
    return root_mean_square(smooth(signals, width_ms, order=1))


def remove_hum(signals: np.ndarray) -> np.ndarray:
    """Subtract mains hum, fitted between the QRS complexes.

    A notch filter would ring after each complex and so lengthen it.
    """
    count = signals.shape[1]
    velocity = ndimage.maximum_filter1d(spatial_velocity(signals, 10), 41)[1:]
    quiet = velocity <= np.quantile(velocity, 0.7)
    time = np.arange(count)
    # The amplitude and phase may drift from one knot to the next.
    knots = np.linspace(0, count, count // 2500 + 1)
    envelopes = np.array([np.interp(time, knots, unit) for unit in np.eye(len(knots))])
    power = None
    for harmonic in (1, 2, 3):
        # Fitting slopes keeps the baseline out of the fit.
        slopes = np.diff(signals) * quiet
        if power is None:
            power = np.sum(np.abs(np.fft.rfft(slopes, 1 << (3 * count).bit_length())) ** 2, axis=0)
        if hertz := _mains_line(power, harmonic):
            phase = 2e-3 * np.pi * hertz * time
            waves = np.vstack([envelopes * np.cos(phase), envelopes * np.sin(phase)])
            weights = np.linalg.lstsq((np.diff(waves) * quiet).T, slopes.T)[0]
            signals, power = signals - weights.T @ waves, None
    return signals


def _mains_line(power: np.ndarray, harmonic: int) -> float | None:
    """The frequency in Hz of a line in `power` at this harmonic of the mains, if one stands out."""
    hertz = np.linspace(0, 500, len(power))
    distance = np.abs(hertz[:, None] - harmonic * np.array(MAINS_HZ)).min(axis=1)
    line = np.argmax(np.where(distance < harmonic, power, 0))
    if power[line] <= 10 * np.median(power[distance < 10]):
        return None
    below, top, above = np.sqrt(power[line - 1 : line + 2])
    # A parabola through three bins places the line between them.
    between = (above - below) / (4 * top - 2 * (above + below)) if top > max(below, above) else 0
    return float(hertz[line] + between * hertz[1])


def remove_spikes(signals: np.ndarray, sharp_only: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Bridge pacing spikes with straight lines. Also returns the mask (time) of bridged samples.

    A spike has an edge that smoothing flattens far more than it does the slopes of a QRS complex.
    `sharp_only` spares all that a short or simulated beat may hold, such as a step.
    """
    edge = root_mean_square(np.diff(signals, prepend=signals[:, :1]))
    velocity = spatial_velocity(signals, 6)
    nearby = ndimage.maximum_filter1d(velocity, 21)
    if sharp_only and not _is_tall(edge[edge > SHARPER_THAN_A_STEP * nearby], signals):
        return signals, np.zeros(len(edge), bool)
    # The steepest complexes pass for a blunt spike, but they do not start from rest.
    before = ndimage.uniform_filter1d(edge, 15).take(np.arange(len(edge)) - 18, mode="clip")
    found = (
        ((edge > 10 * nearby) | ((edge > 5 * nearby) & (edge > 15 * before)))
        & (edge > 10 * ndimage.median_filter(edge, 101))
        & (edge > np.quantile(velocity, 0.98))
    )
    mask = np.zeros_like(found)
    for sample in np.flatnonzero(found):
        mask[max(sample - SPIKE_BEFORE_MS, 1) : sample + SPIKE_AFTER_MS + 1] = True
    if not mask.any():
        return signals, mask
    # Some recorders hold the spike's value for a while, which leaves two edges.
    mask |= ndimage.binary_closing(mask, np.ones(21))
    bridged = signals.copy()
    for (span,) in ndimage.find_objects(ndimage.label(mask)[0]):
        # A slow recovery ends where the signal comes closest to its level before the spike.
        first = signals[:, [span.start - 1]]
        after = signals.take(span.stop + np.arange(RECOVERY_MS), axis=1, mode="clip")
        closest = int(np.argmin(root_mean_square(after - first)))
        last, length = after[:, [closest]], min(span.stop + closest, len(mask)) - span.start
        # A line that left the baseline any sooner would count the artefact into the complex.
        level = SPIKE_BEFORE_MS + 2 + closest + max(span.stop - span.start - 24, 0)
        # Where both ends are at rest, a line between their noise would pass for a small wave.
        before = signals[:, max(span.start - RECOVERY_MS, 0) : span.start]
        if np.linalg.norm(last - first) < 3 * np.linalg.norm(before.std(axis=1)):
            first = last = before[:, -5:].mean(axis=1, keepdims=True)
        rise = (np.arange(length) - level).clip(0)
        bridged[:, span.start : span.start + length] = first + (last - first) * rise / (
            rise[-1] + 1
        )
    # What has more area than the rest of the beat is its complex, however narrow.
    removed, rest = (
        root_mean_square(x).sum() for x in (signals - bridged, bridged - bridged[:, :1])
    )
    return (signals, np.zeros_like(mask)) if sharp_only and removed > rest / 2 else (bridged, mask)


def _is_tall(edges: np.ndarray, signals: np.ndarray) -> bool:
    """Whether any of the `edges`, in mV, is too tall beside `signals` for a simulated stimulus."""
    if not edges.size:
        return False
    height = root_mean_square(smooth(signals - signals[:, :1], 6)).max()
    return bool(edges.max() > TALLER_THAN_A_STIMULUS * height)


def bridge(signal: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """One lead with straight lines in place of the samples in `mask`."""
    time = np.arange(len(signal))
    return np.interp(time, time[~mask], signal[~mask])
