"""The slowness of the coarse muscle in each beat, and the seeds that do not come from the net."""

import numpy as np

from forward.cells.mitchell_schaeffer import plane_wave_speed
from forward.physiology.coarse import CoarseHeart
from forward.physiology.record import Records
from forward.physiology.scar import kept_speed
from forward.physiology.unevenness import wave_patterns
from forward.tissue.conduction import FOCUS_RADIUS_MM
from forward.tissue.eikonal.medium import IN_MUSCLE
from forward.tissue.eikonal.stencil import NEVER_MS
from forward.tissue.lanes import aligned

# A layer's front moves with these shares of its own diffusivity and of the muscle's, and the
# first-order differences make every front this much too slow. They were set against the lattice on
# generated hearts, and experiments/population/engines.py checks them on others.
_BLEND, _GRID_SLOWING = (0.8, 0.15), 1.04
# The thicknesses at which the layers' shares are kept. Between them they are interpolated.
_THICKNESSES_MM = np.array([0.5, 1.25, 2, 3, 4.5, 6, 8])


class Muscle:
    """One heart's coarse muscle."""

    def __init__(self, coarse: CoarseHeart) -> None:
        heart, self._medium = coarse.heart, coarse.medium
        scale = np.broadcast_to(heart.diffusivity_scale, heart.nodes)[:, None]
        shares = np.clip(
            (_THICKNESSES_MM[:, None, None] - heart.depth_mm) / heart.spacing_mm + 0.5,
            0,
            1,
        )
        shares /= np.maximum(shares.sum(axis=2, keepdims=True), 1)
        # Column 0 is all the muscle, and then come the LV's and the RV's layer at each thickness.
        self._shares = coarse.mean(scale * np.hstack([np.ones_like(scale), *shares]))
        patterns = wave_patterns(heart, coarse.points)
        self._patterns = np.column_stack([patterns, np.ones(len(patterns), np.float32)])

    def mixtures(self, records: Records) -> np.ndarray:
        """(k, shares) what each of the nodes' shares adds to the square of their speed."""
        myo, thickness = records.columns("c_myo"), records.columns("layer_mm")[:, 0]
        excess = _BLEND[0] * records.columns("c_lv", "c_rv") + (_BLEND[1] - 1) * myo
        place = np.interp(thickness, _THICKNESSES_MM, np.arange(len(_THICKNESSES_MM)))
        nearness = (1 - np.abs(place[:, None] - np.arange(len(_THICKNESSES_MM)))).clip(0)
        weights = np.hstack([myo, (nearness[..., None] * excess[:, None]).reshape(len(myo), -1)])
        weights *= (_GRID_SLOWING * plane_wave_speed(1) / self._medium.spacing_mm) ** 2
        return weights.astype(np.float32)

    def slowness(
        self, mixtures: np.ndarray, terms: np.ndarray, scarred: np.ndarray, density: np.ndarray
    ) -> np.ndarray:
        """(m, k) ms per node along the fibre, for `mixtures`, `log_speed_terms` and scar."""
        speed = np.matmul(self._shares, mixtures.T, out=aligned((len(self._shares), len(mixtures))))
        np.sqrt(speed, out=speed)
        if terms.any():
            speed *= np.exp(self._patterns @ terms.T)
        for beat, kept in zip(scarred, kept_speed(density), strict=True):
            speed[:, beat] *= kept
        return np.reciprocal(speed, out=speed)

    def seeds(self, slowness: np.ndarray, places: np.ndarray, onsets_ms: np.ndarray) -> np.ndarray:
        """(m, k) when foci start their nodes, from `places` (k, f, 3) and `onsets_ms` (k, f)."""
        times = aligned(slowness.shape)
        times.fill(NEVER_MS)
        for beat in np.flatnonzero(np.isfinite(onsets_ms).any(axis=1)):
            firing = np.isfinite(onsets_ms[beat])
            kinds, radii = (np.full(firing.sum(), each) for each in (IN_MUSCLE, FOCUS_RADIUS_MM))
            foci = kinds, places[beat, firing], onsets_ms[beat, firing], radii
            times[:, beat] = self._medium.seeds(slowness[:, beat].copy(), *foci).times
        return times
