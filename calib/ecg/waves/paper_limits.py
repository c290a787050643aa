"""The QRS limits of Zettinig et al. 2013, in limb leads (lead, time) with a sample a ms."""

import numpy as np
from scipy import ndimage

from calib.ecg.filters import smooth
from calib.ecg.waves.levels import find_anchor
from calib.ecg.waves.weights import ramp

# The window is the paper's. Its threshold is absolute; ours is a share of the peak energy plus
# a multiple of that at rest. experiments/study/variants.py tries others.
PAPER_WINDOW_MS = 24
PAPER_SHARE, PAPER_REST = 0.01, 5.0
# A lull of about this long is half a break of the complex.
_LULL_MS = 10
_STEPS_PER_MS = 4


def paper_limits(limb_leads: np.ndarray) -> tuple[float, float]:
    """Onset and offset by the sliding mean of the squared slope, in ms from the first sample.

    The window lengthens the complex by up to its own width.
    """
    # Half-weight ends centre a window of even width.
    window = np.convolve(np.ones(PAPER_WINDOW_MS), [0.5, 0.5])
    energy = ndimage.convolve1d(smooth(limb_leads, 1.5, order=1) ** 2, window)
    energy = energy.max(axis=0)
    anchor = find_anchor(energy)
    rest = np.quantile(energy[max(anchor - 400, 0) : anchor + 400], 0.05)
    excess = np.sqrt(energy / (PAPER_SHARE * energy[anchor] + PAPER_REST * rest))
    onset = anchor - _time_above(excess[anchor::-1], 0.0)
    # With no room for a P wave or a whole cycle, the record is a lone complex.
    lone = (1 - ramp(onset, 90, 120)) * (1 - ramp(len(energy), 520, 600))
    return float(onset), float(anchor + _time_above(excess[anchor:], lone))


def _time_above(excess: np.ndarray, lone: float) -> float:
    """For how many ms from its start `excess`, a signal over its threshold, stays above 1.

    The threshold and the lulls are soft, so that a growing wave moves the limit gradually, as a
    solver needs. If `lone` is 1, no lull is a break.
    """
    time = np.arange(len(excess))
    if len(time) < 2:
        return 0.0
    steps = (np.arange(time[-1] * _STEPS_PER_MS) + 0.5) / _STEPS_PER_MS
    inside = ramp(np.exp(np.interp(steps, time, np.log(excess + 1e-3))), 0.75, 1.25)
    ahead = [
        ndimage.maximum_filter1d(inside, width, origin=-(width // 2), mode="constant")
        for width in map(round, np.linspace(0.5, 1.5, 7) * _LULL_MS * _STEPS_PER_MS)
    ]
    joined = np.minimum.accumulate(ahead, axis=1).mean(axis=0)
    whole = np.maximum.accumulate(inside[::-1])[::-1]
    return float(((1 - lone) * joined + lone * whole).sum() / _STEPS_PER_MS)
