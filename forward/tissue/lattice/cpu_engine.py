"""Run beats with the numba kernel, on every core."""

import time
from collections.abc import Iterable, Iterator

import numpy as np

from forward.cells.contract import SPAN_MV
from forward.threads import map_on_threads, numba_threads
from forward.tissue.beat import Beat
from forward.tissue.lanes import WIDTH, aligned
from forward.tissue.lattice import kernel
from forward.tissue.lattice.binding import BoundCell, bind
from forward.tissue.lattice.collision import ACTIVATION, NEVER, ONSET
from forward.tissue.lattice.problem import Problem
from forward.tissue.lattice.tiles import make_tiles

# Threads are timed over blocks this long, and a loss that is this small per ms is only noise.
_BLOCK_MS = 3
_NEGLIGIBLE_SECONDS = 1e-3
# Python sees Ctrl-C only between calls, so each updates at most this many values of the state.
_VALUES_PER_CALL = 2**27


class CpuEngine:
    """Turns problems into beats with numba, on `voxels` (n, 3) and `lead_field` (electrodes, n)."""

    def __init__(self, voxels: np.ndarray, lead_field: np.ndarray) -> None:
        self.tiles = make_tiles(voxels)
        self._lead_field = self.tiles.pack(SPAN_MV * lead_field)

    def run(self, problems: Iterable[Problem]) -> Iterator[Beat]:
        """One beat for each problem, in order. A lone beat is shared among the threads."""
        return map_on_threads(self._beat, problems)

    def _beat(self, problem: Problem) -> Beat:
        cell, band, time_ms = bind(problem.settings.cell), self.band(problem), 0
        with numba_threads() as threads:
            while time_ms < (end_ms := problem.end_ms(kernel.latest_activation(band))):
                threads = _advance(cell, band, time_ms, end_ms, threads)
                time_ms = end_ms
        activation = band.state[self.tiles.tile, ACTIVATION, self.tiles.lane]
        recovery = (
            band.recovery[self.tiles.tile, 1, self.tiles.lane] if band.recovery.size else None
        )
        return problem.beat(activation, band.potentials, recovery)

    def band(self, problem: Problem) -> kernel.Band:
        """The kernel's arrays for `problem`, at rest."""
        tiles = self.tiles
        count, electrodes, _ = self._lead_field.shape
        phase = np.full(count, kernel.ASLEEP, dtype=np.uint8)
        phase[tiles.tile[problem.coefficients[ONSET] < NEVER]] = kernel.ACTIVE
        return kernel.Band(
            populations=aligned((2, count, 7, WIDTH)),
            state=tiles.at_rest(problem.resting_state),
            coefficients=tiles.pack(problem.coefficients, fill=problem.padding),
            beyond=tiles.beyond,
            links=tiles.links.copy(),
            exits=tiles.exits,
            phase=phase,
            reached=np.zeros(count, dtype=np.uint16),
            first_step=np.full(count, NEVER, dtype=np.int32),
            slabs=tiles.slabs,
            listed=np.zeros((2, count), dtype=np.int32),
            counts=np.zeros((2, len(tiles.slabs) - 1), dtype=np.int32),
            lead_field=self._lead_field,
            sums=aligned((kernel.PARTS, electrodes, WIDTH)),
            lines=aligned((kernel.PARTS, 2, electrodes, WIDTH)),
            potentials=np.zeros((problem.end_ms(NEVER) + 1, electrodes)),
            recovery=aligned((count * problem.settings.whole, 2, WIDTH)),
            steps_per_ms=problem.settings.steps_per_ms,
            moving_source=problem.settings.moving_source,
            constants=np.array(problem.settings.constants, float),
            settle_steps=problem.settle_steps,
        )


def _advance(cell: BoundCell, band: kernel.Band, start_ms: int, stop_ms: int, threads: int) -> int:
    """Advance the band, and return the number of threads to go on with.

    Threads meet after every step. On a busy machine each meeting can cost a whole time slice, so
    they are timed against a millisecond on one thread, and dropped if they are much slower.
    """
    alone, longest_ms = None, max(_VALUES_PER_CALL // (band.state.size * band.steps_per_ms), 1)
    while threads > 1 and start_ms < stop_ms:
        length = 1 if alone is None else min(_BLOCK_MS, longest_ms, stop_ms - start_ms)
        began = time.perf_counter()
        if alone is None:
            kernel.advance(cell, band, start_ms, start_ms + length)
        else:
            kernel.advance_on_threads(cell, band, start_ms, start_ms + length, threads)
        pace = (time.perf_counter() - began) / length
        start_ms += length
        if alone is None:
            alone = pace
        elif pace > 4 * alone + _NEGLIGIBLE_SECONDS:
            threads = 1
    for begin_ms in range(start_ms, stop_ms, longest_ms):
        kernel.advance(cell, band, begin_ms, min(begin_ms + longest_ms, stop_ms))
    return threads
