"""Sort the complexes of a strip (lead, time) by shape, and pass over what is only noise."""

import numpy as np
from scipy import fft

from calib.ecg.filters import root_mean_square, smooth
from calib.ecg.rhythm.beats import MATCH_MS, SHIFT_MS, windows

# Complexes are compared this far to each side of their centres, by slopes smoothed over SLOPE_MS.
COMPARED_MS, SLOPE_MS = 100, 5
# A wide complex's centre may be found at either of its flanks.
ALIGNED_WITHIN_MS = 115
# Two complexes differ if the median lead's slopes differ by this share. In `chapman`, usual beats
# lie within 0.4 of their median, and ventricular premature beats 0.45 or more from it.
DIFFERENT = 0.43
# Single beats are noisier than a median, and premature ones vary with their timing.
DIFFERENT_FROM_ONE = 0.6
# Two origins must not be averaged, so between unusual beats a difference in a third of the leads
# counts. Against the usual beat it takes half of them, since an artefact may spoil the rest.
USUAL_QUANTILE, UNUSUAL_QUANTILE = 0.5, 0.7
# A complex has at least this share of the usual one's slopes, in the limb and the chest leads.
SMALLEST = 0.2
# Smoothing over 5 ms takes at most half of a complex's slope, and nearly all of a muscle's noise.
ROUGHEST = 2.5
# Each shape is compared with all the beats that are left.
MOST_SHAPES = 12


def sort_by_shape(signals: np.ndarray, found: np.ndarray, usual: np.ndarray) -> list[np.ndarray]:
    """The aligned centres of each shape's complexes; those like the `usual` ones come first.

    `found` holds the centres of all complexes. One that the strip cuts short is compared as far as
    it goes. It joins no group, but has one of its own if it is unlike the usual ones.
    """
    slopes = smooth(signals, SLOPE_MS, order=1)
    whole = np.minimum(found, signals.shape[1] - 1 - found) >= MATCH_MS + SHIFT_MS
    # Over 600 ms, most samples are outside the complex, and P and T waves are too slow to count.
    around = found.clip(300, signals.shape[1] - 300)
    quick = np.abs(windows(slopes - smooth(slopes, 10), around, 300, 300)[..., ::4])
    noise = (2 * COMPARED_MS + 1) * (2 * np.median(quick, axis=-1)) ** 2
    template = np.median(windows(slopes, usual, COMPARED_MS, COMPARED_MS), axis=0)
    distance, aligned = _compare(slopes, found, noise, template, USUAL_QUANTILE)
    groups = [aligned[whole & (distance <= DIFFERENT)]]

    left = np.flatnonzero(distance > np.where(whole, DIFFERENT, DIFFERENT_FROM_ONE))
    left = left[[_is_complex(signals, found[at], noise[at], template) for at in left]]
    left, cut = left[whole[left]], found[left[~whole[left]]]
    while len(left) and len(groups) < MOST_SHAPES:
        first = windows(slopes, found[left[:1]], COMPARED_MS, COMPARED_MS)[0]
        both = noise[left] + noise[left[0]]
        distance, aligned = _compare(slopes, found[left], both, first, UNUSUAL_QUANTILE)
        groups.append(aligned[distance <= DIFFERENT_FROM_ONE])
        left = left[distance > DIFFERENT_FROM_ONE]
    return [*groups, *cut[:, None]]


def _compare(
    slopes: np.ndarray,
    centres: np.ndarray,
    noise: np.ndarray,
    template: np.ndarray,
    quantile: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Each complex's distance from `template` beyond its `noise`, and its centre when aligned.

    The distance is this `quantile` of those of the leads.
    """
    reach = COMPARED_MS + ALIGNED_WITHIN_MS
    time = centres[:, None, None] + np.arange(-reach, reach + 1)
    recorded = 1.0 * ((time >= 0) & (time < slopes.shape[1]))
    wide = windows(slopes, centres, reach, reach) * recorded
    size = np.sum(template**2, axis=1, keepdims=True)
    seen = _sliding_sums(recorded, template**2)
    own = _sliding_sums(wide**2, np.ones(template.shape[1]))
    # A template that slides off the strip's end must still account for the complex.
    own = np.where(seen < size / 2, np.maximum(own, own[..., [ALIGNED_WITHIN_MS]]), own)
    # A small lead is mostly noise.
    scale = size + 0.1 * size.mean()
    apart = (own - 2 * _sliding_sums(wide, template) + seen) / scale
    best = np.median(apart, axis=1).argmin(axis=1)
    apart = apart[np.arange(len(best)), :, best] - noise / scale.T
    return np.sqrt(np.quantile(apart, quantile, axis=1).clip(0)), centres + best - ALIGNED_WITHIN_MS


def _is_complex(signals: np.ndarray, centre: int, noise: np.ndarray, usual: np.ndarray) -> bool:
    """Whether the heart made what is at `centre`, beside the slopes of the `usual` complex."""
    around = windows(signals, np.array([centre]), COMPARED_MS, COMPARED_MS)[0]
    slopes, fine = smooth(around, SLOPE_MS, order=1), smooth(around, 1, order=1)
    sizes = np.linalg.norm(slopes, axis=1)
    if np.median(np.linalg.norm(fine, axis=1) - ROUGHEST * sizes) > 0:
        return False
    if np.median(sizes - 3 * np.sqrt(noise)) < 0:
        return False
    # A limb electrode that moves shows in all the chest leads, but the same in each.
    parts = [(slopes[:6], usual[:6])]
    if len(slopes) > 7:
        parts.append((np.diff(slopes[6:], axis=0), np.diff(usual[6:], axis=0)))
    return all(
        np.median(root_mean_square(own.T)) > SMALLEST * np.median(root_mean_square(other.T))
        for own, other in parts
    )


def _sliding_sums(signals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Along the last axis, the weighted sum at each place where all the `weights` fit.

    `scipy.signal` has this, but importing it would take a tenth of a whole calibration.
    """
    length = fft.next_fast_len(signals.shape[-1], real=True)
    sums = fft.irfft(fft.rfft(signals, length) * fft.rfft(weights, length).conj(), length)
    return sums[..., : signals.shape[-1] - weights.shape[-1] + 1]
