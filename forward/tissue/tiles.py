"""The nodes of a heart, grouped into the tiles that both engines update as one vector."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forward.anatomy.grid import neighbours
from forward.tissue.collision import NEVER
from forward.tissue.lanes import TILE, WIDTH

NO_STATE = (0, 1, -NEVER)
"""Lanes without a node count as activated long ago, so they never hold a tile back."""


@dataclass(frozen=True, eq=False)
class Tiles:
    """Where the nodes sit in T tiles, and how the tiles connect.

    Attributes:
        tile, lane: (n,) the place of each node.
        beyond: (T, 6) the tile across each of `FACES`, or the tile itself where there is none.
        links: (T, 6) a bit for each lane whose node has a neighbour in that direction.
        exits: (T, 6) the bits of `links` whose neighbour is in another tile.
    """

    tile: np.ndarray
    lane: np.ndarray
    beyond: np.ndarray
    links: np.ndarray
    exits: np.ndarray

    def pack(self, rows: np.ndarray, fill: Sequence[float] = (0,)) -> np.ndarray:
        """Lay out (k, n) node values as (T, k, WIDTH), with `fill` (k,) in the lanes of no node."""
        packed = aligned((len(self.beyond), len(rows), WIDTH))
        packed[:] = np.array(fill, dtype=np.float32)[:, None]
        first = self.tile * (len(rows) * WIDTH) + self.lane
        for number, row in enumerate(rows):
            packed.reshape(-1)[number * WIDTH :][first] = row
        return packed

    def at_rest(self) -> np.ndarray:
        """(T, 3, WIDTH) the potential, the gate and the activation step before a beat."""
        nodes = np.broadcast_to([[0.0], [1.0], [NEVER]], (3, len(self.tile)))
        return self.pack(nodes, fill=NO_STATE)


def make_tiles(voxels: np.ndarray) -> Tiles:
    """Group (n, 3) grid indices into tiles."""
    corner, within = np.divmod(voxels - voxels.min(axis=0), TILE)
    keys = np.ravel_multi_index(tuple(corner.T), corner.max(axis=0) + 1)
    _, first, tile = np.unique(keys, return_index=True, return_inverse=True)
    lane = np.ravel_multi_index(tuple(within.T), TILE)

    def bits(chosen: np.ndarray) -> np.ndarray:
        sums = [np.bincount(tile, weights=row * (1 << lane)) for row in chosen]
        return np.stack(sums, axis=1).astype(np.uint16)

    other = neighbours(voxels)
    beyond = neighbours(corner[first]).T
    beyond = np.where(beyond < 0, np.arange(len(first))[:, None], beyond)
    return Tiles(
        tile=tile,
        lane=lane,
        beyond=np.ascontiguousarray(beyond, dtype=np.int32),
        links=bits(other >= 0),
        exits=bits((other >= 0) & (tile[other] != tile)),
    )


def aligned(shape: tuple[int, ...]) -> np.ndarray:
    """Float32 zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + WIDTH, dtype=np.float32)
    start = -memory.ctypes.data // memory.itemsize % WIDTH
    return memory[start : start + size].reshape(shape)
