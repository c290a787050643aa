"""A heart as the eikonal model sees it: speeds from diffusivities, and seeds from sites."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from forward.anatomy.heart import ANISOTROPY, Heart
from forward.geometry.grid import unit
from forward.support.compiling import compiled
from forward.tissue.conduction import VENTRICLES
from forward.tissue.eikonal.marching import Marcher
from forward.tissue.eikonal.stencil import NEVER_MS, make_stencil
from forward.tissue.layers import LAYER_BLEND, front_mixture, front_slowness, in_layer

SITE_LAG_MS = 1.1
"""How long a front takes to leave a patch. It was set and is checked with `LAYER_BLEND`."""

IN_MUSCLE = len(VENTRICLES)
"""Stands for a ventricle's index, for a site that is a ball of any muscle."""

# Near a patch the front is too curved for the grid, so times come from straight rays.
_RAY_NODES = 3.5
# From a ball of muscle they soon cross into tissue of another speed.
_MUSCLE_RAY_NODES = 1.0
# A cube of a coarser grid with less muscle than this would bridge the cavities' corners.
_LEAST_FILLING = 0.35


class Seeds(NamedTuple):
    """Times by which the nodes near the sites are active."""

    times: np.ndarray  # (n,) ms, or NEVER_MS
    site: np.ndarray  # (n,) whose ray it is, or -1
    slope: np.ndarray  # (n, 3) ms per mm that the site moves
    travel: np.ndarray  # (n,) the ms of `times` that scale with the node's slowness


@dataclass(frozen=True, eq=False)
class Medium:
    """Muscle for the eikonal model, at `origin_mm + spacing_mm * voxels` in the heart frame.

    Attributes:
        mixture: (3, n) each node's diffusivity as a sum of cMyo, cLV and cRV.
        lining: (n,) the index in `VENTRICLES` of the layer that a node is in, or -1.
    """

    spacing_mm: float
    origin_mm: np.ndarray
    voxels: np.ndarray
    fibres: np.ndarray
    mixture: np.ndarray
    lining: np.ndarray
    anisotropy: float = ANISOTROPY

    @cached_property
    def marcher(self) -> Marcher:
        """The fast-marching solver for these nodes and fibres."""
        return Marcher(make_stencil(self.voxels, self.fibres, self.anisotropy))

    @cached_property
    def node_at(self) -> np.ndarray:
        """(X, Y, Z) the node in each voxel, or -1."""
        node_at = np.full(self.voxels.max(axis=0) + 1, -1, dtype=np.int32)
        node_at[tuple(self.voxels.T)] = np.arange(len(self.voxels))
        return node_at

    def slowness(self, diffusivities: np.ndarray) -> np.ndarray:
        """(n,) ms per node along the fibre, for cMyo, cLV and cRV in mm²/s."""
        return front_slowness(diffusivities, self.mixture, self.spacing_mm)

    def seeds(
        self,
        slowness: np.ndarray,
        ventricles: np.ndarray,
        centres: np.ndarray,
        onsets_ms: np.ndarray,
        radii_mm: np.ndarray,
    ) -> Seeds:
        """Activation times of the nodes near k stimulated patches, from straight rays.

        `ventricles` (k,) are indices into `VENTRICLES`, or `IN_MUSCLE`. `centres` (k, 3) are in mm.
        """
        times, site, slope, travel = _cast_rays(
            self.node_at,
            self.lining,
            self.fibres,
            slowness,
            ventricles.astype(np.int64),
            np.ascontiguousarray((centres - self.origin_mm) / self.spacing_mm),
            onsets_ms + SITE_LAG_MS,
            radii_mm / self.spacing_mm,
            self.anisotropy,
        )
        return Seeds(times, site, slope / self.spacing_mm, travel)

    def coarsened(self, factor: int) -> tuple["Medium", np.ndarray]:
        """The medium on a grid `factor` times coarser, and (n,) each node's cube in it."""
        places = np.ravel_multi_index(tuple((self.voxels // factor).T), self.node_at.shape)
        filling = np.bincount(places, minlength=self.node_at.size).reshape(self.node_at.shape)
        pieces, _ = ndimage.label(filling >= _LEAST_FILLING * factor**3, np.ones((3, 3, 3)))
        kept = np.flatnonzero(pieces == 1 + np.bincount(pieces.ravel())[1:].argmax())
        cubes = np.column_stack(np.unravel_index(kept, pieces.shape))
        parent = np.searchsorted(kept, places).clip(max=len(kept) - 1)
        stray = kept[parent] != places
        parent[stray] = KDTree(factor * cubes + (factor - 1) / 2).query(self.voxels[stray])[1]
        first = np.unique(parent, return_index=True)[1]

        def mean(rows: np.ndarray) -> np.ndarray:
            return np.array([np.bincount(parent, row) for row in rows]) / np.bincount(parent)

        # A fibre has no sign, so each is first turned to agree with one in its cube.
        agreement = np.sum(self.fibres * self.fibres[first][parent], axis=1)
        lv, rv = mean(np.array([self.lining == 0, self.lining == 1]))
        coarse = Medium(
            spacing_mm=factor * self.spacing_mm,
            origin_mm=self.origin_mm + self.spacing_mm * (factor - 1) / 2,
            voxels=cubes,
            fibres=np.ascontiguousarray(unit(mean(self.fibres.T * agreement).T)),
            mixture=mean(self.mixture).astype(np.float32),
            lining=np.where(np.maximum(lv, rv) < 0.4, -1, rv > lv).astype(np.int8),
            anisotropy=self.anisotropy,
        )
        return coarse, parent


def make_medium(heart: Heart, blend: tuple[float, float] = LAYER_BLEND) -> Medium:
    """The eikonal model's speeds and layers for `heart`, on the heart's own grid."""
    lining = np.full(heart.nodes, -1, dtype=np.int8)
    for index, ventricle in enumerate(VENTRICLES):
        lining[in_layer(heart, ventricle)] = index
    return Medium(
        heart.spacing_mm,
        heart.origin_mm,
        heart.voxels,
        np.ascontiguousarray(heart.fibres, dtype=float),
        front_mixture(heart, blend),
        lining,
        heart.anisotropy,
    )


@compiled(error_model="numpy")
def _cast_rays(
    node_at: np.ndarray,
    lining: np.ndarray,
    fibres: np.ndarray,
    slowness: np.ndarray,
    ventricles: np.ndarray,
    centres: np.ndarray,
    onsets: np.ndarray,
    radii: np.ndarray,
    anisotropy: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Times, sites, slopes and travel times of the nodes near the patches; lengths are nodes."""
    count, across = len(lining), 1 / anisotropy
    times, site = np.full(count, NEVER_MS, np.float32), np.full(count, -1, np.int32)
    slope, travel = np.zeros((count, 3), np.float32), np.zeros(count, np.float32)
    low, high, ray = np.zeros(3, np.int64), np.zeros(3, np.int64), np.zeros(3)
    for index in range(len(onsets)):
        anywhere = ventricles[index] == IN_MUSCLE
        reach = radii[index] + (_MUSCLE_RAY_NODES if anywhere else _RAY_NODES)
        for axis in range(3):
            low[axis] = max(math.ceil(centres[index, axis] - reach), 0)
            high[axis] = max(min(centres[index, axis] + reach + 1, node_at.shape[axis]), low[axis])
        for offset in np.ndindex(high[0] - low[0], high[1] - low[1], high[2] - low[2]):
            node = node_at[low[0] + offset[0], low[1] + offset[1], low[2] + offset[2]]
            if node < 0 or not (anywhere or lining[node] == ventricles[index]):
                continue
            squared = along = 0.0
            for axis in range(3):
                ray[axis] = low[axis] + offset[axis] - centres[index, axis]
                squared += ray[axis] ** 2
                along += ray[axis] * fibres[node, axis]
            length = max(math.sqrt(squared), 1e-9)
            cosine, outside = along / length, max(length - radii[index], 0.0)
            stretch = math.sqrt(across + (1 - across) * cosine**2)
            time = onsets[index] + outside * stretch * slowness[node]
            if length > reach or time >= times[node]:
                continue
            times[node], site[node], travel[node] = time, index, time - onsets[index]
            turning = outside / length * (1 - across) * cosine / stretch
            for axis in range(3):
                heading = ray[axis] / length
                rate = stretch * heading + turning * (fibres[node, axis] - cosine * heading)
                slope[node, axis] = -rate * slowness[node] if outside > 0 else 0.0
    return times, site, slope, travel
