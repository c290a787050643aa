"""Activation times measured at points of the heart."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from forward.anatomy.heart import Heart
from forward.errors import InputError
from forward.support.doubts import caution
from forward.support.tables import read_columns

FEWEST_POINTS, MOST_POINTS = 10, 1_000_000
# Judgements: the span of one beat's times, and how far a point may lie from the muscle.
_SPAN_MS = (3, 600)
_FURTHEST_MM = 10.0


@dataclass(frozen=True, eq=False)
class ActivationMap:
    """A catheter's activation times: `times_ms` (k,) from any reference, at `points_mm` (k, 3).

    The points are in LPS.
    """

    points_mm: np.ndarray
    times_ms: np.ndarray

    def __post_init__(self) -> None:
        if np.ndim(self.times_ms) != 1:
            raise InputError(
                f"The activation map's times have the shape {np.shape(self.times_ms)}. "
                "Give a flat array, with one time for each point."
            )
        count = len(self.times_ms)
        if np.shape(self.points_mm) != (count, 3) or not FEWEST_POINTS <= count <= MOST_POINTS:
            raise InputError(
                f"The activation map has {count:,} times. Give {FEWEST_POINTS} to "
                f"{MOST_POINTS:,}, each with x, y and z."
            )
        if not (np.isfinite(self.points_mm).all() and np.isfinite(self.times_ms).all()):
            raise InputError("The activation map has values that are not numbers. Remove them.")
        span = np.ptp(np.percentile(self.times_ms, [5, 95]))
        if not _SPAN_MS[0] <= span <= _SPAN_MS[1]:
            raise InputError(f"The activation map's times span {span:g}. Give one beat's, in ms.")

    def on(self, heart: Heart, warnings: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """The node nearest to each point that lies on `heart`, and those points' times."""
        distance, nodes = KDTree(heart.points).query(heart.from_patient(np.array(self.points_mm)))
        near = distance <= _FURTHEST_MM
        if near.sum() < max(FEWEST_POINTS, 0.7 * len(near)) or np.ptp(self.points_mm, 0).max() < 15:
            raise InputError(
                f"The activation map does not lie on the heart: {near.sum():,} of its "
                f"{len(near):,} points are within {_FURTHEST_MM:g} mm, over "
                f"{np.ptp(self.points_mm, 0).max():.3g} mm. Register it to the frame that "
                "the anatomy's export shows, LPS in mm."
            )
        if not near.all():
            warnings.append(
                caution(
                    "points_left_out",
                    f"{np.sum(~near):,} of the map's points are over {_FURTHEST_MM:g} mm from the "
                    "muscle, and were left out.",
                )
            )
        return nodes[near], np.asarray(self.times_ms, dtype=float)[near]


def read_activation_map(path: str | Path) -> ActivationMap:
    """Read a table with the columns `x,y,z,time_ms`."""
    table = read_columns(path, "activation map", ("x", "y", "z", "time_ms"))[1]
    try:
        return ActivationMap(table[:, :3], table[:, 3])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
