"""The compiled CPU kernel, which runs the lattice only on the tiles near the front.

A tile sleeps until the foot of the wave reaches one of its faces. Once it and its neighbours
have settled on the plateau, its links are closed and its nodes follow the membrane equation
alone, so slowly that their share of the ECG is a straight line over several milliseconds.

The front is larger than a core's own cache. So a few steps pass over the slabs together, each one
slab behind the last, and a tile is fetched once for all of them. The result is that of whole steps.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit, prange

from forward.cells.maths import where
from forward.support.compiling import compiled, inner
from forward.tissue.beat import repolarised_at
from forward.tissue.lanes import (
    WIDTH,
    from_bits,
    load,
    prefetch,
    store,
    store_rows,
    to_bits,
)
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
from forward.tissue.lattice.shifts import look

ASLEEP, ACTIVE, RETIRED, PLATEAU = 0, 1, 2, 3

PARTS = 16
"""The ECG is summed in this many parts, so that it does not depend on the number of threads."""

# The plateau's share of the ECG is drawn as straight lines of this length.
_LINE_MS = 4
# With fewer tiles each, threads lose more by meeting than they gain.
_TILES_PER_THREAD = 64
# What a pass may keep in a core's own cache, and how many tiles ahead it prefetches.
_CACHE_BYTES, _AHEAD = 600_000, 2
# No kernel here allocates, so none need count references, which costs more than a short call.
_BARE = {"error_model": "numpy", "_nrt": False}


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
    first_step: np.ndarray  # (T,) from which an active tile runs
    slabs: np.ndarray  # (S + 1,), as in Tiles
    listed: np.ndarray  # (2, T) in each slab's range, its active tiles and those newly `reached`
    counts: np.ndarray  # (2, S) how many of each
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


@inner(**_BARE)
def _update(cell: BoundCell, band: Band, slab: int, step: int, is_cold: bool) -> None:
    """Take one step in a slab. If it `is_cold`, its tiles are not in the cache."""
    old, new = band.populations[step & 1], band.populations[1 - (step & 1)]
    state, rates, beyond, links = band.state, band.coefficients, band.beyond, band.links
    active, changed, reached = band.listed[0], band.listed[1], band.reached
    settings = (band.steps_per_ms, band.moving_source, load_constants(cell, band.constants))
    state_rows, rate_rows = row_counts(cell)
    # This tells LLVM the strides, which saves a multiplication for each address.
    if (old.shape[1], state.shape[1], rates.shape[1]) != (7, state_rows, rate_rows):
        return
    if beyond.shape[1] != 6 or links.shape[1] != 6:
        return
    first = changes = band.slabs[slab]
    last = first + band.counts[0, slab]
    for position in range(first, last):
        tile = np.uint32(active[np.uint64(position)])
        if is_cold:
            # The active tiles are scattered, so the processor cannot foresee them.
            coming = active[min(position + _AHEAD, last - 1)]
            for row in range(7):
                prefetch(old, (coming, row))
                prefetch(new, (coming, row))
            for row in range(rate_rows):
                prefetch(rates, (coming, row))
            for row in range(state_rows):
                prefetch(state, (coming, row))
        if step < band.first_step[tile]:
            continue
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
        bits, changed[np.uint64(changes)] = to_bits(after[POTENTIAL] > FOOT), tile
        changes += bits != reached[tile]
        reached[tile] = bits
    band.counts[1, slab] = changes - first


@inner(**_BARE)
def _wake(band: Band, slab: int, step: int) -> None:
    """List the tiles that the wave is about to enter after a slab's `step`."""
    for position in range(band.slabs[slab], band.slabs[slab] + band.counts[1, slab]):
        tile = band.listed[1, position]
        for face in range(6):
            other = band.beyond[tile, face]
            if (band.reached[tile] & band.exits[tile, face] == 0) | (
                band.first_step[other] <= step
            ):
                continue
            band.first_step[other] = step + 1
            if band.phase[other] == ASLEEP:
                own = slab + (face == 4) - (face == 5)
                band.phase[other], band.listed[0, band.slabs[own] + band.counts[0, own]] = (
                    ACTIVE,
                    other,
                )
                band.counts[0, own] += 1


@njit(inline="always")
def _borders_front(band: Band, tile: int, face: int, settled_before: float) -> bool:
    own = load(band.state, (tile, ACTIVATION))
    seen = look(own, load(band.state, (band.beyond[tile, face], ACTIVATION)), face)
    return to_bits(seen > settled_before) & band.exits[tile, face] != 0


@inner(**_BARE)
def _retire(band: Band, step: int) -> None:
    """Move settled tiles to the plateau, and list the active ones in memory order."""
    settled_before = step - band.settle_steps
    slab = band.counts[:] = 0
    for tile in range(len(band.phase)):
        if band.phase[tile] != ACTIVE:
            continue
        while tile >= band.slabs[slab + 1]:
            slab += 1
        band.first_step[tile] = 0
        if (
            to_bits(load(band.state, (tile, ACTIVATION)) > settled_before)
            or _borders_front(band, tile, 0, settled_before)
            or _borders_front(band, tile, 1, settled_before)
            or _borders_front(band, tile, 2, settled_before)
            or _borders_front(band, tile, 3, settled_before)
            or _borders_front(band, tile, 4, settled_before)
            or _borders_front(band, tile, 5, settled_before)
        ):
            band.listed[0, band.slabs[slab] + band.counts[0, slab]] = tile
            band.counts[0, slab] += 1
            continue
        band.phase[tile] = RETIRED
        for face in range(6):
            if band.exits[tile, face]:
                other = band.beyond[tile, face]
                band.links[other, face ^ 1] &= ~band.exits[other, face ^ 1]


@inner(**_BARE)
def _sample(cell: BoundCell, band: Band, part: int, time: int) -> None:
    """Sum one part's share of the electrode potentials, drawing new lines where they are due."""
    state, lead_field, sums, lines = band.state, band.lead_field, band.sums, band.lines
    phase, electrodes, ahead = band.phase, lead_field.shape[1], _LINE_MS - 1 - time % _LINE_MS
    sums[part] = 0
    renewing = time % _LINE_MS == 0
    if renewing:
        lines[part] = 0
    for tile in range(len(phase) * part // PARTS, len(phase) * (part + 1) // PARTS):
        coming = min(tile + 2 * _AHEAD, len(phase) - 1)
        if phase[coming] == ACTIVE or (renewing and phase[coming] != ASLEEP):
            prefetch(state, (coming, POTENTIAL))
            for row in range(electrodes):
                prefetch(lead_field, (coming, row))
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


@inner(**_BARE)
def _record(band: Band, time: int) -> None:
    for part, electrode, lane in np.ndindex(band.sums.shape):
        band.potentials[time + 1, electrode] += band.sums[part, electrode, lane]


@inner(**_BARE)
def _millisecond(cell: BoundCell, band: Band, first_step: int) -> None:
    slabs, steps = band.counts.shape[1], band.steps_per_ms
    fullest, (state_rows, rate_rows) = 1, row_counts(cell)
    for slab in range(slabs):
        fullest = max(fullest, band.counts[0, slab])
    depth = max(_CACHE_BYTES // (fullest * 4 * WIDTH * (14 + state_rows + rate_rows)), 1)
    passes = -(-steps // depth)
    for number in range(passes):
        start, stop = steps * number // passes, steps * (number + 1) // passes
        for leading in range(slabs + stop - start - 1):
            for lag in range(max(leading + 1 - slabs, 0), min(leading + 1, stop - start)):
                _update(cell, band, leading - lag, first_step + start + lag, lag == 0)
                _wake(band, leading - lag, first_step + start + lag)


@compiled(**_BARE)
def advance(cell: BoundCell, band: Band, start_ms: int, stop_ms: int) -> None:
    """Run from `start_ms` to `stop_ms`, and fill in `potentials` at every millisecond."""
    for time in range(start_ms, stop_ms):
        _retire(band, time * band.steps_per_ms)
        _millisecond(cell, band, time * band.steps_per_ms)
        for part in range(PARTS):
            _sample(cell, band, part, time)
        _record(band, time)


@inner(**_BARE)
def _update_share(cell: BoundCell, band: Band, step: int, total: int, thread: int, of: int) -> None:
    """Take one step in the slabs that start within a thread's share of the `total` tiles."""
    before = 0
    for slab in range(band.counts.shape[1]):
        if min(before * of // total, of - 1) == thread:
            _update(cell, band, slab, step, step >= 0)
        before += band.counts[0, slab]


# Only Python may call this. A compiled caller can be cached without the note that it needs
# numba's thread pool, and then crashes every process that loads it.
@compiled(parallel={"prange": True, "numpy": False, "reduction": False, "setitem": False})
def advance_on_threads(
    cell: BoundCell, band: Band, start_ms: int, stop_ms: int, threads: int
) -> None:
    """Run from `start_ms` to `stop_ms` like `advance`, with each step shared among `threads`."""
    for time in range(start_ms, stop_ms):
        first_step = time * band.steps_per_ms
        _retire(band, first_step)
        if band.counts[0].sum() < _TILES_PER_THREAD * threads:
            _millisecond(cell, band, first_step)
        else:
            for step in range(first_step, first_step + band.steps_per_ms):
                total = band.counts[0].sum()
                for thread in prange(threads):
                    _update_share(cell, band, step, total, np.int64(thread), threads)
                for slab in range(band.counts.shape[1]):
                    _wake(band, slab, step)
        for part in prange(PARTS):
            _sample(cell, band, np.int64(part), time)
        _record(band, time)


@compiled(**_BARE)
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
