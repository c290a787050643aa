"""A beat as the delineator reads it: how fast it moves and bends, at several scales of time.

No trace depends on the beat's size or levels, and only two on its leads' order and signs. They are
sampled about the middle of the complex, so they do not depend on where the samples fall either.
"""

import numpy as np
from scipy import fft

from calib.ecg.filters import root_mean_square, smooth, spatial_velocity
from calib.ecg.waves.levels import COARSE_MS, find_anchor

TIME_MS = 80 * np.sinh(np.linspace(-2.33, 2.33, 160, dtype=np.float32))
"""The traces' times from the middle of the complex: 2.4 ms apart there, and 12 at the ends."""
TRACES = 18

_STEP_MS = 2
_EVEN_MS = np.arange(-416, 416, _STEP_MS, dtype=np.float32)
# Each of `TIME_MS` is the mean about it, as far as its neighbours.
_SHARES = (1 - np.abs(TIME_MS[:, None] - _EVEN_MS) / np.gradient(TIME_MS)[:, None]).clip(0)
_SHARES /= _SHARES.sum(axis=1, keepdims=True)
_SLOPE_WIDTHS_MS, _BEND_WIDTHS_MS = np.array([1.5, 3, 6, 12]), np.array([2.5, 5, 10])
# As shares of the peak velocity: what is as good as still, and what is outside a complex.
_STILL, _QUIET = 0.01, 0.15
_SAMPLES = 1024
_RATE = 2j * np.pi * fft.rfftfreq(_SAMPLES)[: _SAMPLES // (2 * _STEP_MS) + 1]
_FILTERS = np.array(
    [np.exp((_RATE * width) ** 2 / 2) for width in _SLOPE_WIDTHS_MS]
    + [_RATE * width * np.exp((_RATE * width) ** 2 / 2) for width in _BEND_WIDTHS_MS],
    np.complex64,
)
_NEAR, _BEFORE = (np.exp(-0.5 * ((_EVEN_MS - at) / ms) ** 2) for at, ms in ((0, 150), (-70, 50)))


def traces_of(beat: np.ndarray) -> tuple[np.ndarray, float]:
    """The traces (time, TRACES) of a `quietened` beat (lead, time) with a sample a ms.

    Also returns their time 0, in ms from the beat's first sample.
    """
    middle = middle_of(beat)
    waves = _filtered(beat, middle)
    waves /= np.max(root_mean_square(waves[3]) * np.sqrt(_NEAR)) + 1e-30
    sizes = np.sqrt(np.mean(waves**2, axis=1))
    fine, coarse, bend = waves[1], waves[2], waves[5]
    time = middle + _EVEN_MS
    recorded = (np.minimum(time, beat.shape[1] - 1 - time) / 4).clip(0, 1)

    # A small Q wave hardly raises the velocity, but it points where noise and the atria do not.
    quiet = recorded * _NEAR / (1 + (sizes[2] / _QUIET) ** 4) + 1e-9
    scatter = (fine * quiet) @ fine.T / quiet.sum() + 4 * _STILL**2 * np.eye(len(beat))
    whitening = np.linalg.inv(np.linalg.cholesky(scatter)).astype(np.float32)
    unusual = np.sqrt(np.mean((whitening @ np.stack([fine, coarse, bend])) ** 2, axis=1))

    # And it falls in leads that look left or down: I, II, V5 and V6, if all twelve are there.
    leftward = fine.take([0, 1, -2, -1], axis=0, mode="wrap")

    level = _STEP_MS * (fine.cumsum(axis=1) - fine / 2)
    resting = recorded * _BEFORE / (sizes[2] ** 2 + 4 * _STILL**2) + 1e-9
    level -= (level @ resting / resting.sum())[:, None]
    height = root_mean_square(level)
    traces = [
        *(np.log(sizes + _STILL) / 1.5 + 1.5),
        *np.log(unusual + 0.2),
        np.log(height + 20 * _STILL) / 1.5 - 0.5,
        # Ringing turns against the broad slope, and the end of a wave runs towards the level.
        np.mean(fine * waves[3], axis=0) / (sizes[1] * sizes[3] + _STILL**2),
        np.mean(coarse * level, axis=0) / (sizes[2] * height + 20 * _STILL**2),
        np.arcsinh(leftward.min(axis=0) / (3 * _STILL)) / 2,
        np.arcsinh(leftward.max(axis=0) / (3 * _STILL)) / 2,
        recorded,
        np.tanh(_EVEN_MS / 50),
        _EVEN_MS / 200,
    ]
    return _SHARES @ np.array(traces, np.float32).T, middle


def middle_of(beat: np.ndarray) -> float:
    """The mean time of the complex's sharp parts, in ms from the first sample."""
    # A pacing artefact may be sharper than the complex and a T wave larger, but neither is both.
    bend = root_mean_square(smooth(beat, COARSE_MS, order=2))
    strength = spatial_velocity(beat, COARSE_MS) * np.sqrt(bend)
    time, middle = np.arange(beat.shape[1]), float(find_anchor(strength))
    for _ in range(4):
        weights = strength**2 * np.exp(-0.5 * ((time - middle) / 70) ** 2) + 1e-300
        middle = float(weights @ time / weights.sum())
    return middle


def _filtered(beat: np.ndarray, middle: float) -> np.ndarray:
    """(filter, lead, time) the slopes and bends every 2 ms. Beyond its ends the beat is still."""
    first = int(middle) - _SAMPLES // 2
    held = beat.take(first + np.arange(_SAMPLES + 1), axis=1, mode="clip")
    slopes = np.diff(held / (np.ptp(held, axis=1).max() + 1e-300)).astype(np.float32)
    shift = np.exp(_RATE * (middle + float(_EVEN_MS[0]) - first - 0.5)).astype(np.complex64)
    spectra = fft.rfft(slopes)[:, : len(_RATE)] * shift
    return fft.irfft(_FILTERS[:, None] * spectra)[..., : len(_EVEN_MS)]
