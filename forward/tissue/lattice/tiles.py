"""The nodes of a heart, grouped into the tiles that both engines update as one vector."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from forward.geometry.grid import neighbours
from forward.support.remembering import last_remembered
from forward.tissue.lanes import WIDTH, aligned
from forward.tissue.lattice.collision import ACTIVATION, CELL_VARIABLES, NEVER
from forward.tissue.lattice.shifts import TILE, lanes_seen


@dataclass(frozen=True, eq=False)
class Tiles:
    """Where the nodes sit in T tiles, and how the tiles connect.

    Attributes:
        tile, lane: (n,) the place of each node.
        beyond: (T, 6) the tile across each of `FACES`, or the tile itself where there is none.
        links: (T, 6) a bit for each lane whose node has a neighbour in that direction.
        exits: (T, 6) the bits of `links` whose neighbour is in another tile.
        slabs: (S + 1,) where each slab of tiles with one z starts, and where the last ends.
    """

    tile: np.ndarray
    lane: np.ndarray
    beyond: np.ndarray
    links: np.ndarray
    exits: np.ndarray
    slabs: np.ndarray

    def pack(self, rows: np.ndarray, fill: ArrayLike = (0,)) -> np.ndarray:
        """Lay out (k, n) node values as (T, k, WIDTH), with `fill` (k,) in the lanes of no node."""
        packed = aligned((len(self.beyond), len(rows), WIDTH))
        packed[:] = np.array(fill, dtype=np.float32)[:, None]
        first = self.tile * (len(rows) * WIDTH) + self.lane
        for number, row in enumerate(rows):
            packed.reshape(-1)[number * WIDTH :][first] = row
        return packed

    def at_rest(self, resting_state: np.ndarray) -> np.ndarray:
        """(T, rows, WIDTH) the state before a beat, for a `Problem.resting_state`."""
        state = aligned((len(self.beyond), CELL_VARIABLES + len(resting_state), WIDTH))
        state[:, ACTIVATION] = self._not_activated
        if resting_state.shape[1] > 1:
            resting_state = self.pack(resting_state, fill=resting_state[:, 0])
        state[:, CELL_VARIABLES:] = resting_state
        return state

    @cached_property
    def _not_activated(self) -> np.ndarray:
        # Lanes without a node count as activated long ago, so they never hold a tile back.
        return self.pack(np.full((1, len(self.tile)), NEVER), fill=[-NEVER])[:, 0]


@last_remembered
def make_tiles(voxels: np.ndarray) -> Tiles:
    """Group (n, 3) grid indices into tiles."""
    axes = np.ascontiguousarray(voxels.T)
    corner, within = np.divmod(axes - axes.min(axis=1, keepdims=True), np.array(TILE)[:, None])
    keys = np.ravel_multi_index(tuple(corner[::-1]), corner.max(axis=1)[::-1] + 1)
    _, first, tile = np.unique(keys, return_index=True, return_inverse=True)
    lane = np.ravel_multi_index(tuple(within), TILE)
    beyond = neighbours(corner[:, first].T).T
    beyond = np.where(beyond < 0, np.arange(len(first))[:, None], beyond)

    held = np.zeros((len(first), WIDTH), dtype=bool)
    held[tile, lane] = True
    # A tile that is its own `beyond` has nothing across that face.
    across = held[beyond] & (beyond != np.arange(len(first))[:, None])[..., None]
    seen = np.array([lanes_seen(face) for face in range(6)])
    linked = held[:, None] & np.stack(
        [np.hstack([held, across[:, face]])[:, seen[face]] for face in range(6)], axis=1
    )

    def bits(lanes: np.ndarray) -> np.ndarray:
        packed = np.packbits(lanes, bitorder="little").view("<u2")
        return packed.astype(np.uint16).reshape(-1, 6)

    return Tiles(
        tile=tile,
        lane=lane,
        beyond=np.ascontiguousarray(beyond, dtype=np.int32),
        links=bits(linked),
        exits=bits(linked & (seen >= WIDTH)),
        slabs=np.searchsorted(corner[2, first], np.arange(corner[2].max() + 2)),
    )
