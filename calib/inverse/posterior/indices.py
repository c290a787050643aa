"""Three measures of how synchronous a beat is."""

import numpy as np

from forward.anatomy.heart import Wall
from forward.physiology.coarse import CoarseHeart

INDICES = ("lv_delay_ms", "lv_activation_ms", "biventricular_ms")


class Indices:
    """Takes activation maps on a patient's coarse nodes to the `INDICES`.

    They are the LV free wall's mean time less the RV's; the time from the first node of the LV,
    with the septum, to 95 % of it; and that from 5 % to 95 % of all the muscle.
    """

    def __init__(self, coarse: CoarseHeart) -> None:
        wall = coarse.heart.wall
        lv, rv = (
            coarse.gather @ (wall == each).astype(float) for each in (Wall.LV_FREE, Wall.RV_FREE)
        )
        self._delay = lv / lv.sum() - rv / max(rv.sum(), 1)
        self._volumes = coarse.volumes
        self._lv = np.flatnonzero(coarse.mean(wall != Wall.RV_FREE) > 0.5)

    def __call__(self, times_ms: np.ndarray) -> np.ndarray:
        """(k, 3) for finite `times_ms` (k, m)."""
        rows = []
        for times in times_ms:
            lv = times[self._lv]
            (lv_end,) = _quantiles(lv, self._volumes[self._lv], [0.95])
            start, end = _quantiles(times, self._volumes, [0.05, 0.95])
            rows.append((times @ self._delay, lv_end - lv.min(), end - start))
        return np.array(rows)


def _quantiles(times_ms: np.ndarray, volumes: np.ndarray, shares: list[float]) -> np.ndarray:
    """When these `shares` of the volume are active. A histogram is quicker than a sort."""
    first = times_ms.min()
    active = np.append(0, np.bincount((times_ms - first).astype(np.intp), volumes).cumsum())
    return first + np.interp(shares, active / active[-1], np.arange(len(active)))
