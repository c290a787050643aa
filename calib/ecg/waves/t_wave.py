"""The end and axis of the T wave of one beat (lead, time), sampled every millisecond."""

from typing import NamedTuple

import numpy as np

from calib.ecg.channels.limb_leads import frontal_axis
from calib.ecg.filters import root_mean_square, smooth
from calib.ecg.waves.levels import quietened

# The SD of the Gaussian that smooths the T wave and its slope. It is a judgement.
SMOOTHED_MS = 14
# The T wave's fall is steepest this long after the QRS offset at the earliest.
EARLIEST_MS = 60
# At the latest it is so this long after the onset, plus this share of the cycle, and before the
# next P wave falls. Without a cycle, that of 40 beats a minute stands in.
LATEST_MS, LATEST_SHARE, NEXT_P_MS, SLOW_CYCLE_MS = 200, 0.3, 150, 1500
# The wave ends where its velocity is down to this share of its fall's, or stops sinking below the
# second. Set on `chapman` against the device, with experiments/ecg/measurement.py.
ENDED, STALLED = 0.15, 0.5
# A wave that pauses at this share of its height has a second hump to come.
UNFINISHED = 0.4
# A flatter wave than this share of the QRS complex's height has no end to measure.
FLAT = 0.02


class TWave(NamedTuple):
    """A T wave's end over all leads, in ms from the QRS onset, and its frontal axis."""

    end_ms: float
    axis_deg: float


def find_t_wave(
    beat: np.ndarray, time: np.ndarray, qrs_ms: float, cycle_ms: float | None
) -> TWave | None:
    """The T wave of a beat whose `time` and level are 0 at the QRS onset.

    `cycle_ms` is the time to the next beat, if known. The result is None if the wave is flat, or
    the record stops before it ends.
    """
    after = time >= qrs_ms
    if np.count_nonzero(after) < 2 * EARLIEST_MS:
        return None
    limb_leads, beat = beat[:6, after], quietened(beat)
    least = FLAT * root_mean_square(beat[:, (time >= 0) & ~after]).max()
    beat, time = beat[:, after], time[after]
    level, slopes = smooth(beat, SMOOTHED_MS), smooth(beat, SMOOTHED_MS, order=1)
    height, velocity = root_mean_square(level), root_mean_square(slopes)
    cycle = cycle_ms or SLOW_CYCLE_MS
    latest = max(min(LATEST_MS + LATEST_SHARE * cycle, cycle - NEXT_P_MS), qrs_ms + 2 * EARLIEST_MS)
    # The speed towards the resting level, which leaves out the wave's rise.
    falling = -np.mean(level * slopes, axis=0) / (height + 1e-3 * least)
    falling = np.where((time > qrs_ms + EARLIEST_MS) & (time < latest), falling, 0)

    steepest = int(np.argmax(falling))
    if falling[steepest] * 100 < least:
        return None
    peak = EARLIEST_MS // 2 + int(np.argmax(height[EARLIEST_MS // 2 : steepest + 1]))
    end = _end_of_fall(velocity, steepest)
    while end is not None and height[int(end)] > UNFINISHED * height[peak]:
        later = int(end) + 1 + int(np.argmax(falling[int(end) + 1 :]))
        if falling[later] < 0.3 * falling[steepest]:
            break
        end = _end_of_fall(velocity, later)
    if end is None:
        return None
    # The area from halfway to the peak leaves out the ST segment, as the device does.
    areas = limb_leads[:, peak // 2 : int(end)].sum(axis=1, keepdims=True)
    return TWave(float(time[0] + end), frontal_axis(areas, six_leads=True))


def _end_of_fall(velocity: np.ndarray, steepest: int) -> float | None:
    """The sample at which the fall through `steepest` is over; None if the record ends first."""
    # Smoothing mirrors the record at its end, which flattens any slope there.
    share = velocity[steepest:-SMOOTHED_MS]
    if len(share) < 2:
        return None
    share = share / np.maximum.accumulate(share)
    over = (share[1:] < ENDED) | ((share[1:] < STALLED) & (np.diff(share) > 0))
    if not over.any():
        return None
    last = int(np.argmax(over))
    crossed = (share[last] - ENDED) / (share[last] - min(share[last + 1], ENDED))
    return steepest + last + float(crossed)
