"""The discrete eikonal equation, which both solvers solve.

The front obeys ∇Tᵀ A ∇T = s², with A = ρ I + (1 - ρ) a aᵀ for the fibre a, and the slowness s
along it. Selling's algorithm writes A as Σ w e eᵀ over six integer offsets e with w ≥ 0, so

    Σ w max(T - T(x + e), 0)² = s²,    over the twelve offsets ±e,

in which a node depends only on earlier ones, whatever its fibre. The tetrahedra of Kaľavský
2016 lack that property, so they cannot be marched in one pass. Where the next node along e exists
too, T - T(x + e) becomes the second-order difference 3/2 (T - base).
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from forward.anatomy.heart import ANISOTROPY
from forward.support.compiling import compiled, inner

ARMS = 12
# The square of the 3/2 in the second-order difference.
SECOND_ORDER_GAIN = 1.5**2
NEVER_MS = 1e6
"""The time of a node that no front reaches."""

# Room around the grid for two steps along the longest offset.
_MARGIN = 8
# An arm that leaves the muscle is turned by at most 66°; a node further aside says little of it.
_LEAST_COSINE = 0.4
# All of a turned arm suits a front along the wall, and none of it one that meets the wall.
_WALL_SHARE = 0.45


class Stencil(NamedTuple):
    """The arms of n nodes. An arm that leads nowhere has weight 0 and points at its own node."""

    near: np.ndarray  # (n, ARMS) the node one offset away
    far: np.ndarray  # (n, ARMS) the node two offsets away, or -1
    weight: np.ndarray  # (n, ARMS)


def make_stencil(
    voxels: np.ndarray,
    fibres: np.ndarray,
    anisotropy: float = ANISOTROPY,
    weighed_as: float | None = None,
) -> Stencil:
    """The stencil on grid indices (n, 3) with unit `fibres` (n, 3). Lengths are in nodes.

    `weighed_as` gives the same arms the weights of another anisotropy, which may be negative.
    """
    inside = (voxels - voxels.min(axis=0) + _MARGIN).astype(np.int64)
    node_at = np.full(inside.max(axis=0) + _MARGIN + 1, -1, dtype=np.int32)
    node_at[tuple(inside.T)] = np.arange(len(voxels))
    places, fibres = np.ascontiguousarray(inside), np.ascontiguousarray(fibres, dtype=float)
    return Stencil(*_arms(places, fibres, node_at, anisotropy, weighed_as or anisotropy))


@njit(inline="always")
def _product(base: np.ndarray, fibre: np.ndarray, share: float, first: int, second: int) -> float:
    plain = along_first = along_second = 0.0
    for axis in range(3):
        plain += base[first, axis] * base[second, axis]
        along_first += base[first, axis] * fibre[axis]
        along_second += base[second, axis] * fibre[axis]
    return share * plain + (1 - share) * along_first * along_second


_PAIRS = ((0, 1, 2, 3), (0, 2, 1, 3), (0, 3, 1, 2), (1, 2, 0, 3), (1, 3, 0, 2), (2, 3, 0, 1))


@inner()
def _reduce(base: np.ndarray, fibre: np.ndarray, anisotropy: float) -> None:
    """Change four integer vectors that sum to zero until every pair is obtuse under A."""
    changed = True
    while changed:
        changed = False
        for first, second, third, fourth in _PAIRS:
            if _product(base, fibre, anisotropy, first, second) > 1e-9:
                changed = True
                for axis in range(3):
                    base[third, axis] += base[first, axis]
                    base[fourth, axis] += base[first, axis]
                    base[first, axis] *= -1


@inner()
def _along_wall(
    node_at: np.ndarray, x: int, y: int, z: int, dx: int, dy: int, dz: int
) -> tuple[int, int, int, float]:
    """The neighbour closest in direction to an arm that leaves the muscle, and the arm's share.

    Dropping such arms instead would slow a front along every oblique wall.
    """
    best, found = _LEAST_COSINE**2 * (dx * dx + dy * dy + dz * dz), (0, 0, 0, 0.0)
    for i in range(-1, 2):
        for j in range(-1, 2):
            for k in range(-1, 2):
                dot, squared = i * dx + j * dy + k * dz, i * i + j * j + k * k
                if dot > 0 and dot * dot > best * squared and node_at[x + i, y + j, z + k] >= 0:
                    best = dot * dot / squared
                    found = (i, j, k, _WALL_SHARE * best / squared)
    return found


@compiled()
def _arms(
    voxels: np.ndarray,
    fibres: np.ndarray,
    node_at: np.ndarray,
    anisotropy: float,
    weighed_as: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    near, far = np.empty((len(voxels), ARMS), np.int32), np.empty((len(voxels), ARMS), np.int32)
    weight = np.empty((len(voxels), ARMS), np.float32)
    base = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [-1, -1, -1]])
    for node in range(len(voxels)):
        x, y, z = voxels[node]
        _reduce(base, fibres[node], anisotropy)
        for arm in range(ARMS):
            first, second, p, q = _PAIRS[arm // 2]
            sign, share = 1 - 2 * (arm % 2), 1.0
            dx = sign * (base[p, 1] * base[q, 2] - base[p, 2] * base[q, 1])
            dy = sign * (base[p, 2] * base[q, 0] - base[p, 0] * base[q, 2])
            dz = sign * (base[p, 0] * base[q, 1] - base[p, 1] * base[q, 0])
            if -_product(base, fibres[node], anisotropy, first, second) < 1e-6:
                dx, dy, dz, share = 0, 0, 0, 0.0
            elif node_at[x + dx, y + dy, z + dz] < 0:
                dx, dy, dz, share = _along_wall(node_at, x, y, z, dx, dy, dz)
            near[node, arm] = node_at[x + dx, y + dy, z + dz]
            far[node, arm] = node_at[x + 2 * dx, y + 2 * dy, z + 2 * dz]
            # From 0, so that an idle arm has no negative zero.
            weight[node, arm] = (
                0.0 - _product(base, fibres[node], weighed_as, first, second) * share
            )
    return near, far, weight
