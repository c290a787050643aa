"""QRS onset and offset of one beat (lead, time), sampled every millisecond.

Every threshold is relative, so amplitude does not matter. Every criterion is a weight from 0 to 1,
and a limit is the integral of the weight "still inside the complex" away from the sharpest point.
A wave that grows through a threshold therefore moves the limit gradually, which a solver needs.
"""

from typing import Any

import numpy as np
from scipy import ndimage

from calib.ecg.filters import root_mean_square, smooth, spatial_velocity

# Widths of the Gaussians that smooth the slope.
FINE_MS, COARSE_MS, PEAK_MS = 2.5, 6.0, 10.0
# A threshold adds, in quadrature, a share of the peak velocity and a multiple of that at rest.
ONSET_SHARE, ONSET_REST = 0.055, 2.2
OFFSET_SHARE, OFFSET_REST = 0.055, 3.2
SLOW_END_SHARE = 0.015
# The longest lull inside a complex. A P wave may end just before the onset.
ONSET_LULL_MS, OFFSET_LULL_MS = 4, 10
# Curvature above this share of its peak is more than a P or T wave has.
SHARP = 0.22
SHARP_LULL_MS = 120
# The PR and ST segments lie within this time of the sharp part.
REST_WITHIN_MS = 110

PAPER_WINDOW_MS = 24
PAPER_SHARE, PAPER_REST = 0.01, 5.0

_STEPS_PER_MS = 4


def clinical_limits(beat: np.ndarray) -> tuple[float, float]:
    """The first onset and last offset over all leads, in ms from the first sample.

    The complex is its sharp part, and all that adjoins it with a spatial velocity above that of
    the PR and ST segments.
    """
    beat = beat * _lead_weights(beat)
    curvature = root_mean_square(smooth(beat, 4, order=2))
    anchor = _find_anchor(curvature)
    sharp = _ramp(curvature / curvature[anchor], SHARP, 1.5 * SHARP)
    fine, coarse = spatial_velocity(beat, FINE_MS), spatial_velocity(beat, COARSE_MS)
    peak = spatial_velocity(beat[:, max(anchor - 150, 0) : anchor + 150], PEAK_MS).max()
    fine, coarse = fine / peak, coarse / peak

    before = np.s_[anchor::-1]
    onset = anchor - _time_to_onset(fine[before], sharp[before])

    # A short record may hold a lone complex, as a simulation does. Its slow end and its lulls
    # must not be taken for an ST segment, unless a T wave follows them.
    after = np.s_[anchor:]
    short = _is_short(onset, beat.shape[1])
    core = _unbroken(sharp[after], SHARP_LULL_MS, short)
    level = smooth(beat, COARSE_MS)
    height = root_mean_square(level - resting_level(beat, onset))
    lone = short * (1 - _t_wave_follows(height[after] / height.max(), core.sum()))
    # No T wave ends within 220 ms of the onset, so the ST segment is sought that far at least.
    horizon = max(core.sum() + REST_WITHIN_MS, onset + 220 - anchor)
    offset = anchor + _time_to_offset(fine[after], coarse[after], core, horizon, lone)
    return float(onset), float(offset)


def paper_limits(limb_leads: np.ndarray) -> tuple[float, float]:
    """Onset and offset by the sliding mean of the squared slope (Zettinig 2013), in ms.

    The paper's threshold is absolute; this one is a share of the peak, raised to clear any noise.
    The window lengthens the complex by up to its own width.
    """
    # Half-weight ends centre a window of even width.
    window = np.convolve(np.ones(PAPER_WINDOW_MS), [0.5, 0.5])
    energy = ndimage.convolve1d(smooth(limb_leads, 1.5, order=1) ** 2, window)
    energy = energy.max(axis=0)
    anchor = _find_anchor(energy)
    rest = np.quantile(energy[max(anchor - 400, 0) : anchor + 400], 0.05)
    excess = np.sqrt(energy / (PAPER_SHARE * energy[anchor] + PAPER_REST * rest))
    onset = anchor - _time_above(excess[anchor::-1], 0.0, OFFSET_LULL_MS)
    offset = anchor + _time_above(
        excess[anchor:], 0.0, OFFSET_LULL_MS, _is_short(onset, len(energy))
    )
    return float(onset), float(offset)


def resting_level(beat: np.ndarray, onset_ms: float) -> np.ndarray:
    """Each lead's mean (lead, 1) over the 10 ms before the onset."""
    weights = _ramp(np.abs(np.arange(beat.shape[1]) - max(onset_ms - 5, 0)), 5.5, 4.5)
    return (beat @ weights / weights.sum())[:, None]


def prominence(beat: np.ndarray) -> float:
    """The peak spatial velocity over that of the quietest stretch. Noise alone gives 2 to 5."""
    velocity = spatial_velocity(beat * _lead_weights(beat), 4)
    return float(velocity.max() / max(_running_level(velocity, 51).min(), 1e-9 * velocity.max()))


def _time_to_onset(velocity: np.ndarray, sharp: np.ndarray) -> float:
    core = _unbroken(sharp, SHARP_LULL_MS)
    beyond = _ramp(np.arange(len(core)) - core.sum() - REST_WITHIN_MS, 0, 40)
    rest = np.min(_running_level(velocity, 21) + core + beyond)
    return _time_above(velocity / np.hypot(ONSET_SHARE, ONSET_REST * rest), core, ONSET_LULL_MS)


def _time_to_offset(
    fine: np.ndarray, coarse: np.ndarray, core: np.ndarray, horizon: float, lone: float
) -> float:
    time = np.arange(len(core))
    barred = core + 0.2 * (1 - lone) * _ramp(time - horizon, 0, 20)
    # The coarse scale follows a slow end through noise, and the fine one places the limit.
    rest = np.min(_running_level(coarse, 11) + barred)
    slow = _above(coarse / np.hypot(SLOW_END_SHARE, OFFSET_REST * rest))
    slow = _unbroken(np.maximum(core, slow), round(OFFSET_LULL_MS * (1.5 + 3 * lone)))
    core = np.maximum(core, np.interp(time + 2.5 * COARSE_MS, time, slow, right=0))
    rest = np.min(_running_level(fine, 21) + barred)
    return _time_above(fine / np.hypot(OFFSET_SHARE, OFFSET_REST * rest), core, OFFSET_LULL_MS)


def _is_short(onset_ms: float, length_ms: int) -> float:
    """From 0 to 1: whether the record lacks room for a P wave and for a whole cycle."""
    return float((1 - _ramp(onset_ms, 90, 120)) * (1 - _ramp(length_ms, 520, 600)))


def _t_wave_follows(height: np.ndarray, core_ms: float) -> float:
    """From 0 to 1: whether the signal, well after its sharp part, leaves the baseline again."""
    later = _ramp(np.arange(len(height)) - core_ms, 20, 40)
    lowest = np.minimum.accumulate(height + 1 - later)
    return float(_ramp(np.max(height / (lowest + 0.02)), 1.3, 1.7))


def _find_anchor(strength: np.ndarray) -> int:
    """The strongest sample, passing over a neighbouring beat that the record's end cuts short."""
    time = np.arange(len(strength))
    margin = np.minimum(time, time[::-1]) / len(time)
    return int(np.argmax(strength * (0.5 + _ramp(margin, 0, 0.25))))


def _lead_weights(beat: np.ndarray) -> np.ndarray:
    """Weights (lead, 1) that are 1 except for leads far noisier than the rest."""
    slopes = smooth(beat, FINE_MS, order=1)
    noise = _running_level(slopes, 61).min(axis=1, keepdims=True)
    allowed = 3 * np.median(noise) + 0.005 * np.abs(slopes).max()
    return allowed / np.maximum(noise, allowed)


def _time_above(
    excess: np.ndarray, core: np.ndarray | float, lull_ms: int, lone: float = 0.0
) -> float:
    """For how many ms from its start `excess`, a signal over its threshold, stays above 1."""
    time = np.arange(len(excess))
    steps = (np.arange((len(excess) - 1) * _STEPS_PER_MS) + 0.5) / _STEPS_PER_MS
    if not len(steps):
        return 0.0
    inside = np.interp(steps, time, np.broadcast_to(core, time.shape))
    inside = np.maximum(inside, _above(np.interp(steps, time, excess)))
    return float(_unbroken(inside, lull_ms * _STEPS_PER_MS, lone).sum() / _STEPS_PER_MS)


def _unbroken(weight: np.ndarray, lull: int, lone: float = 0.0) -> np.ndarray:
    """`weight` with its short lulls filled and all that follows a long one removed.

    A lull of about `lull` samples counts as half a break. If `lone` is 1, none is a break.
    """
    spread = min(lull / 2, 20)
    widths = np.linspace(lull - spread, lull + spread, 9).round().astype(int)
    ahead = [ndimage.maximum_filter1d(weight, n, origin=-(n // 2), mode="constant") for n in widths]
    joined = np.minimum.accumulate(ahead, axis=1).mean(axis=0)
    return (1 - lone) * joined + lone * np.maximum.accumulate(weight[::-1])[::-1]


def _running_level(signal: np.ndarray, width_ms: int) -> np.ndarray:
    return np.sqrt(ndimage.uniform_filter1d(signal**2, width_ms).clip(0))


def _above(excess: np.ndarray) -> np.ndarray:
    return _ramp(excess, 0.75, 1.25)


def _ramp(value: Any, zero: float, one: float) -> Any:
    return np.clip((value - zero) / (one - zero), 0, 1)
