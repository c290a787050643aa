"""What all the waves of one beat (lead, time) are held against: its rest, its noise and its peak.

A sample is a millisecond.
"""

import numpy as np

from calib.ecg.filters import smooth, spatial_velocity
from calib.ecg.waves.weights import ramp, running_level
from forward.errors import InputError

# Widths of the Gaussians that smooth a slope: to see a complex's edges, its body, and its size.
FINE_MS, COARSE_MS, PEAK_MS = 3.0, 6.0, 10.0
# The peak velocity over that of the quietest stretch. Noise alone gives 2 or 3.
LEAST_PROMINENCE = 6.0
NO_QRS = "no QRS complex stands out from the noise. Give a recording with at least one clear beat."


def resting_level(beat: np.ndarray, onset_ms: float) -> np.ndarray:
    """Each lead's mean (lead, 1) over the 10 ms before the onset."""
    weights = ramp(np.abs(np.arange(beat.shape[1]) - max(onset_ms - 5, 0)), 5.5, 4.5)
    return (beat @ weights / weights.sum())[:, None]


def has_complex(beat: np.ndarray, within: slice = slice(None)) -> bool:
    """Whether the peak spatial velocity `within` is far above that of the quietest stretch."""
    velocity = spatial_velocity(beat, 4)
    return bool(
        velocity[within].max(initial=0) > LEAST_PROMINENCE * running_level(velocity, 51).min()
    )


def require_complex(beat: np.ndarray) -> None:
    """Fail unless `beat` has a complex."""
    if not has_complex(beat):
        raise InputError(NO_QRS)


def find_anchor(strength: np.ndarray) -> int:
    """The strongest sample, passing over a neighbouring beat that the record's end cuts short."""
    time = np.arange(len(strength))
    margin = np.minimum(time, time[::-1]) / len(time)
    return int(np.argmax(strength * (0.5 + ramp(margin, 0, 0.25))))


def quietened(beat: np.ndarray) -> np.ndarray:
    """`beat` with the leads that are far noisier than the rest scaled down. It must not be flat."""
    if not np.ptp(beat, axis=1).any():
        raise InputError(NO_QRS)
    slopes = smooth(beat, FINE_MS, order=1)
    noise = running_level(slopes, 61).min(axis=1, keepdims=True)
    allowed = 3 * np.median(noise) + 0.005 * np.abs(slopes).max()
    return beat * (allowed / np.maximum(noise, allowed))
