"""Recognise a simulated beat (lead, time), and set its T wave aside."""

import numpy as np
from scipy import ndimage

from calib.ecg.filters import root_mean_square, smooth, spatial_velocity
from calib.ecg.waves.delineation import clinical_limits
from calib.ecg.waves.levels import COARSE_MS, PEAK_MS, has_complex, quietened
from forward.support.doubts import caution

# A simulation that is longer than this may run on through its T wave.
FULL_BEAT_MS = 450
# A T wave ends at rest, and is smooth where fronts are jagged. As shares of the peak, each of these
# lies about midway, by ratio, between the full beats of the tissue models and their others.
STILL, SMOOTH = 4e-3, 1e-4
# The last fronts are at least this rough, beside the roughest, and end so near the ST segment.
FRONTS, AGREE_MS = 0.02, 40
_RUN_ON_MS = 30
# The first simulated cells start to recover this long after they were activated.
OVERLAPPED_MS = 195
# Even at 200 beats a minute, a T wave does not end sooner.
SHORTEST_QT_MS = 220
# Shares of a complex's own: the least and most height of a P wave, the most curvature of a T wave,
# and the most velocity of an ST segment.
P_WAVE, BLUNT, ST_VELOCITY = (0.03, 0.35), 0.2, 0.015
# Most of a recorded beat is curved by less than this share of its peak: 99 % of the tuning records
# are under 0.06, and simulations that are all depolarisation are over 0.11.
BRIEF = 0.1
# The roughness of a beat's smoothest 15 ms, as a share of its peak, is over 1e-3 in the tuning
# records and under 7e-5 in the tissue models' beats.
NOISY = 3e-4
# Rounding makes a simulation as rough, but it has no PR segment of this length after its rest.
LEAST_PR_MS = 20
# A simulation has less rest than this on each side, and a T wave bends by less than this share.
LONE_WITHIN_MS, SHARP = 60, 0.35


def is_noise_free(beat: np.ndarray) -> bool:
    """Whether the record begins at perfect rest, as only a simulation does."""
    return bool(np.ptp(beat[:, :15], axis=1).max() <= 1e-6 * np.ptp(beat, axis=1).max())


def lone_complex(beat: np.ndarray) -> np.ndarray | None:
    """A noise-free beat up to its ST segment; None if it has a P wave, or noise after its rest."""
    if ends_with_qrs(beat):
        return beat
    is_full, fronts = beat.shape[1] >= FULL_BEAT_MS, _fronts(beat)
    if is_full and _is_jagged(beat) and fronts[-SHORTEST_QT_MS:].any():
        return None
    height = root_mean_square(beat - beat[:, :1])
    # The T wave may be the tallest, but it is not the sharpest.
    height = height[: np.argmax(_curvature(beat)) + 30]
    rising = height[: np.argmax(height) + 1] / height.max()
    highest = np.maximum.accumulate(rising)
    atrial = (highest > P_WAVE[0]) & (highest < P_WAVE[1]) & (rising < highest / 5)
    # A complex may pass through zero too, but it does not stay there.
    if atrial.sum() > LEAST_PR_MS / 2:
        return None
    by_height = without_t_wave(beat)
    # Fronts show even under an early T wave. A drawn complex has none, but may have a kink.
    cut, end = by_height.shape[1] - _RUN_ON_MS, np.flatnonzero(fronts)[-1] + 1
    agree = fronts[cut:end].mean() > 0.5 if end > cut else cut - end < AGREE_MS
    if is_full and (agree or by_height is beat):
        return np.pad(beat[:, :end], [(0, 0), (0, _RUN_ON_MS)], "edge")
    return by_height


def _fronts(beat: np.ndarray) -> np.ndarray:
    """(time) whether moving fronts make `beat` jagged."""
    roughness = np.pad(root_mean_square(smooth(np.diff(beat, 4), 1.2)), 2)
    return roughness >= FRONTS * roughness.max()


def across_lull(beat: np.ndarray, onset_ms: float, offset_ms: float) -> tuple[float, float]:
    """These limits or, if a second sharp wave fills the rest of a short record, those of both.

    A slow heart's complex may pause, and with noise added its second part passes for a T wave.
    """
    length = beat.shape[1]
    if length >= FULL_BEAT_MS or min(onset_ms, length - offset_ms) > LONE_WITHIN_MS:
        return onset_ms, offset_ms
    is_first = onset_ms < length - offset_ms
    first, last = (int(offset_ms) + 10, length) if is_first else (0, int(onset_ms) - 10)
    bend = root_mean_square(smooth(beat, PEAK_MS, order=2))
    if last - first < LONE_WITHIN_MS or bend[first + 20 : last - 20].max() < SHARP * bend.max():
        return onset_ms, offset_ms
    other = first + np.array(clinical_limits(beat[:, first:last]))
    onset, offset = min(onset_ms, other[0]), max(offset_ms, other[1])
    margins = onset, length - offset
    fills = min(margins) > LEAST_PR_MS and max(margins) < LONE_WITHIN_MS
    return (onset, offset) if fills else (onset_ms, offset_ms)


def inside_filling(beat: np.ndarray) -> slice | None:
    """The recorded part of a beat that starts with constant samples; None for a simulation."""
    steps = np.abs(np.diff(beat)).max(axis=0)
    moving = np.flatnonzero(steps > 1e-6 * np.ptp(beat, axis=1).max())
    if len(moving) < 60:
        return None
    inside = slice(moving[0] + 1, moving[-1] + 1)
    recorded = beat[:, inside]
    roughness = ndimage.median_filter(root_mean_square(np.diff(recorded, 4)), 15)[7:-7].min()
    if roughness < NOISY * root_mean_square(recorded - recorded[:, :1]).max():
        return None
    quiet = quietened(recorded)
    if not has_complex(quiet):
        return None
    onset, offset = clinical_limits(quiet)
    return inside if onset > LEAST_PR_MS and quiet.shape[1] - offset > LONE_WITHIN_MS else None


def is_padded_recording(beat: np.ndarray) -> bool:
    """Whether a long beat that starts at perfect rest is a real one behind a filling of zeros."""
    if not ends_with_qrs(beat):
        return False
    curvature = root_mean_square(smooth(beat, 4, order=2))
    return bool(np.quantile(curvature, 0.6) < BRIEF * curvature.max())


def _curvature(beat: np.ndarray) -> np.ndarray:
    return root_mean_square(smooth(beat, 1.5, order=2))[:-12]


def _is_jagged(beat: np.ndarray) -> bool:
    """Whether the last part of `beat` has noise or moving fronts, which a T wave has not."""
    roughness = np.median(root_mean_square(np.diff(beat[:, -150:-50], 4)))
    return bool(roughness > SMOOTH * root_mean_square(beat).max())


def ends_with_qrs(beat: np.ndarray) -> bool:
    """Whether a long noise-free beat is all depolarisation, as a very slow heart's is."""
    if beat.shape[1] < FULL_BEAT_MS:
        return False
    velocity = spatial_velocity(beat, 3)
    return bool(velocity[-55:].max() > STILL * velocity.max()) and _is_jagged(beat)


def without_t_wave(beat: np.ndarray) -> np.ndarray:
    """A noise-free beat up to the start of its ST segment, which then runs on straight.

    A simulated T wave may be taller and steeper than the complex, which no real one is.
    """
    curvature = _curvature(beat)
    start = np.argmax(curvature)
    height = root_mean_square(beat - beat[:, :1])
    steepest = ST_VELOCITY * spatial_velocity(beat[:, : start + 60], PEAK_MS).max()
    velocity = np.maximum(spatial_velocity(beat, COARSE_MS), steepest)
    activity = height + 30 * velocity + 0.01 * height.max()
    moved = height > 0.02 * height.max()
    first = np.argmax(moved)
    late = max(first + SHORTEST_QT_MS, start + 60)
    # After a P wave, the beat is like a real one.
    if late >= len(height) or not moved[first + 60 : max(start, first + 60)].all():
        return beat
    rising = activity[start : late + np.argmax(activity[late:]) + 1]
    low, high = rising.min(), rising[-1]
    if high < 2 * low:
        return beat
    # Back from the T wave's foot to where the ST segment begins. A lull inside the complex may be
    # quieter still.
    foot = np.flatnonzero(rising < low + (high - low) / 4)[-1]
    back = rising[foot::-1]
    end = start + foot - np.argmax(np.append(back > 1.05 * np.minimum.accumulate(back), True)) + 1
    # A shorter record may be one slow complex, with a lull before more of its sharp fronts.
    if beat.shape[1] < FULL_BEAT_MS and curvature[end:].max(initial=0) > BLUNT * curvature[start]:
        return beat
    slope = (beat.take([end + 20], axis=1, mode="clip") - beat[:, [end]]) / 20
    # A steeper slope is the T wave's own.
    slope *= steepest / max(root_mean_square(slope)[0], steepest)
    return np.hstack([beat[:, :end], beat[:, [end]] + slope * np.arange(_RUN_ON_MS)])


def overlap_warnings(qrs_ms: float, last_ms: float) -> list[str]:
    """A warning if a simulated beat that runs to `last_ms` has its T wave inside its complex."""
    if min(qrs_ms, last_ms - qrs_ms) <= OVERLAPPED_MS:
        return []
    return [
        caution(
            "t_wave_overlap",
            "The complex is so wide that its T wave may hide its end. "
            "Simulate it without `full_beat` for the duration.",
        )
    ]
