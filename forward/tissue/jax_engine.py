"""Run batches of beats with JAX: every node at every step, in one compiled loop."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from forward.anatomy.grid import neighbours
from forward.tissue.collision import NEVER, make_collision
from forward.tissue.mitchell_schaeffer import SPAN_MV
from forward.tissue.problem import LATEST_ACTIVATION_MS, Beat, Problem, Settings

# About 1 GB of device memory. On a CPU, batches only push the state out of the cache.
_NODES_PER_BATCH = {"cpu": 200_000}
_NODES_PER_DEVICE_BATCH = 4_000_000

_collide = make_collision(jnp.where)


class JaxEngine:
    """The lattice on `voxels` (n, 3), seen through `lead_field` (electrodes, n)."""

    def __init__(self, voxels: np.ndarray, lead_field: np.ndarray) -> None:
        self.sources = jnp.asarray(streaming_sources(voxels))
        self.lead_field = jnp.asarray(SPAN_MV * lead_field, dtype=jnp.float32)

    def run(self, problems: Iterable[Problem]) -> Iterator[Beat]:
        """Run problems that share one time step and scheme, a batch at a time."""
        budget = _NODES_PER_BATCH.get(jax.default_backend(), _NODES_PER_DEVICE_BATCH)
        size = max(1, budget // self.sources.shape[1])
        problems = iter(problems)
        while batch := list(islice(problems, size)):
            activation, potentials = depolarise(
                np.stack([problem.coefficients for problem in batch]),
                self.sources,
                self.lead_field,
                batch[0].settings,
            )
            yield from map(Problem.beat, batch, np.asarray(activation), np.asarray(potentials))


def streaming_sources(voxels: np.ndarray) -> np.ndarray:
    """(6, n) where each moving population comes from, as an index into the flat (7, n) array.

    At a wall it is the node's own opposite population, which lets no current through.
    """
    count = len(voxels)
    direction = np.arange(6)[:, None]
    upstream = neighbours(voxels)[direction.ravel() ^ 1]
    bounced = (direction ^ 1) * count + np.arange(count)
    return np.where(upstream >= 0, direction * count + upstream, bounced).astype(np.int32)


@partial(jax.jit, static_argnames="settings")
def depolarise(
    coefficients: Any, sources: Any, lead_field: Any, settings: Settings
) -> tuple[jax.Array, jax.Array]:
    """Run the (batch, 7, n) `coefficients` until every beat has ended.

    Returns activation steps (batch, n) and electrode potentials (batch, time, electrodes).
    """
    batch, _, count = coefficients.shape
    steps_per_ms = settings.steps_per_ms

    @partial(jax.vmap, in_axes=(None, 0, 0))
    def update(step: Any, rows: Any, lattice: Any) -> Any:
        populations, state = lattice
        moving = populations.reshape(-1).at[sources].get(mode="promise_in_bounds")
        # Without the barrier, XLA repeats the gather for every output of the collision.
        moving = jax.lax.optimization_barrier(moving)
        arrived = (*moving, populations[6])
        leaving, state = _collide(arrived, state, rows, step, settings[:3])
        return jnp.stack(leaving), state

    def latest(steps: Any) -> Any:
        return jnp.max(jnp.where(steps < NEVER, steps, 0))

    last_onset = latest(coefficients[:, 5])

    def unfinished(carry: Any) -> Any:
        time_ms, (_, (_, _, activation)), _ = carry
        last_ms = jnp.maximum(latest(activation), last_onset) / steps_per_ms
        return time_ms < jnp.minimum(jnp.ceil(last_ms), LATEST_ACTIVATION_MS) + settings.tail_ms

    def millisecond(carry: Any) -> Any:
        time_ms, lattice, potentials = carry
        lattice = jax.lax.fori_loop(
            time_ms * steps_per_ms,
            (time_ms + 1) * steps_per_ms,
            lambda step, lattice: update(step.astype(jnp.float32), coefficients, lattice),
            lattice,
        )
        # A GPU's default matrix precision is too coarse for a sum that nearly cancels.
        sample = jnp.matmul(lattice[1][0], lead_field.T, precision="highest")
        return time_ms + 1, lattice, potentials.at[:, time_ms + 1].set(sample)

    state = tuple(jnp.full((batch, count), value, jnp.float32) for value in (0, 1, NEVER))
    at_rest = (jnp.zeros((batch, 7, count), jnp.float32), state)
    samples = LATEST_ACTIVATION_MS + settings.tail_ms + 1
    potentials = jnp.zeros((batch, samples, len(lead_field)), jnp.float32)
    start = (jnp.int32(0), at_rest, potentials)
    _, (_, (_, _, activation)), potentials = jax.lax.while_loop(unfinished, millisecond, start)
    return activation, potentials
