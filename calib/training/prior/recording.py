"""From a simulated wavefront to what a clinic records of it: filtered, noisy and delineated."""

import numpy as np
from scipy import fft

from calib.ecg.waves.path_limits import path_limits
from calib.training.prior.features import STEP_MS, TIME_MS, Complexes
from forward.torso.leads import FROM_INDEPENDENT

# Gaussian widths that stand for the upstroke and a low-pass filter of 150 to 30 Hz together.
_FILTER_MS = (1.0, 3.5)
# The most that the plateau sinks in a second, which tilts the ST segment against the complex.
_DROOP_PER_S = 1.2
# These are shares of a lead's size, each drawn evenly up to the value here. In turn: what no model
# of ours makes, such as papillary muscles; the ST segment's own level; and noise with drift.
_UNMODELLED, _ST_LEVEL, _NOISE = 0.16, 0.2, 0.04
_UNMODELLED_MS, _DRIFT_MS = 5.0, 25.0
# Each lead's own gain, as the standard deviation of its logarithm, and that of the limb leads'.
_GAIN, _LIMB_GAIN = 0.1, 0.2
# The errors of `calib.measure` in a recording's onset and offset, as standard deviations.
_LIMIT_ERRORS_MS = (3.0, 6.0)
# How often the chest leads are missing, or else each lead by itself.
_NO_CHEST, _SOME_MISSING, _EACH_MISSING = 0.04, 0.14, 0.25

_FROM_INDEPENDENT = FROM_INDEPENDENT.astype(np.float32)
_HERTZ = fft.rfftfreq(len(TIME_MS), STEP_MS / 1000).astype(np.float32)
_DISTANCE = np.abs(np.subtract.outer(*[np.array([-8.0, -4, 0, 1, 2, 3, 4, 5])] * 2))
_NEIGHBOURING = np.linalg.cholesky(np.exp(-_DISTANCE / 2.5)).astype(np.float32)


def record(slopes: np.ndarray, present: np.ndarray, random: np.random.Generator) -> Complexes:
    """The complexes whose leads rise by `slopes` (k, 8, time) at each of `TIME_MS`."""
    count = len(slopes)

    def up_to(most: float) -> np.ndarray:
        return most * random.random((count, 1, 1), np.float32)

    def alike(*shape: int) -> np.ndarray:
        """Standard normal values (k, 8, ...) that are correlated between neighbouring leads."""
        return _NEIGHBOURING @ random.standard_normal((count, slopes.shape[1], *shape), np.float32)

    limits = true_limits(slopes)
    slopes = _smoothed(slopes, _FILTER_MS[0] + up_to(_FILTER_MS[1] - _FILTER_MS[0]))
    # A node's rise is spread about its sample, so half of it has come by then.
    signals = slopes.cumsum(axis=2) - slopes / 2
    onset, offset = limits.T[..., None, None]
    sizes = np.sqrt(np.sum(signals**2, axis=2, keepdims=True) * STEP_MS / (offset - onset))
    sizes = (sizes + sizes.mean(axis=1, keepdims=True)) / 2
    strength = np.sqrt(np.mean((signals / sizes) ** 2, axis=1, keepdims=True))
    progress = ((TIME_MS - onset) / (offset - onset)).clip(0, 1)

    signals -= up_to(_DROOP_PER_S * STEP_MS / 1000) * signals.cumsum(axis=2)
    noise = alike(len(TIME_MS))
    faults = up_to(_UNMODELLED) * np.sqrt(strength) * _unit_noise(noise, _UNMODELLED_MS)
    faults += up_to(_ST_LEVEL) * alike(1) * progress**2
    faults += up_to(_NOISE) * (noise[..., ::-1] + _unit_noise(noise[..., ::-1], _DRIFT_MS))
    gains = _GAIN * alike(1) + _LIMB_GAIN * alike(1)[:, :1] * (np.arange(8) < 2)[:, None]
    signals = (signals + sizes * faults) * np.exp(gains, dtype=np.float32)

    limits = limits + random.normal(0, _LIMIT_ERRORS_MS, (count, 2))
    at_onset = np.exp(-0.5 * ((TIME_MS - limits[:, :1] + 2) / 3) ** 2).astype(np.float32) + 1e-12
    signals -= signals @ (at_onset / at_onset.sum(axis=1, keepdims=True))[..., None]
    return Complexes(signals, limits, present)


def true_limits(slopes: np.ndarray) -> np.ndarray:
    """(k, 2) the onset and offset in `TIME_MS` that `calib.measure` gives without any noise."""
    onset, offset = (path_limits(_FROM_INDEPENDENT @ slopes, STEP_MS) + TIME_MS[0] - STEP_MS / 2).T
    return np.column_stack([onset, np.maximum(offset, onset + 10 * STEP_MS)])


def draw_present(count: int, random: np.random.Generator) -> np.ndarray:
    """(count, 8) which of leads I, II and V1 to V6 each recording has. It has at least one."""
    chance = random.random((count, 1))
    missing = (chance > 1 - _SOME_MISSING) & (random.random((count, 8)) < _EACH_MISSING)
    missing |= (chance < _NO_CHEST) & (np.arange(8) >= 2)
    return ~missing | missing.all(axis=1, keepdims=True)


def _smoothed(signals: np.ndarray, width_ms: np.ndarray | float) -> np.ndarray:
    response = np.exp(-0.5 * (2e-3 * np.pi * _HERTZ * width_ms) ** 2)
    return fft.irfft(fft.rfft(signals) * response, len(TIME_MS))


def _unit_noise(white: np.ndarray, width_ms: float) -> np.ndarray:
    """White noise smoothed over `width_ms`, and brought back to a deviation of 1."""
    return _smoothed(white, width_ms) * float(np.sqrt(2 * np.sqrt(np.pi) * width_ms / STEP_MS))
