"""Places on the endocardium of a standard pair of ventricles, which mean the same in any heart.

A place is a ventricle, a height from 0 at its apex to 1 at the base, and `across`. In the LV that
is the angle from mid-septum towards the anterior wall, in half turns. In the RV it runs from -1
at the posterior junction with the LV to 1 at the anterior one, on the septum or the free wall.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forward.anatomy.heart import Heart, Wall
from forward.tissue.layers import in_layer

LV, RV_FREE, RV_SEPTUM = range(3)
"""The three sheets of endocardium."""

# A normal LV's radius and length, and a normal RV's half-width, depth and length.
_LV_MM, _RV_MM = (26.0, 85.0), (45.0, 30.0, 72.0)
# Keeps the two standard ventricles apart, so that distances never mix them.
_RV_ASIDE_MM = 500.0
_BANDS = 5


class Chart(NamedTuple):
    """The standard places of a heart's n nodes.

    Attributes:
        sheet: (n,) the sheet that each is nearest to.
        height, across: (n,) on that sheet.
        lining: (n,) whether each is in the innermost layer of nodes.
        in_lv_mm: (n, 3) each one's place on the LV's sheet, whichever it is nearest to.
    """

    sheet: np.ndarray
    height: np.ndarray
    across: np.ndarray
    lining: np.ndarray
    in_lv_mm: np.ndarray

    def standard_mm(self, nodes: np.ndarray) -> np.ndarray:
        """(k, 3) the positions of `nodes` in the standard ventricles."""
        return standard_mm(self.sheet[nodes], self.across[nodes], self.height[nodes])


def standard_mm(sheet: ArrayLike, across: ArrayLike, height: ArrayLike) -> np.ndarray:
    """(..., 3) the positions of these places in the standard ventricles."""
    sheet, across, height = np.broadcast_arrays(sheet, across, height)
    taper = np.sqrt(np.clip(2 * height, 0.02, 1))
    ring = _LV_MM[0] * taper * np.exp(1j * np.pi * across)
    bulge = (sheet == RV_FREE) * _RV_MM[1] * taper * np.sqrt((1 - across**2).clip(0))
    lv = ring.real, ring.imag, _LV_MM[1] * height
    rv = _RV_ASIDE_MM + bulge, _RV_MM[0] * taper * across, _RV_MM[2] * height
    return np.stack([np.where(sheet == LV, *pair) for pair in zip(lv, rv, strict=True)], axis=-1)


def moved_mm(place: tuple[int, float, float], offsets_mm: np.ndarray) -> np.ndarray:
    """(k, 3) the standard position of a place after `offsets_mm` (k, 2): across, and up."""
    sheet, across, height = place
    width, length = (np.pi * _LV_MM[0], _LV_MM[1]) if sheet == LV else _RV_MM[::2]
    aside, up = offsets_mm.T
    return standard_mm(sheet, across + aside / width, (height + up / length).clip(0, 1))


def make_chart(heart: Heart) -> Chart:
    """The `Chart` of a heart. The outflow tracts are higher than 1."""
    points, base = heart.points, heart.landmarks[1, 2]
    lv, rv = (in_layer(heart, name, 0.0) for name in ("lv", "rv"))
    lv_height, rv_height = (
        (points[:, 2] - low) / (base - low)
        for low in (np.percentile(points[each, 2], 0.2) for each in (lv, rv))
    )
    # The axis follows the cavity, whose apex may be bent aside.
    ring = lv & (lv_height < 0.85)
    axis = np.polyfit(lv_height[ring], points[ring, :2], 2)
    x, y = (points[:, :2] - np.polyval(axis, lv_height.clip(0, 1)[:, None])).T
    direction = np.exp(1j * np.arctan2(y, x))
    middle = direction[(heart.wall == Wall.SEPTUM) & (lv_height > 1 / 3) & (lv_height < 1)].sum()
    angle = np.angle(direction * np.exp(-1j * np.angle(middle))) / np.pi

    in_rv = heart.depth_mm[:, 1] < heart.depth_mm[:, 0]
    sheet = np.where(in_rv, np.where(heart.wall == Wall.RV_FREE, RV_FREE, RV_SEPTUM), LV)
    across = _between_junctions(angle, rv_height, np.flatnonzero(rv & (rv_height < 0.95)))
    return Chart(
        sheet,
        np.where(in_rv, rv_height, lv_height),
        np.where(in_rv, across, angle),
        lv | rv,
        standard_mm(LV, angle, lv_height.clip(0)),
    )


def _between_junctions(angle: np.ndarray, height: np.ndarray, lining: np.ndarray) -> np.ndarray:
    """(n,) angles about the LV, scaled so that the RV's `lining` spans -1 to 1 at each height."""
    bands = np.array_split(lining[np.argsort(height[lining])], _BANDS)
    levels = [height[band].mean() for band in bands]
    spans = np.array([np.percentile(angle[band], [2, 98]) for band in bands])
    middle, half = (
        np.interp(height, levels, spans.mean(1)),
        np.interp(height, levels, np.ptp(spans, 1)),
    )
    return (2 * (angle - middle) / np.maximum(half, 1e-3)).clip(-1.3, 1.3)
