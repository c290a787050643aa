"""The silent start of a wave, which the prior's beats lack.

Those start as whole patches. A real wave may start from one cell, and shows in no lead until it has
grown to such a patch, so times from the first activation are later by that much.
"""

import numpy as np

from calib.population.prior import FOCAL
from forward.cells.mitchell_schaeffer import plane_wave_speed
from forward.tissue.conduction import ANISOTROPY, FOCUS_RADIUS_MM, SITE_RADIUS_MM

_GOLDEN = (np.sqrt(5) - 1) / 2


def lead_in_ms(patterns: np.ndarray, c_myo: np.ndarray) -> np.ndarray:
    """(k,) for k hearts: from nothing up to the time that their muscle takes to cross a patch."""
    radii = np.where(patterns == FOCAL, FOCUS_RADIUS_MM, SITE_RADIUS_MM)
    speeds = np.cbrt(ANISOTROPY) * np.array(list(map(plane_wave_speed, c_myo)))
    # Evenly spread in any run of hearts, so that no seed moves their mean.
    shares = (0.5 + _GOLDEN * np.arange(len(patterns))) % 1
    return (shares * radii / speeds).astype(np.float32)
