"""The compiled CPU kernel, which runs the lattice only on the tiles near the front.

A tile sleeps until the foot of the wave reaches one of its faces. Once it and its neighbours
have settled on the plateau, its links are closed and its nodes follow the membrane equation
alone, so slowly that their share of the ECG is a straight line over several milliseconds.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit, prange

from forward.cells.maths import where
from forward.support.compiling import compiled
from forward.tissue.beat import repolarised_at
from forward.tissue.lattice.binding import (
    BoundCell,
    collide,
    load_coefficients,
    load_constants,
    load_state,
    on_plateau,
    row_counts,
)
from forward.tissue.lattice.collision import ACTIVATION, CELL_VARIABLES, FOOT, NEVER, POTENTIAL
from forward.tissue.lattice.lanes import (
    from_bits,
    load,
    look,
    prefetch,
    store,
    store_rows,
    to_bits,
)

ASLEEP, ACTIVE, RETIRED, PLATEAU = 0, 1, 2, 3

PARTS = 16
"""The ECG is summed in this many parts, so that it does not depend on the number of threads."""

# The plateau's share of the ECG is drawn as straight lines of this length.
_LINE_MS = 4
# With fewer tiles each, threads lose more by meeting than they gain.
_TILES_PER_THREAD = 64
# In tiles: a block of 200 kB stays in a core's own cache, and a prefetch has time to arrive.
_BLOCK, _AHEAD = 128, 2


class Band(NamedTuple):
    """Everything that one beat reads and writes, for T tiles and E electrodes."""

    populations: np.ndarray  # (2, T, 7, WIDTH) after collision, on even and odd steps
    state: np.ndarray  # (T, rows, WIDTH) potential, activation step and the cell's variables
    coefficients: np.ndarray  # (T, rows, WIDTH), as in Problem
    beyond: np.ndarray  # (T, 6), as in Tiles
    links: np.ndarray  # (T, 6), closed as neighbours reach the plateau
    exits: np.ndarray  # (T, 6)
    phase: np.ndarray  # (T,) ASLEEP, ACTIVE, RETIRED in this millisecond, or on the PLATEAU
    reached: np.ndarray  # (T,) a bit for each lane that the foot of the wave is in
    announced: np.ndarray  # (T,) the bits of `reached` that have woken their neighbours
    active: np.ndarray  # (T,) room for the list of active tiles
    lead_field: np.ndarray  # (T, E, WIDTH)
    sums: np.ndarray  # (PARTS, E, WIDTH)
    lines: np.ndarray  # (PARTS, 2, E, WIDTH) the plateau's share of `sums`, and its change per ms
    potentials: np.ndarray  # (time, E)
    recovery: np.ndarray  # (T, 2, WIDTH) the last sample of v, and when it repolarised; or empty
    steps_per_ms: int
    moving_source: float
    constants: np.ndarray  # the cell's
    settle_steps: float  # how long after activation a node is on the plateau


@njit(inline="always")
def _arriving(old: np.ndarray, beyond: np.ndarray, links: np.ndarray, tile: int, face: int) -> Any:
    """The population that comes in through `face`; at a wall, the one that left through it."""
    inward = face ^ 1
    seen = look(load(old, (tile, inward)), load(old, (beyond[tile, face], inward)), face)
    return where(from_bits(links[tile, face]), seen, load(old, (tile, face)))


@compiled(error_model="numpy")
def _step(cell: BoundCell, band: Band, first: int, last: int, step: int) -> None:
    # Back and forth, so that a step starts on the tiles that are still in the cache.
    blocks = (last - first + _BLOCK - 1) // _BLOCK
    for number in range(blocks):
        start = first + _BLOCK * (blocks - 1 - number if step & 1 else number)
        _update(cell, band, start, min(start + _BLOCK, last), step)


@njit(error_model="numpy")
def _update(cell: BoundCell, band: Band, first: int, last: int, step: int) -> None:
    old, new = band.populations[step & 1], band.populations[1 - (step & 1)]
    state, rates, beyond, links = band.state, band.coefficients, band.beyond, band.links
    active, reached = band.active, band.reached
    settings = (band.steps_per_ms, band.moving_source, load_constants(cell, band.constants))
    state_rows, rate_rows = row_counts(cell)
    for position in range(first, last):
        tile, coming = active[position], active[min(position + _AHEAD, last - 1)]
        # The active tiles are scattered, so the processor cannot foresee them.
        for row in range(7):
            prefetch(old, (coming, row))
            prefetch(new, (coming, row))
        for row in range(rate_rows):
            prefetch(rates, (coming, row))
        for row in range(state_rows):
            prefetch(state, (coming, row))
        arrived = (
            _arriving(old, beyond, links, tile, 1),
            _arriving(old, beyond, links, tile, 0),
            _arriving(old, beyond, links, tile, 3),
            _arriving(old, beyond, links, tile, 2),
            _arriving(old, beyond, links, tile, 5),
            _arriving(old, beyond, links, tile, 4),
            load(old, (tile, 6)),
        )
        before, coefficients = load_state(cell, state, tile), load_coefficients(cell, rates, tile)
        leaving, after = collide(cell, arrived, before, coefficients, step, settings)
        store_rows(new, tile, leaving)
        store_rows(state, tile, after)
        reached[tile] = to_bits(after[POTENTIAL] > FOOT)


@compiled()
def _wake(band: Band, count: int) -> int:
    """Append the tiles that the wave is about to enter to the active list."""
    active, phase, reached, announced = band.active, band.phase, band.reached, band.announced
    for position in range(count):
        tile = active[position]
        if reached[tile] == announced[tile]:
            continue
        announced[tile] = reached[tile]
        for face in range(6):
            other = band.beyond[tile, face]
            if reached[tile] & band.exits[tile, face] and phase[other] == ASLEEP:
                phase[other] = ACTIVE
                active[count] = other
                count += 1
    return count


@njit(inline="always")
def _borders_front(band: Band, tile: int, face: int, settled_before: float) -> bool:
    own = load(band.state, (tile, ACTIVATION))
    seen = look(own, load(band.state, (band.beyond[tile, face], ACTIVATION)), face)
    return to_bits(seen > settled_before) & band.exits[tile, face] != 0


@compiled()
def _retire(band: Band, step: int) -> int:
    """Move settled tiles to the plateau, and list the active ones in memory order."""
    settled_before = step - band.settle_steps
    count = 0
    for tile in range(len(band.phase)):
        if band.phase[tile] != ACTIVE:
            continue
        if (
            to_bits(load(band.state, (tile, ACTIVATION)) > settled_before)
            or _borders_front(band, tile, 0, settled_before)
            or _borders_front(band, tile, 1, settled_before)
            or _borders_front(band, tile, 2, settled_before)
            or _borders_front(band, tile, 3, settled_before)
            or _borders_front(band, tile, 4, settled_before)
            or _borders_front(band, tile, 5, settled_before)
        ):
            band.active[count] = tile
            count += 1
            continue
        band.phase[tile] = RETIRED
        for face in range(6):
            if band.exits[tile, face]:
                other = band.beyond[tile, face]
                band.links[other, face ^ 1] &= ~band.exits[other, face ^ 1]
    return count


@compiled()
def _sample(cell: BoundCell, band: Band, part: int, time: int) -> None:
    """Sum one part's share of the electrode potentials, drawing new lines where they are due."""
    state, lead_field, sums, lines = band.state, band.lead_field, band.sums, band.lines
    phase, electrodes, ahead = band.phase, lead_field.shape[1], _LINE_MS - 1 - time % _LINE_MS
    sums[part] = 0
    renewing = time % _LINE_MS == 0
    if renewing:
        lines[part] = 0
    for tile in range(len(phase) * part // PARTS, len(phase) * (part + 1) // PARTS):
        if phase[tile] == ACTIVE:
            v = load(state, (tile, POTENTIAL))
            if len(band.recovery):
                earlier, so_far = load(band.recovery, (tile, 0)), load(band.recovery, (tile, 1))
                store_rows(band.recovery, tile, (v, repolarised_at(earlier, v, time + 1, so_far)))
            for row in range(electrodes):
                store(
                    sums, (part, row), load(sums, (part, row)) + load(lead_field, (tile, row)) * v
                )
        elif phase[tile] == RETIRED or (renewing and phase[tile] == PLATEAU):
            phase[tile] = PLATEAU
            before = load_state(cell, state, tile)
            v, variables = on_plateau(cell, before[POTENTIAL], before[CELL_VARIABLES:])
            last = v
            for _ in range(ahead):
                last, variables = on_plateau(cell, last, variables)
            store_rows(state, tile, (last, before[ACTIVATION], *variables))
            change = (last - v) * (1 / max(ahead, 1))
            for row in range(electrodes):
                field = load(lead_field, (tile, row))
                store(lines, (part, 0, row), load(lines, (part, 0, row)) + field * v)
                store(lines, (part, 1, row), load(lines, (part, 1, row)) + field * change)
    for row in range(electrodes):
        level = load(lines, (part, 0, row))
        store(sums, (part, row), load(sums, (part, row)) + level)
        store(lines, (part, 0, row), level + load(lines, (part, 1, row)))


@compiled()
def _record(band: Band, time: int) -> None:
    for part, electrode, lane in np.ndindex(band.sums.shape):
        band.potentials[time + 1, electrode] += band.sums[part, electrode, lane]


@compiled()
def advance(cell: BoundCell, band: Band, start_ms: int, stop_ms: int) -> None:
    """Run from `start_ms` to `stop_ms`, and fill in `potentials` at every millisecond."""
    for time in range(start_ms, stop_ms):
        first_step = time * band.steps_per_ms
        count = _retire(band, first_step)
        for step in range(first_step, first_step + band.steps_per_ms):
            _step(cell, band, 0, count, step)
            count = _wake(band, count)
        for part in range(PARTS):
            _sample(cell, band, part, time)
        _record(band, time)


# Only Python may call this. A compiled caller can be cached without the note that it needs
# numba's thread pool, and then crashes every process that loads it.
@compiled(parallel=True)
def advance_on_threads(
    cell: BoundCell, band: Band, start_ms: int, stop_ms: int, threads: int
) -> None:
    """Run from `start_ms` to `stop_ms` like `advance`, with each step shared among `threads`."""
    for time in range(start_ms, stop_ms):
        first_step = time * band.steps_per_ms
        count = _retire(band, first_step)
        for step in range(first_step, first_step + band.steps_per_ms):
            if count > _TILES_PER_THREAD * threads:
                for thread in prange(threads):
                    _step(
                        cell, band, count * thread // threads, count * (thread + 1) // threads, step
                    )
            else:
                _step(cell, band, 0, count, step)
            count = _wake(band, count)
        for part in prange(PARTS):
            _sample(cell, band, np.int64(part), time)
        _record(band, time)


@compiled()
def latest_activation(band: Band) -> float:
    """The step at which a node last activated, or -1."""
    latest = -1.0
    for tile in range(len(band.phase)):
        if band.phase[tile] != ASLEEP:
            steps = load(band.state, (tile, ACTIVATION))
            if to_bits((steps > latest) & (steps < NEVER)):
                for step in band.state[tile, ACTIVATION]:
                    latest = step if latest < step < NEVER else latest
    return latest
