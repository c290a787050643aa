"""A label map as runs of one value along an axis, in which a film of interpolation shows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

# A run is surely a film if it is under this share of its label's usual run.
_SURELY_THIN = 0.15
# In voxels. Longer runs count as this long.
_LONGEST_RUN = 100


@dataclass(frozen=True, eq=False)
class Runs:
    """The r runs of one value along an axis of a map, line after line, with background between.

    Attributes:
        values, lengths: (r,) of each run.
        shape, axis: The map's shape, and the axis.
    """

    values: np.ndarray
    lengths: np.ndarray
    shape: tuple[int, ...]
    axis: int

    def voxels(self, longest: int | np.ndarray) -> np.ndarray:
        """(X, Y, Z) the runs `between` that are at most `longest`, which may be (r,)."""
        chosen = np.repeat(self.between & (self.lengths <= longest), self.lengths)
        lines = chosen.reshape(*np.delete(self.shape, self.axis), -1)
        return np.moveaxis(lines[..., 1:-1], 2, self.axis)

    def bare(self, least: float, gap: int = 2) -> float:
        """The share of boundaries between labels that differ by `gap` and seldom have a film.

        They may differ by more. Seldom is in under the share `least` of the places where they meet.
        """
        values, single = self.values, self.between & (self.lengths == 1)

        def pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return np.minimum(first, second) << 16 | np.maximum(first, second)

        # A stack's last slice ends where the image does, and was blended with nothing.
        count = self.shape[self.axis]
        inner = ~np.isin(np.cumsum(self.lengths[:-1]) % (count + 2), (1, count + 1))
        # A step from or to a film may skip numbers too.
        skips = inner & (np.abs(np.diff(values)) >= gap) & ~single[:-1] & ~single[1:]
        kinds, counts = np.unique(pairs(values[:-1], values[1:])[skips], return_counts=True)
        films = np.sort(pairs(values[:-2], values[2:])[single[1:-1]])
        filmed = np.searchsorted(films, kinds, "right") - np.searchsorted(films, kinds)
        return float(counts @ (filmed < least * (filmed + counts)) / max(inner.sum(), 1))

    @cached_property
    def between(self) -> np.ndarray:
        """(r,) whether the value lies between those of the runs before and after."""
        steps = np.sign(np.diff(self.values, prepend=0, append=0))
        return steps[:-1] * steps[1:] > 0

    @cached_property
    def usual(self) -> np.ndarray:
        """(largest value + 1,) the length of the run that a label's median voxel lies in."""
        shape = self.values.max() + 1, _LONGEST_RUN + 1
        cells = np.ravel_multi_index((self.values, self.lengths), shape, mode="clip")
        totals = np.bincount(cells, self.lengths, shape[0] * shape[1]).reshape(shape).cumsum(axis=1)
        return np.argmax(2 * totals >= totals[:, -1:], axis=1)

    @cached_property
    def sure_films(self) -> np.ndarray:
        """The lengths of the runs `between` that are far too thin for their label."""
        return self.lengths[self.between & (self.lengths <= _SURELY_THIN * self.usual[self.values])]

    @cached_property
    def widest_film(self) -> int:
        """In voxels. Where a number in between is often skipped, films are under a voxel thick."""
        if np.mean(np.abs(np.diff(self.values)) > 1) > 0.1 or not len(self.sure_films):
            return 1
        return int(2 * np.median(self.sure_films))


def find_runs(labels: np.ndarray, axis: int) -> Runs:
    """The runs of the (X, Y, Z) `labels` along `axis`."""
    flat = np.pad(np.moveaxis(labels, axis, 2), [(0, 0), (0, 0), (1, 1)]).ravel()
    starts = np.append(0, np.flatnonzero(flat[1:] != flat[:-1]) + 1)
    return Runs(
        flat[starts].astype(np.int64), np.diff(starts, append=len(flat)), labels.shape, axis
    )
