"""Train the posterior's network on a prior's set, with JAX and optax."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import xarray as xr

from calib.inverse.posterior.network import (
    Array,
    Weights,
    decode,
    encode,
    initial_weights,
    node_maps,
    scalars_of,
)
from calib.population.prior import FOCAL
from calib.training.prior.beat_set import SHAPE_STEP, TIME_STEP_MS
from calib.training.prior.features import TYPICAL_WIDTH_MS

_GROUPS_PER_STEP = 12
_PEAK_RATE, _DECAY, _WARMING = 1.2e-3, 0.08, 0.03
# The weights in the loss of the map, the diffusivities, the pattern and the origin.
_WEIGHTS = np.array([4.0, 1.0, 0.5, 0.5], np.float32)
# The most noise that is added to a shape. It keeps the network off details that only we simulate.
_NOISE = 0.2


class Batch(NamedTuple):
    """One recording of each of k beats in g groups. Every array starts (g, k), or (g,)."""

    shapes: Array
    timings: Array
    present: Array
    doubts: Array
    patterns: Array
    scalars: Array
    times_ms: Array
    origins: Array
    coordinates: Array
    measures: Array


class Batches:
    """Draws batches from the usable rows of a set."""

    def __init__(self, training_set: xr.Dataset) -> None:
        self._arrays = {str(name): each.values for name, each in training_set.data_vars.items()}
        groups = self._arrays["group_index"]
        self._usable = np.flatnonzero(groups >= 0)
        self.groups, self._firsts, self._sizes = np.unique(
            groups[self._usable], return_index=True, return_counts=True
        )

    def take(self, chosen: np.ndarray, random: np.random.Generator) -> Batch:
        """The batch of the entries `chosen` of `groups`. A short group repeats its rows."""
        within = np.arange(self._sizes.max()) % self._sizes[chosen, None]
        rows, arrays = self._usable[self._firsts[chosen, None] + within], self._arrays
        recording = rows, random.integers(arrays["shapes"].shape[1], size=rows.shape)
        present = arrays["present"][recording].astype(np.float32)
        shapes = arrays["shapes"][recording] * np.float32(SHAPE_STEP)
        flat = rows.ravel()
        scalars = scalars_of(*(arrays[name][flat] for name in ("diffusivity", "driven", "paced")))
        return Batch(
            shapes,
            arrays["timings"][recording],
            present,
            arrays["doubts"][recording],
            arrays["pattern"][rows].astype(np.int32),
            scalars.reshape(*rows.shape, -1),
            arrays["times"][rows] * np.float32(TIME_STEP_MS),
            arrays["origin"][rows].astype(np.int32),
            arrays["coordinates"][self.groups[chosen]],
            arrays["measures"][self.groups[chosen]],
        )

    def epoch(self, random: np.random.Generator) -> Iterator[Batch]:
        """Every group once, with noise on its shapes. The last batch is filled from the first."""
        order = np.resize(random.permutation(len(self.groups)), (self.steps, _GROUPS_PER_STEP))
        for chosen in order:
            batch = self.take(chosen, random)
            sizes = _NOISE * random.random((*batch.patterns.shape, 1, 1), np.float32)
            noise = 12**0.5 * (random.random(batch.shapes.shape, np.float32) - 0.5)
            yield batch._replace(shapes=batch.shapes + sizes * batch.present[..., None] * noise)

    @property
    def steps(self) -> int:
        """How many batches an epoch has."""
        return -(-len(self.groups) // _GROUPS_PER_STEP)


def losses(weights: Weights, batch: Batch) -> Array:
    """(4,) minus the mean log probability of the map, diffusivities, pattern and origin."""
    measures = jnp.broadcast_to(batch.measures[:, None], (*batch.patterns.shape, 4))
    codes, logits = encode(weights, *batch[:4], measures)
    maps = node_maps(weights, batch.coordinates, batch.measures)
    answer = decode(weights, codes, batch.patterns, maps)
    times = batch.times_ms / (TYPICAL_WIDTH_MS * jnp.exp(batch.timings[..., :1]))
    surprise = optax.softmax_cross_entropy_with_integer_labels
    focal = batch.patterns == FOCAL
    return jnp.stack(
        [
            _gaussian(times, answer.times, answer.time_sds),
            _gaussian(batch.scalars, answer.scalars, answer.scalar_sds),
            surprise(logits, batch.patterns).mean(),
            jnp.sum(focal * surprise(answer.origin_logits, batch.origins)) / (focal.sum() + 1e-6),
        ]
    )


def learn(
    batches: Batches, epochs: int, seed: int, progress: Callable[[int], None] | None = None
) -> Weights:
    """The weights after so many passes over the `batches`. `progress` counts the passes."""
    random, steps = np.random.default_rng(seed), epochs * batches.steps
    rates = optax.warmup_cosine_decay_schedule(0, _PEAK_RATE, int(_WARMING * steps), steps + 1)
    optimiser = optax.chain(optax.clip_by_global_norm(3), optax.adamw(rates, weight_decay=_DECAY))

    def advance(weights: Weights, state: Array, batch: Batch) -> tuple[Array, Array]:
        slopes = jax.grad(lambda each: losses(each, batch) @ _WEIGHTS)(weights)
        changes, state = optimiser.update(slopes, state, weights)
        return optax.apply_updates(weights, changes), state

    step = jax.jit(advance, donate_argnums=(0, 1))
    weights = jax.tree.map(jnp.asarray, initial_weights(random))
    state = optimiser.init(weights)
    for _ in range(epochs):
        for batch in batches.epoch(random):
            weights, state = step(weights, state, batch)
        if progress:
            progress(1)
    return {name: np.array(each) for name, each in weights.items()}


def _gaussian(truth: Array, mean: Array, deviation: Array) -> Array:
    return jnp.mean(jnp.log(deviation) + 0.5 * ((truth - mean) / deviation) ** 2)
