"""From a rhythm strip to its median beat. Signals are (lead, time) in mV, a sample a ms."""

import numpy as np
from scipy import ndimage

from calib.ecg.filters import spatial_velocity

BEFORE_MS, AFTER_MS = 300, 500
REFRACTORY_MS = 200
# Complexes are compared this far to each side of their centres, and shifted by up to SHIFT_MS.
MATCH_MS, SHIFT_MS = 80, 50
SAME_SHAPE = 0.85


def find_beats(signals: np.ndarray) -> np.ndarray:
    """The samples at the centres of the QRS complexes."""
    # Taking out the slow part of each slope leaves little of the T waves.
    fast = signals - ndimage.gaussian_filter1d(signals, 20, mode="nearest")
    # No one lead may outvote the rest with its artefacts.
    slopes = np.abs(ndimage.gaussian_filter1d(fast, 4, order=1, mode="nearest"))
    slopes = ndimage.gaussian_filter1d(slopes, 25)
    strength = np.median(slopes / np.quantile(slopes, 0.98, axis=1, keepdims=True).clip(1e-12), 0)
    crest = strength == ndimage.maximum_filter1d(strength, 2 * REFRACTORY_MS + 1)
    # Even at 30 beats a minute, every two seconds hold a complex.
    typical = np.median(ndimage.maximum_filter1d(strength, 2000))
    floor = np.quantile(strength, 0.1)
    return np.flatnonzero(crest & (strength > floor + 0.3 * (typical - floor)))


def dominant_beats(signals: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The centres of the whole complexes that have the commonest shape, aligned with each other."""
    reach = MATCH_MS + SHIFT_MS
    centres = centres[(centres >= reach) & (centres < signals.shape[1] - reach)]
    if len(centres) < 2:
        return centres
    slopes = ndimage.gaussian_filter1d(signals, 4, order=1, mode="nearest")
    # A noisy lead gets less say in what counts as the same shape.
    noise = np.median(np.abs(slopes), axis=1, keepdims=True)
    slopes = slopes / np.maximum(noise, np.median(noise)).clip(1e-3 * np.abs(slopes).max())
    wide = _windows(slopes, centres, reach, reach)
    candidates = wide[:: len(wide) // 30 + 1, :, SHIFT_MS:-SHIFT_MS]
    likeness, shifts = _match(wide, candidates)
    best = np.argmax(np.sum(likeness * (likeness > SAME_SHAPE), axis=1))
    alike = likeness[best] > SAME_SHAPE
    aligned = centres[alike] + shifts[best, alike]
    template = np.median(_windows(slopes, aligned, MATCH_MS, MATCH_MS), axis=0)
    likeness, shifts = _match(wide, template[None])
    return (centres + shifts[0])[likeness[0] >= min(SAME_SHAPE, likeness.max())]


def median_beat(signals: np.ndarray, centres: np.ndarray, rest_ms: int | None = None) -> np.ndarray:
    """The median of the beats at `centres`, from BEFORE_MS before them to AFTER_MS after.

    `rest_ms` is a time from the centre at which the ventricles rest. The baseline is drawn through
    that point of each beat. Without it, each beat only loses its mean level about the centre.
    """
    beats = _windows(signals, centres, BEFORE_MS, AFTER_MS)
    if rest_ms is None or len(centres) < 2:
        level = beats[..., BEFORE_MS - MATCH_MS : BEFORE_MS + MATCH_MS].mean(-1, keepdims=True)
        return np.median(beats - level, axis=0)
    knots = centres + rest_ms
    levels = _windows(signals, knots, 5, 5).mean(axis=-1)
    time = np.arange(signals.shape[1])
    baseline = np.array([np.interp(time, knots, lead) for lead in levels.T])
    return np.median(beats - _windows(baseline, centres, BEFORE_MS, AFTER_MS), axis=0)


def _windows(signals: np.ndarray, centres: np.ndarray, before: int, after: int) -> np.ndarray:
    """(beat, lead, time) around `centres`; the first and last samples stand in beyond the ends."""
    index = centres[:, None] + np.arange(-before, after + 1)
    return signals.take(index, axis=1, mode="clip").transpose(1, 0, 2)


def _match(beats: np.ndarray, templates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best correlation of each template with each beat, and the shift that gives it."""
    length = templates.shape[-1]
    templates = templates.reshape(len(templates), -1)
    templates = templates / np.linalg.norm(templates, axis=1, keepdims=True).clip(1e-12)
    correlation = []
    for start in range(2 * SHIFT_MS + 1):
        part = beats[..., start : start + length].reshape(len(beats), -1)
        correlation.append(templates @ part.T / np.linalg.norm(part, axis=1).clip(1e-12))
    return np.max(correlation, axis=0), np.argmax(correlation, axis=0) - SHIFT_MS
