"""An infarct's scar: a dense core in a coronary territory, and a slow border round it."""

import numpy as np
from scipy.spatial import KDTree

from forward.anatomy.building.scar_and_fibres import dead_scar
from forward.anatomy.heart import Heart, Wall
from forward.anatomy.segments import segment_means
from forward.physiology.chart import LV, Chart, moved_mm
from forward.physiology.parameters import TERRITORIES
from forward.physiology.record import Records
from forward.support.remembering import last_remembered

# Each of `TERRITORIES`: its middle on the `Chart`, and the radius that holds its segments in the
# standard LV. They follow the usual assignment of Cerqueira et al. 2002.
_MIDDLES = ((LV, 0.22, 0.3), (LV, -0.5, 0.55), (LV, 1.0, 0.62))
_RADII_MM = (39.0, 31.0, 30.0)
# A territory follows its artery, so it is this much longer than it is wide.
_ELONGATION = np.array([1, 1, 1.45], np.float32)
# Over how far the scar gives way to muscle: along the wall, and as a share of its thickness.
_BORDER_MM, _BORDER_DEPTH = 8.0, 0.3
# The core's surviving strands conduct at about a third of the muscle's speed, and the border's
# middle at two thirds.
_CORE_SPEED = 0.32

SIZES = tuple(f"scar_{name}" for name in TERRITORIES)


def scar_places(heart: Heart, chart: Chart) -> np.ndarray:
    """(n, 5) each node's place on the standard LV, its depth, and whether a scar may take it."""
    possible = (heart.wall != Wall.RV_FREE) & (not has_imaged_scar(heart))
    return np.column_stack([chart.in_lv_mm, heart.transmural, possible]).astype(np.float32)


@last_remembered
def has_imaged_scar(heart: Heart) -> bool:
    """Whether the heart's file showed a scar, which then takes the place of a record's."""
    return bool(np.any(np.less(heart.diffusivity_scale, 1)) or np.any(dead_scar(heart)))


def imaged_scar_shares(heart: Heart, segments: np.ndarray) -> np.ndarray:
    """(18,) the share of each of the nodes' `segments` (n,) that the heart's file shows as scar."""
    slow = np.broadcast_to(np.less(heart.diffusivity_scale, 1), heart.nodes)
    # Dead scar has no nodes, so it counts towards the segment of the nearest one.
    dead = segments[KDTree(heart.voxels).query(np.argwhere(dead_scar(heart)))[1]]
    shares = segment_means(np.append(segments, dead), np.append(slow, np.ones(len(dead))))
    return np.nan_to_num(shares)


def scar_density(places: np.ndarray, records: Records) -> tuple[np.ndarray, np.ndarray]:
    """The beats (b,) that have a scar, and (b, n) the share of each node that it has replaced.

    `places` (n, 5) are the `scar_places`. An infarct spreads from the endocardium outwards.
    """
    sizes, depth = records.columns(*SIZES), records.columns("scar_depth")
    beats = np.flatnonzero(sizes.any(axis=1) & (depth[:, 0] > 0) & places[:, 4].any())
    density = np.zeros((len(beats), len(places)), np.float32)
    if not len(beats):
        return beats, density
    offsets, positions = (
        records.columns("scar_across_mm", "scar_up_mm")[beats],
        places[:, :3] / _ELONGATION,
    )
    squares = np.einsum("nd,nd->n", positions, positions)
    for middle, radius_mm, size in zip(_MIDDLES, _RADII_MM, sizes[beats].T, strict=True):
        if len(rows := np.flatnonzero(size)):
            middles = (moved_mm(middle, offsets[rows]) / _ELONGATION).astype(np.float32)
            apart = -2 * middles @ positions.T + squares + np.sum(middles**2, axis=1, keepdims=True)
            inside = radius_mm * np.sqrt(size[rows, None]) - np.sqrt(np.abs(apart))
            density[rows] = np.maximum(density[rows], inside / _BORDER_MM + 0.5)
    through = (depth[beats] * (1 + _BORDER_DEPTH) - places[:, 3]) / _BORDER_DEPTH
    return beats, np.minimum(density, through).clip(0, 1) * places[:, 4]


def kept_speed(density: np.ndarray) -> np.ndarray:
    """The share of its speed that muscle keeps at this `density` of scar."""
    return 1 - (1 - _CORE_SPEED) * density
