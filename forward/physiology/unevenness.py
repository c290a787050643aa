"""How a record's muscle departs from three diffusivities: its anisotropy, and smooth patterns.

Neither changes the geometric mean of the speeds over places and directions, so the diffusivities
stay those of even muscle of the usual anisotropy that conducts as fast.
"""

import numpy as np

from forward.anatomy.heart import ANISOTROPY, Heart
from forward.physiology.parameters import WAVES
from forward.physiology.record import Records
from forward.torso.body.atlas import heart_size

# In a heart of normal size: from a whole wall against another, to about one segment.
_WAVELENGTHS_MM = (170.0, 45.0)


def wave_patterns(heart: Heart, points_mm: np.ndarray) -> np.ndarray:
    """(p, waves) the `WAVES` at `points_mm` (p, 3) of the heart frame, each of about unit RMS.

    They are the cosines and sines of plane waves, whose directions spiral over a hemisphere.
    """
    steps = np.arange(len(WAVES) // 2)
    up, turn = (steps * 0.382 + 0.3) % 1, steps * 2.4
    directions = np.array(
        [np.sqrt(1 - up**2) * np.cos(turn), np.sqrt(1 - up**2) * np.sin(turn), up]
    )
    lengths_mm = heart_size(heart) * np.geomspace(*_WAVELENGTHS_MM, len(steps))
    phases = (points_mm - heart.landmarks[2]) @ (2 * np.pi * directions / lengths_mm)
    phases = phases.astype(np.float32)
    patterns = np.float32(2**0.5) * np.hstack([np.cos(phases), np.sin(phases)])
    return patterns - patterns.mean(axis=0)


def anisotropy_of(records: Records) -> np.ndarray:
    """(k,) the diffusivity across the fibre, as a share of that along it."""
    return records.columns("across_ratio")[:, 0] ** 2


def log_speed_terms(records: Records) -> np.ndarray:
    """(k, waves + 1) the weights of the `wave_patterns` in ln speed along fibres, and an offset."""
    offset = np.log(np.float32(ANISOTROPY) / anisotropy_of(records)) / 3
    return np.column_stack([records.columns(*WAVES), offset])


def unevenness_of(heart: Heart, record: Records) -> np.ndarray | float:
    """The `Heart.unevenness` of one record."""
    *weights, offset = log_speed_terms(record)[0]
    if not any(weights):
        return float(np.exp(2 * offset))
    return np.exp(2 * (wave_patterns(heart, heart.points) @ np.array(weights) + offset))
