"""The American Heart Association's 17 segments of the LV (Cerqueira et al. 2002), and the RV."""

import numpy as np

from forward.anatomy.heart import Heart, Wall

_RING = ("anterior", "anteroseptal", "inferoseptal", "inferior", "inferolateral", "anterolateral")
SEGMENTS = (
    *(f"basal {name}" for name in _RING),
    *(f"mid {name}" for name in _RING),
    *(f"apical {name}" for name in ("anterior", "septal", "inferior", "lateral")),
    "apex",
    "RV free wall",
)
"""The names of segments 1 to 18. The standard leaves out the RV free wall, which is 18 here."""

APEX, RV_FREE_WALL = 17, 18


def aha_segments(heart: Heart) -> np.ndarray:
    """(n,) each node's segment, from 1 to 18. The septum is the LV's through its thickness.

    The LV's cavity is cut into thirds along its axis, and the muscle beyond it is the apex.
    Sectors are equal, and the two septal ones meet in the middle of the septum.
    """
    apex, base = heart.landmarks[:2]
    x, y, z = (heart.points - apex).T
    height, direction = z / (base[2] - apex[2]), np.exp(1j * np.arctan2(y, x))
    middle = direction[(heart.wall == Wall.SEPTUM) & (height > 1 / 3)].sum()
    # From the middle of the anterior wall towards the septum.
    angle = 90 - np.degrees(np.angle(direction) - np.angle(middle))
    sixth, quarter = (np.floor(angle / 360 * parts + 0.5) % parts for parts in (6, 4))
    return np.select(
        [heart.wall == Wall.RV_FREE, height < 0, height < 1 / 3, height < 2 / 3],
        [RV_FREE_WALL, APEX, 13 + quarter, 7 + sixth],
        1 + sixth,
    ).astype(np.int8)


def segment_means(segments: np.ndarray, values: np.ndarray) -> np.ndarray:
    """(18,) the mean of `values` (n,) in each of `segments` (n,); NaN where one has no muscle."""
    sums, counts = (np.bincount(segments - 1, each, len(SEGMENTS)) for each in (values, None))
    return np.divide(sums, counts, out=np.full(len(SEGMENTS), np.nan), where=counts > 0)
