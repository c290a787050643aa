"""QRS onset and offset of one beat."""

import numpy as np
from scipy import ndimage

from calib.ecg.filters import spatial_velocity


def clinical_limits(beat: np.ndarray) -> tuple[float, float]:
    """Onset and offset in samples of `beat` (lead, time)."""
    velocity = spatial_velocity(beat, 2.5)
    floor = ndimage.uniform_filter1d(velocity, 20).min()
    core = np.flatnonzero(velocity > 0.35 * velocity.max())
    velocity[core[0] : core[-1]] = velocity.max()
    quiet = (
        np.minimum.accumulate(velocity[core[0] :: -1]),
        np.minimum.accumulate(velocity[core[0] :]),
    )
    level = 0.06 * velocity.max() + 1.5 * floor
    before, after = (np.clip(side / level - 0.5, 0, 1).sum() for side in quiet)
    return float(core[0] - before + 2), float(core[0] + after - 2)


def paper_limits(beat: np.ndarray) -> tuple[float, float]:
    """Onset and offset in samples of `beat` (limb lead, time)."""
    energy = ndimage.uniform_filter1d(np.gradient(beat, axis=1) ** 2, 24).max(axis=0)
    above = np.clip(energy / (0.02 * energy.max()) - 0.5, 0, 1)
    onset = len(above) - np.maximum.accumulate(above).sum()
    return float(onset), float(np.maximum.accumulate(above[::-1]).sum())
