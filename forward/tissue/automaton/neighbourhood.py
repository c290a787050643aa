"""The weights of Q: how much each neighbour excites a node.

The paper gives none. The neighbourhood here is the shape of a front that has left the node: an
ellipsoid twice as long along the fibre as across it. Weights fall smoothly to 0 at its surface,
so the speed hardly depends on how the fibre lies in the grid, as it would with 26 neighbours.

A neighbour counts only once its excitation has had most of the time that it needs to cross the
link. Without that latency a front is as thick as the neighbourhood, and lags in a thin wall.
"""

from typing import NamedTuple

import numpy as np

from forward.anatomy.heart import ANISOTROPY
from forward.support.compiling import compiled

REACH = 4
"""The ellipsoid's half length along the fibre, in nodes: twice the 2 that it needs across."""

LATENCY = 0.8
"""The share of a link's travel time that passes before the neighbour counts; the rest is chance."""

GAIN = 14.0
"""Q of a node whose neighbours are all excited. It is set so that a plane front moves at CV.

experiments/tissue/automaton.py measures that speed for these three constants.
"""


class Neighbourhood(NamedTuple):
    """The weighted links by which each node excites its neighbours.

    The links that leave node i are `starts[i]` to `starts[i + 1]`.
    """

    starts: np.ndarray  # (n + 1,)
    targets: np.ndarray  # (links,) the node that each excites
    weights: np.ndarray  # (links,) its term in that node's Q
    latencies: np.ndarray  # (links,) as a distance along the fibre, in nodes


def make_neighbourhood(
    voxels: np.ndarray, fibres: np.ndarray, anisotropy: float = ANISOTROPY
) -> Neighbourhood:
    """The links among grid indices (n, 3) with unit `fibres` (n, 3)."""
    margin = REACH - 1
    inside = voxels - voxels.min(axis=0) + margin
    shape = inside.max(axis=0) + margin + 1
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    node_at = np.full(shape.prod(), -1, dtype=np.int32)
    node_at[inside @ strides] = np.arange(len(voxels))
    offsets = np.indices((2 * margin + 1,) * 3).reshape(3, -1).T - margin
    offsets = offsets[offsets.any(axis=1) & (np.linalg.norm(offsets, axis=1) < REACH)]
    # A long link passes through these two nodes, so that it cannot leap a gap in the muscle.
    steps = np.array([np.rint(offsets * share).astype(int) @ strides for share in (1, 0.35, 0.65)])
    starts, targets, weights = _links(
        node_at,
        inside @ strides,
        np.ascontiguousarray(fibres, float),
        offsets / REACH,
        steps,
        anisotropy,
    )
    latencies = LATENCY * REACH * np.sqrt(1 - weights)
    # Only the neighbours that exist share Q, or a front would drag along every wall.
    weights *= (GAIN / np.bincount(targets, weights, len(voxels)).clip(1e-9)).astype("f4")[targets]
    return Neighbourhood(starts, targets, weights, latencies)


@compiled()
def _links(
    node_at: np.ndarray,
    places: np.ndarray,
    fibres: np.ndarray,
    offsets: np.ndarray,
    steps: np.ndarray,
    anisotropy: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts = np.zeros(len(places) + 1, np.int64)
    targets, weights = np.empty(0, np.int32), np.empty(0, np.float32)
    for filling in (False, True):
        count = 0
        for node, place in enumerate(places):
            for link in range(len(offsets)):
                x, y, z = offsets[link, 0], offsets[link, 1], offsets[link, 2]
                along = (x * fibres[node, 0] + y * fibres[node, 1] + z * fibres[node, 2]) ** 2
                weight = 1 - along - (x * x + y * y + z * z - along) / anisotropy
                if weight <= 0 or node_at[place + steps[0, link]] < 0:
                    continue
                if min(node_at[place + steps[1, link]], node_at[place + steps[2, link]]) >= 0:
                    if filling:
                        targets[count], weights[count] = node_at[place + steps[0, link]], weight
                    count += 1
            starts[node + 1] = count
        if not filling:
            targets, weights = np.empty(count, np.int32), np.empty(count, np.float32)
    return starts, targets, weights
