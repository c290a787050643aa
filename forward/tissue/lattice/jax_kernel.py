"""A batch of beats as one compiled JAX loop, which runs the lattice only near the fronts.

The B beats' tiles form one pool. In each round, those near a front are copied into the smallest
of a few arrays of fixed size, stepped there, and copied back. As in the CPU kernel, the tiles
ahead sleep, and those behind follow the membrane equation alone.
"""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from forward.tissue.beat import LATEST_ACTIVATION_MS, repolarised_at
from forward.tissue.lanes import WIDTH
from forward.tissue.lattice.collision import (
    ACTIVATION,
    CROSS_RATE,
    FOOT,
    NEVER,
    ONSET,
    POTENTIAL,
    make_collision,
)
from forward.tissue.lattice.problem import BeatSettings
from forward.tissue.lattice.shifts import TILE, lanes_seen

# The sizes of the active tiles' arrays, as shares of the pool. Each adds to the time to compile.
_SHARES = (1 / 32, 3 / 32, 5 / 32, 7 / 32, 9 / 32, 11 / 32, 7 / 16, 5 / 8, 1)
# A longer round copies less often, but must wake more tiles ahead of the front.
_ROUND_MS = 4
# The foot runs so far ahead of any potential that matters to the front.
_FOOT_LEAD_MS = 1
# No more than `padded_size` ever gives.
_FEWEST_SLOTS = 256
_TILES_PER_NODE = float(np.linalg.norm(1 / np.array(TILE)))  # along the worst diagonal
_LANES = np.arange(WIDTH, dtype=np.int32)
_SEEN = np.array([lanes_seen(face) for face in range(6)], dtype=np.int32)


class Anatomy(NamedTuple):
    """The links and lead field of a batch of beats, for T tiles and E electrodes.

    Padding has no links.
    """

    beyond: Any  # (T, 6), as in Tiles
    links: Any  # (T, 6)
    exits: Any  # (T, 6)
    lead_field: Any  # (T × WIDTH, E), or (B, T × WIDTH, E) if each beat has its own


class _Pool(NamedTuple):
    """The tiles of all the beats, P = B T of them."""

    populations: Any  # (P, 7, WIDTH)
    state: Any  # potential, activation step and the cell's variables, each (P, WIDTH)
    awake: Any  # (P,)
    retired: Any  # (P,)
    recovery_ms: Any  # (P, WIDTH) when each node repolarised; None unless the beats are whole


class Run(NamedTuple):
    """The state of B running beats. Every array's first axis is split among the devices."""

    time_ms: Any  # (1,)
    pool: _Pool
    potentials: Any  # (B, time, E) at the electrodes


def start(at_rest: Any, batch: int, electrodes: int, settings: BeatSettings) -> Run:
    """The `Run` of `batch` beats at time 0, each with the state `at_rest` (T, rows, WIDTH)."""
    size, samples = batch * len(at_rest), LATEST_ACTIVATION_MS + settings.tail_ms + _ROUND_MS
    state = tuple(jnp.tile(at_rest[:, row], (batch, 1)) for row in range(at_rest.shape[1]))
    nowhere = jnp.zeros(size, bool)
    recovery_ms = jnp.zeros((size, WIDTH), jnp.float32) if settings.whole else None
    pool = _Pool(jnp.zeros((size, 7, WIDTH), jnp.float32), state, nowhere, nowhere, recovery_ms)
    return Run(jnp.zeros(1, jnp.int32), pool, jnp.zeros((batch, samples, electrodes), jnp.float32))


def advance(
    run: Run,
    coefficients: Any,
    settle_steps: Any,
    stop_ms: Any,
    anatomy: Anatomy,
    settings: BeatSettings,
) -> tuple[Run, jax.Array]:
    """`run` at `stop_ms` or at the end of its beats, and (1,) whether any is unfinished.

    Each beat has its `coefficients` (B, T, rows, WIDTH) and `settle_steps` (B,).
    """
    batch, tiles = coefficients.shape[:2]
    size, steps = batch * tiles, settings.steps_per_ms
    beyond = (anatomy.beyond.T[:, None] + tiles * jnp.arange(batch)[None, :, None]).reshape(6, size)
    links, exits = (jnp.tile(bits.T, (1, batch)) for bits in (anatomy.links, anatomy.exits))
    coefficients = coefficients.reshape(size, -1, WIDTH)
    settle_steps, reach = jnp.repeat(settle_steps, tiles), _reach(coefficients, beyond, settings)
    first_onset, last_onset = coefficients[:, ONSET].min(axis=1), _latest(coefficients[:, ONSET])

    capacities = slot_counts(size, settings)
    branches: list[Any] = [
        _idle,
        *(partial(_step_active, int(each), settings) for each in capacities[1:]),
    ]

    def unfinished(carry: Any) -> Any:
        time_ms, pool, _ = carry
        last_ms = jnp.maximum(_latest(pool.state[ACTIVATION]), last_onset) / steps
        return time_ms < jnp.minimum(jnp.ceil(last_ms), LATEST_ACTIVATION_MS) + settings.tail_ms

    def one_round(carry: Any) -> Any:
        time_ms, pool, potentials = carry
        v, activation, *variables = pool.state
        is_due = first_onset < (time_ms + _ROUND_MS) * steps
        reached = _bits(v > FOOT) | jnp.where(is_due, 2**WIDTH - 1, 0)
        awake = pool.awake | _near_front(reached, reach, beyond, exits)
        unsettled = _bits(activation > (time_ms * steps - settle_steps)[:, None])
        retired = pool.retired | (unsettled == 0) & ~_entered(unsettled, beyond, exits)
        retired &= awake
        active = awake & ~retired
        samples = []
        for _ in range(_ROUND_MS):
            if settings.held and (plateau := settings.cell.plateau):
                aged_v, aged = plateau(v, tuple(variables))
                older = zip((aged_v, *aged), (v, *variables), strict=True)
                v, *variables = (jnp.where(retired[:, None], new, old) for new, old in older)
            samples.append(v)
        populations, state, samples = jax.lax.switch(
            jnp.sum(active.sum() > capacities),
            branches,
            (pool.populations, (v, activation, *variables), jnp.stack(samples)),
            (active, beyond, links, coefficients, time_ms * steps),
        )
        # A GPU's default matrix precision is too coarse for a sum that nearly cancels.
        seen = "tbn,bne->bte" if anatomy.lead_field.ndim == 3 else "tbn,ne->bte"
        each = samples.reshape(_ROUND_MS, batch, -1)
        signals = jnp.einsum(seen, each, anatomy.lead_field, precision="highest")
        if (recovery_ms := pool.recovery_ms) is not None:
            for later, pair in enumerate(pairwise([pool.state[POTENTIAL], *samples]), 1):
                recovery_ms = repolarised_at(*pair, (time_ms + later).astype("f4"), recovery_ms)
        pool = _Pool(populations, state, awake, retired, recovery_ms)
        potentials = jax.lax.dynamic_update_slice_in_dim(potentials, signals, time_ms + 1, axis=1)
        return time_ms + _ROUND_MS, pool, potentials

    time_ms, pool, potentials = carry = jax.lax.while_loop(
        lambda carry: (carry[0] < stop_ms) & unfinished(carry),
        one_round,
        (run.time_ms[0], run.pool, run.potentials),
    )
    return Run(time_ms[None], pool, potentials), unfinished(carry)[None]


def slot_counts(tiles: int, settings: BeatSettings) -> np.ndarray:
    """The sizes that the active tiles' arrays can have in a pool of so many `tiles`, from 0."""
    # A whole beat soon has every tile active, and keeps them so.
    shares = _SHARES if settings.held else _SHARES[-1:]
    return np.unique([0, *(max(int(tiles * share), _FEWEST_SLOTS) for share in shares)])


def _latest(steps: Any) -> Any:
    return jnp.max(jnp.where(steps < NEVER, steps, 0))


def _bits(chosen: Any) -> Any:
    return jnp.sum(chosen.astype(jnp.int32) << _LANES[None], axis=1, dtype=jnp.int32)


def _entered(bits: Any, beyond: Any, exits: Any) -> Any:
    """(P,) whether a node of each tile is linked to one of `bits` in another tile."""
    facing = (bits[None] & exits) != 0
    return jnp.any(facing[np.arange(6)[:, None] ^ 1, beyond] & (exits != 0), axis=0)


def _reach(coefficients: Any, beyond: Any, settings: BeatSettings) -> Any:
    """(P,) from how many tiles away a front may arrive within a round, with one to spare."""
    rate_along = coefficients[:, CROSS_RATE] - jnp.sum(coefficients[:, :3] ** 2, axis=1)
    fastest = (1 / rate_along.min(axis=1) - 0.5) * settings.steps_per_ms / 4  # nodes² per ms
    nodes = settings.cell.speed * jnp.sqrt(jnp.maximum(fastest, fastest[beyond].max(axis=0)))
    return 1 + jnp.round(nodes * (_ROUND_MS - _FOOT_LEAD_MS) * _TILES_PER_NODE).astype(jnp.int32)


def _near_front(reached: Any, reach: Any, beyond: Any, exits: Any) -> Any:
    """(P,) the tiles that the foot of the wave is in, or may enter within a round."""

    def widen(distance: Any, near: Any) -> Any:
        return near | jnp.any(near[beyond] & (exits != 0), axis=0) & (distance < reach)

    near = (reached != 0) | _entered(reached, beyond, exits)
    return jax.lax.fori_loop(1, reach.max(), widen, near)


def _step_active(capacity: int, settings: BeatSettings, lattice: Any, given: Any) -> Any:
    """The populations and the state a round later, and v after each of its ms (ms, P, WIDTH).

    At most `capacity` tiles are active.
    """
    active, beyond, links, coefficients, first_step = given
    size = len(active)
    slots = jnp.where(active, jnp.cumsum(active, dtype=jnp.int32) - 1, capacity)
    # Spare slots read the last tile, and write nowhere.
    chosen = jnp.full(capacity, size, jnp.int32)
    chosen = chosen.at[slots].set(jnp.arange(size, dtype=jnp.int32), mode="drop")
    read = jnp.minimum(chosen, size - 1)
    sources = _sources(slots[beyond[:, read]], links[:, read])
    rows = tuple(_by_row(coefficients[read]))

    def step(number: Any, lattice: Any) -> Any:
        return step_slots(lattice, sources, rows, (first_step + number).astype("f4"), settings)

    def millisecond(near: Any, number: Any) -> Any:
        steps = settings.steps_per_ms
        near = jax.lax.fori_loop(0, steps, lambda at, each: step(number * steps + at, each), near)
        return near, near[1][POTENTIAL].reshape(capacity, WIDTH)

    populations, state, samples = lattice
    near = _by_row(populations[read]), tuple(row[read].ravel() for row in state)
    (moved, changed), sampled = jax.lax.scan(millisecond, near, np.arange(_ROUND_MS, dtype="i4"))
    moved = moved.reshape(7, capacity, WIDTH).transpose(1, 0, 2)
    state = tuple(
        old.at[chosen].set(new.reshape(capacity, WIDTH), mode="drop")
        for old, new in zip(state, changed, strict=True)
    )
    samples = samples.at[:, chosen].set(sampled, mode="drop")
    return populations.at[chosen].set(moved, mode="drop"), state, samples


def step_slots(lattice: Any, sources: Any, rows: Any, now: Any, settings: BeatSettings) -> Any:
    """The populations (7, n) and the state after step `now`, with `_sources` and coefficients."""
    populations, state = lattice
    moving = populations.reshape(-1).at[sources].get(mode="promise_in_bounds")
    # Without the barrier, XLA repeats the gather for every output of the collision.
    arrived = (*jax.lax.optimization_barrier(moving), populations[6])
    collide = make_collision(settings.cell, settings.cell.step, lambda _: True)
    leaving, state = collide(arrived, state, rows, now, settings[:3])
    return jnp.stack(leaving), state


def _idle(lattice: Any, _: Any) -> Any:
    return lattice


def _by_row(by_tile: Any) -> Any:
    return by_tile.transpose(1, 0, 2).reshape(by_tile.shape[1], -1)


def _sources(next_slots: Any, links: Any) -> Any:
    """(6, slots × WIDTH) where each moving population comes from, in the flat populations.

    `next_slots` (6, slots) is the slot across each face, or the number of slots if that tile is
    not active. There, and at a wall, a node gets its own opposite population, so no current flows.
    """
    capacity = links.shape[1]
    own = jnp.arange(capacity, dtype=jnp.int32)[None, :, None]
    direction = np.arange(6, dtype=np.int32)[:, None, None]
    upstream = np.arange(6) ^ 1
    seen = _SEEN[upstream][:, None]
    slot = jnp.where(seen < WIDTH, own, next_slots[upstream][:, :, None])
    lanes = _LANES[None, None]
    is_open = (links[upstream][:, :, None] >> lanes & 1 == 1) & (slot < capacity)
    streamed = (direction * capacity + slot) * WIDTH + seen % WIDTH
    bounced = ((direction ^ 1) * capacity + own) * WIDTH + lanes
    return jnp.where(is_open, streamed, bounced).reshape(6, -1).astype(jnp.uint32)
