"""A conduction system as a graph of strands, which touches the muscle only at its junctions."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from forward.physiology.chart import LV, RV_FREE

HIS, LEFT, SEPTAL, ANTERIOR, POSTERIOR, RIGHT = range(6)
BRANCHES = ("his", "left", "septal", "anterior", "posterior", "right")

USUAL_ENDS = {
    SEPTAL: (LV, 0.05, 0.55),
    ANTERIOR: (LV, 0.6, 0.65),
    POSTERIOR: (LV, -0.48, 0.38),
    RIGHT: (RV_FREE, 0.25, 0.4),
}
"""Where each fascicle hands over to its net, as places of the `Chart`: the regions that start
first in Durrer et al. 1970, of which the RV's is at the end of the moderator band."""

# The septal fascicle serves the septum above the apex, and the posterior one the inferior wall.
_SEPTAL_ACROSS, _SEPTAL_HEIGHT, _LATERAL_ACROSS = (-0.22, 0.38), 0.28, -0.7

JUNCTION_RADIUS_MM = 4.0
"""Of the patch of the fast layer that a junction starts."""


@dataclass(frozen=True, eq=False)
class Net:
    """The His bundle and all that it branches into. Point 0 is the top of the bundle.

    Attributes:
        points: (p, 3) in the heart frame.
        branch: (p,) which of `BRANCHES` each belongs to.
        strands, lengths_mm: (s, 2) the points that each joins, and (s,) its length.
        junctions, nodes: (j,) the points that touch the muscle, and the heart's node at each.
        left_bundle: The point that a lead on the left bundle captures.
        ends: (4,) the last point of each fascicle, from which it enters its net wherever a record
            puts its end. Empty if the strands say where that is.
    """

    points: np.ndarray
    branch: np.ndarray
    strands: np.ndarray
    lengths_mm: np.ndarray
    junctions: np.ndarray
    nodes: np.ndarray
    left_bundle: int
    ends: np.ndarray


def strand_graph(
    strands: np.ndarray, points: int, lengths: np.ndarray | float = 1.0
) -> sparse.csr_array:
    """(points, points) the `strands` (s, 2) for SciPy, to which a length of 0 is no strand."""
    weights = np.broadcast_to(lengths, len(strands)).astype(float) + 1e-9
    return sparse.csr_array((weights, strands.T.astype(np.int32)), (points, points))


def served_by(sheet: np.ndarray, across: np.ndarray, height: np.ndarray) -> np.ndarray:
    """(k,) the fascicle whose territory holds each of these places of the `Chart`."""
    septal = (across > _SEPTAL_ACROSS[0]) & (across < _SEPTAL_ACROSS[1]) & (height > _SEPTAL_HEIGHT)
    posterior = (across < 0) & (across > _LATERAL_ACROSS)
    return np.select([sheet != LV, septal, posterior], [RIGHT, SEPTAL, POSTERIOR], ANTERIOR)
