"""What the population is held to: a beat's shapes, sizes and durations, real or simulated."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from calib.ecg.waves.delineation import limits_of, log_probabilities, shipped_weights
from calib.ecg.waves.traces import traces_of
from calib.population.noise import PHASES, at_places, lead_sizes
from forward.physiology.batches.leads import STEP_MS
from forward.torso.leads import FROM_INDEPENDENT, INDEPENDENT

TIME_MS = np.arange(-60, 560, STEP_MS)
SHAPE = np.r_[0:0.15:0.03, 0.15:1.02:0.045]
INSIDE = ((PHASES >= 0) & (PHASES <= 1))[None]
NAMES = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")


class Complexes(NamedTuple):
    """`signals` (k, 8, time) at `TIME_MS` from each QRS onset, where they are 0; `qrs_ms` (k,)."""

    signals: np.ndarray
    qrs_ms: np.ndarray

    def at(self, phases):
        """(k, 8, phases) the signals, in QRS durations from the onset."""
        return at_places(self.signals, (phases * self.qrs_ms[:, None] - TIME_MS[0]) / STEP_MS)


def joined(parts):
    return Complexes(*map(np.concatenate, zip(*parts, strict=True)))


def of_measurements(measurements):
    rows = [
        [np.interp(TIME_MS, each.beat.time, lead) for lead in each.beat.values[INDEPENDENT]]
        for each in measurements
    ]
    return Complexes(np.array(rows, np.float32), np.array([each.qrs_ms for each in measurements]))


def of_recordings(signals):
    """As `measure` gives them for `noise.recorded` beats, with its network run on all at once."""
    each_ms = np.tile(np.arange(0, min(signals.shape[2] - 1, 400), 1 / STEP_MS), (len(signals), 1))
    beats = FROM_INDEPENDENT.astype(np.float32) @ at_places(signals, each_ms)
    traces, middles = zip(*map(traces_of, beats), strict=True)
    limits = limits_of(log_probabilities(shipped_weights(), np.array(traces)))
    onset, offset = limits.T + middles
    signals = at_places(signals, (onset[:, None] + TIME_MS) / STEP_MS)
    rest = signals[..., (TIME_MS >= -10) & (TIME_MS <= 0)].mean(axis=2, keepdims=True)
    return Complexes(signals - rest, offset - onset)


def qrs_features(complexes):
    """(k, d) each lead's shape, size, balance and roughness, and last the duration."""
    inside = complexes.at(np.linspace(0, 1, 48))
    sizes = np.sqrt(np.mean(inside**2, axis=2, keepdims=True)) + 1e-4
    inside = inside / sizes
    tall, deep = inside.max(axis=2).clip(0), (-inside.min(axis=2)).clip(0)
    roughness = [np.log(np.mean(np.diff(inside, order) ** 2, axis=2)) / 2 for order in (1, 2)]
    shapes = complexes.at(SHAPE) / sizes
    # Each lead against its neighbour on the chest, and V6 against I.
    beside = shapes[:, [3, 4, 5, 6, 7, 0]] - shapes[:, 2:]
    columns = [
        shapes,
        beside[..., 2::3],
        np.log(np.mean(beside**2, axis=2)),
        np.diff(shapes)[..., ::4],
        4 * np.log(sizes),
        np.diff(np.log(sizes), axis=1),
        2 * np.log(tall + 0.15),
        2 * np.log(deep + 0.15),
        *(6 * each for each in roughness),
        20 * np.log(complexes.qrs_ms / 90),
    ]
    return np.hstack([each.reshape(len(sizes), -1) for each in columns])


def in_sizes(complexes):
    """(k, 8, phases) the complexes at `PHASES`, in their `lead_sizes`."""
    signals = complexes.at(PHASES)
    return signals / lead_sizes(signals, INSIDE.repeat(len(signals), 0))


def t_features(complexes):
    """(k, d) the T wave's area in each lead over the complex's size, and the time of its middle."""
    size = np.sqrt(np.mean(complexes.at(np.linspace(0, 1, 48)) ** 2, axis=(1, 2)))
    window = (complexes.qrs_ms[:, None] + 50 < TIME_MS) & (TIME_MS < 470)
    wave = ndimage.gaussian_filter1d(complexes.signals, 4) * window[:, None] / size[:, None, None]
    weights = np.sum(wave**2, axis=1) ** 2 + 1e-12
    middle = weights @ TIME_MS / weights.sum(axis=1)
    return np.column_stack([np.arcsinh(wave.sum(axis=2) / 20), 10 * np.log(middle / 300)])
