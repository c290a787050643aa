"""The likelihood of a catheter's activation map (Kaľavský 2016, 8.3)."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from calib.inverse.likelihoods.contract import Likelihood, Simulated
from forward.physiology.batches.leads import LATEST_MS
from forward.physiology.coarse import CoarseHeart

# All are judgements, which experiments/fitting/catheter_maps.py puts to the test.
# Neighbouring points share the model's errors, so more of them than this add nothing.
_MOST_POINTS = 300
_NOISE_MS = 4.0
# Some points of any map are wrongly annotated. One is left out if it differs from most of its
# nearest ones by more than this, and the time that slow muscle needs between them.
_NEIGHBOURS, _SLACK_MS, _SLOW_M_S = 5, 15.0, 0.5
# So many coarse nodes give a point its time.
_AROUND = 10


class MapLikelihood(Likelihood):
    """Times (p,) at the heart's `nodes`, from any reference. A dense map is pooled by medians.

    Attributes:
        points_mm, times_ms: (g, 3) in the heart frame and (g,), of the pooled points.
        outliers: How many of those were left out, since no wave could give them their times.
    """

    def __init__(self, coarse: CoarseHeart, nodes: np.ndarray, times_ms: np.ndarray) -> None:
        places, groups = coarse.heart.points[nodes], np.arange(len(nodes))
        if len(nodes) > _MOST_POINTS:
            seeds = np.unique(nodes)
            seeds = np.random.default_rng(0).permutation(seeds)[:_MOST_POINTS]
            groups = KDTree(coarse.heart.points[seeds]).query(places)[1]
        counts = np.bincount(groups)
        means = sparse.csr_array((1 / counts[groups], (groups, np.arange(len(nodes)))))
        by_group = np.split(times_ms[np.argsort(groups, kind="stable")], counts.cumsum()[:-1])
        points, times = means @ places, np.array(list(map(np.median, by_group)))
        distances, near = KDTree(points).query(points, 1 + _NEIGHBOURS)
        apart = np.abs(times[near.clip(max=len(times) - 1)] - times[:, None])
        kept = np.sum(apart > _SLACK_MS + distances / _SLOW_M_S, axis=1) <= _NEIGHBOURS / 2
        # Times that are all at odds are no map, as the fit will show.
        kept |= kept.mean() < 0.5
        self.points_mm, self.times_ms, self.outliers = points[kept], times[kept], int(np.sum(~kept))
        self._to_points = means[np.flatnonzero(kept)] @ _sharp_interpolation(coarse, places)

    def residuals(self, beats: Simulated) -> np.ndarray:
        return self.errors_ms(beats) / _NOISE_MS

    def errors_ms(self, beats: Simulated) -> np.ndarray:
        """(k, g) the map's times less each beat's, from their mean."""
        errors = self.times_ms - (self._to_points @ np.minimum(beats.times_ms, LATEST_MS).T).T
        return errors - errors.mean(axis=1, keepdims=True)


def _sharp_interpolation(coarse: CoarseHeart, places_mm: np.ndarray) -> sparse.csr_array:
    """(p, m) from the coarse nodes to `places_mm` (p, 3), by a weighted plane through the nearest.

    A catheter touches surfaces, where an average of nodes would hide a part of the way through the
    wall, and so pass for slower muscle.
    """
    middles, spacing_mm = coarse.mean(coarse.heart.points), coarse.medium.spacing_mm
    distances, near = KDTree(middles).query(places_mm, _AROUND)
    basis = np.insert((middles[near] - places_mm[:, None]) / spacing_mm, 0, 1, axis=2)
    weighted = basis.swapaxes(1, 2) / (0.1 + (distances[:, None] / spacing_mm) ** 2) ** 2
    # A wall that is one node thick has no slope across it.
    weights = np.linalg.solve(weighted @ basis + np.diag([0, *[0.01] * 3]), weighted)[:, 0]
    starts = np.arange(0, near.size + 1, _AROUND)
    return sparse.csr_array((weights.ravel(), near.ravel(), starts), (len(near), len(middles)))
