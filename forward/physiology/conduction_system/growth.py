"""Lay a His bundle, its fascicles and a Purkinje net on any heart's endocardium.

The net is the same for every record of a heart. What differs between people is its timing.
"""

from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from forward.anatomy.heart import Heart
from forward.physiology.chart import LV, RV_FREE, RV_SEPTUM, Chart, standard_mm
from forward.physiology.conduction_system.net import (
    HIS,
    LEFT,
    RIGHT,
    USUAL_ENDS,
    Net,
    served_by,
)

WINDING = 1.4
"""How much longer a peripheral strand is than the straight line that stands for it."""

# By sheet, the heights of the rows of junctions and how many each has. They are about 15 mm apart,
# so that their patches cover a quarter of the endocardium.
_ROWS = {
    LV: {0.02: 1, 0.1: 5, 0.24: 8, 0.38: 10, 0.52: 11, 0.66: 11, 0.8: 11, 0.94: 11},
    RV_FREE: {0.06: 2, 0.22: 5, 0.39: 7, 0.56: 8, 0.73: 8, 0.9: 8},
    RV_SEPTUM: {0.2: 3, 0.4: 4, 0.6: 4, 0.85: 4},
}
# Above this height, the crest and the outflow tract get up to so many more, this far apart.
_IN_OUTFLOW, _OUTFLOW_HEIGHT, _CLOSEST_MM = 10, 1.0, 10.0
# Places of the `Chart` along the trunks. The His bundle divides on the crest of the septum.
_HIS = ((RV_SEPTUM, -0.3, 1.0), (LV, -0.05, 0.95))
_LEFT_BUNDLE = (LV, 0.0, 0.8)
_RIGHT_BUNDLE = ((RV_SEPTUM, 0.0, 0.8), (RV_SEPTUM, 0.15, 0.6), (RV_SEPTUM, 0.2, 0.38))
_FASCICLE_STEPS = 4
# A strand whose middle is further from muscle than this would cross the RV's cavity.
_FURTHEST_MM = 3.5


def grow_net(heart: Heart, chart: Chart) -> Net:
    """The conduction system of `heart`."""
    lining, points = np.flatnonzero(chart.lining), heart.points
    finder = KDTree(chart.standard_mm(lining))
    nodes: list[int] = []
    branch: list[int] = []
    strands: list[tuple[int, int]] = []

    def trunk(label: int, start: int | None, places: np.ndarray | tuple) -> int:
        """Add a chain of points after the point `start`, and give the last."""
        added = range(len(nodes), len(nodes) + len(places))
        nodes.extend(lining[finder.query(standard_mm(*np.transpose(places)))[1]])
        branch.extend([label] * len(places))
        strands.extend(pairwise(added if start is None else [start, *added]))
        return added[-1]

    fork = trunk(HIS, None, _HIS)
    left, right = trunk(LEFT, fork, (_LEFT_BUNDLE,)), trunk(RIGHT, fork, _RIGHT_BUNDLE)
    ends = [
        trunk(label, right, (end,))
        if label == RIGHT
        else trunk(label, left, np.linspace(_LEFT_BUNDLE, end, _FASCICLE_STEPS + 1)[1:])
        for label, end in USUAL_ENDS.items()
    ]
    first, trunks = len(nodes), len(strands)
    sites = _junction_sites()
    for own in (sites[sites[:, 0] == LV], sites[sites[:, 0] != LV]):
        in_rv, own = own[0, 0] != LV, np.unique(lining[finder.query(standard_mm(*own.T))[1]])
        if in_rv:
            high = (chart.sheet[lining] != LV) & (chart.height[lining] > _OUTFLOW_HEIGHT)
            own = _filled_in(points, own, lining[high])
        strands.extend(len(nodes) + _mesh(heart, points[own]))
        nodes.extend(own)
        branch.extend(served_by(chart.sheet[own], chart.across[own], chart.height[own]))
    # The right bundle gives off a twig to the septum before it crosses the cavity.
    in_rv = np.flatnonzero(np.array(branch[first:]) == RIGHT) + first
    places = points[nodes]
    strands.append((right, in_rv[cdist(places[[right]], places[in_rv]).argmin()]))

    pairs = np.array(strands)
    lengths = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
    lengths[trunks:] *= WINDING
    junctions = np.arange(first, len(nodes))
    at_junctions = np.array(nodes[first:])
    return Net(
        places, np.array(branch), pairs, lengths, junctions, at_junctions, left, np.array(ends)
    )


def _junction_sites() -> np.ndarray:
    """(j, 3) the junctions as places of the `Chart`: staggered rows, evenly spaced along each."""
    sites = []
    for sheet, rows in _ROWS.items():
        for row, (height, count) in enumerate(rows.items()):
            steps = (np.arange(count) + (row % 2 / 2 if sheet == LV else 0.5)) / count
            across = {LV: (2 * steps + 1) % 2 - 1, RV_FREE: np.cos(np.pi * steps)}.get(
                sheet, 1.6 * steps - 0.8
            )
            sites += [(sheet, each, height) for each in across]
    return np.array(sites)


def _filled_in(points: np.ndarray, nodes: np.ndarray, bare: np.ndarray) -> np.ndarray:
    """`nodes`, and then one by one those of `bare` that are furthest from any so far."""
    for _ in range(_IN_OUTFLOW if len(bare) else 0):
        apart = cdist(points[bare], points[nodes]).min(axis=1)
        if apart.max() > _CLOSEST_MM:
            nodes = np.append(nodes, bare[apart.argmax()])
    return nodes


def _mesh(heart: Heart, points: np.ndarray) -> np.ndarray:
    """(s, 2) strands that join `points` (k, 3) to their neighbours along the wall, in one piece."""
    squares = cdist(points, points, "sqeuclidean")
    # Gabriel's graph: no third point lies in the ball that has a strand as its diameter.
    neighbouring = (squares[:, None] + squares[None]).min(axis=2) >= squares
    middles = np.rint(((points[:, None] + points) / 2 - heart.origin_mm) / heart.spacing_mm)
    afloat = heart.level_set[tuple(middles.astype(int).transpose(2, 0, 1))] > _FURTHEST_MM
    tree = minimum_spanning_tree(squares * (1 + 100 * afloat)).toarray() > 0
    return np.argwhere(np.triu((neighbouring & ~afloat) | tree | tree.T, 1))
