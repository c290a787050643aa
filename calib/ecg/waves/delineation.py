"""The QRS onset and offset of a recorded beat (lead, time), sampled every millisecond.

A small convolutional network reads the beat's `traces_of`, and gives each limit a probability at
each time. experiments/ecg/delineator sets all its weights, so that a beat gives the same limits
whether or not it was filtered, short of beats or printed. One function serves NumPy and JAX.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from calib.ecg.waves.traces import TIME_MS, TRACES, traces_of

WEIGHTS_FILE = Path(__file__).with_name("delineator.npz")

Array = Any
"""Of NumPy or of JAX."""

_FINE, _COARSE = 24, 40
# Each layer's taps, and its channels in and out. They work on every time, every 4th and every 16th.
LAYERS = {
    "fine": (3, TRACES, _FINE),
    "down": (1, 4 * _FINE, _COARSE),
    "middle": (5, _COARSE, _COARSE),
    "deeper": (1, 4 * _COARSE, _COARSE),
    "coarse": (5, _COARSE, _COARSE),
    "wide": (5, _COARSE, _COARSE),
    "whole": (1, _COARSE, _COARSE),
    "up": (5, _COARSE, _COARSE),
    "narrow": (3, _COARSE, _FINE),
    "edge": (5, _FINE, _FINE),
    "limits": (3, _FINE, 2),
}
# A limit is the mean of its distribution within about _NEAR_MS of the middle, which is the mean
# without the share _TRIMMED at each end. Unlike the mode it does not jump between two readings of a
# slurred end, and unlike the whole mean it ignores a far one.
_TRIMMED, _NEAR_MS = 0.35, 25.0


def clinical_limits(beat: np.ndarray) -> tuple[float, float]:
    """The first onset and last offset over a `quietened` beat's leads, in ms from its start."""
    traces, middle = traces_of(beat)
    onset, offset = limits_of(log_probabilities(shipped_weights(), traces[None]))[0]
    return middle + float(onset), middle + float(offset)


@cache
def shipped_weights() -> dict[str, np.ndarray]:
    """A matrix for each of the `LAYERS`, whose last row is its bias."""
    with np.load(WEIGHTS_FILE) as stored:
        return dict(stored)


def log_probabilities(weights: dict[str, Array], traces: Array, xp: Any = np) -> Array:
    """(k, time, 2) of the onset and the offset at `TIME_MS`, from `traces` (k, time, TRACES)."""

    def linear(name: str, x: Array) -> Array:
        taps, length = LAYERS[name][0], x.shape[1]
        x = xp.pad(x, [(0, 0), (taps // 2, taps // 2), (0, 0)])
        x = xp.concatenate([x[:, tap : tap + length] for tap in range(taps)], axis=-1)
        return x @ weights[name][:-1] + weights[name][-1]

    def layer(name: str, x: Array) -> Array:
        x = linear(name, x)
        return (x + xp.sqrt(x * x + 0.25)) / 2 - 0.25

    def gathered(x: Array) -> Array:
        return x.reshape(len(x), -1, 4 * x.shape[-1])

    def spread(x: Array) -> Array:
        """Four steps for each, by linear interpolation."""
        held = xp.concatenate([x[:, :1], x, x[:, -1:]], axis=1)
        before, after = held[:, :-2] - x, held[:, 2:] - x
        steps = [x + 3 / 8 * before, x + before / 8, x + after / 8, x + 3 / 8 * after]
        return xp.concatenate(steps, axis=-1).reshape(len(x), -1, x.shape[-1])

    fine = layer("fine", traces)
    middle = layer("down", gathered(fine))
    middle = middle + layer("middle", middle)
    coarse = layer("deeper", gathered(middle))
    coarse = coarse + layer("coarse", coarse)
    coarse = coarse + layer("whole", coarse.mean(axis=1, keepdims=True))
    middle = middle + spread(coarse + layer("wide", coarse))
    fine = fine + spread(layer("narrow", middle + layer("up", middle)))
    odds = linear("limits", fine + layer("edge", fine))
    odds = odds - odds.max(axis=1, keepdims=True)
    return odds - xp.log(xp.exp(odds).sum(axis=1, keepdims=True))


def limits_of(log_probability: Array, xp: Any = np) -> Array:
    """(k, 2) the onset and the offset in `TIME_MS`, from their `log_probabilities`."""
    probability, time = xp.exp(log_probability), TIME_MS[:, None]
    passed = xp.clip(xp.cumsum(probability, axis=1), _TRIMMED, 1 - _TRIMMED)
    later = (1 - _TRIMMED - passed[:, :-1]) / (1 - 2 * _TRIMMED)
    middle = TIME_MS[0] + np.diff(TIME_MS) @ later
    near = probability / (1 + ((time - middle[:, None]) / _NEAR_MS) ** 4)
    return (near * time).sum(axis=1) / near.sum(axis=1)
