"""Train the posterior's network on a prior's set, with JAX and optax."""

from collections.abc import Callable, Iterator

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
)
from calib.population.prior import FOCAL
from calib.training.prior.beat_set import SCORE_STEP
from calib.training.prior.features import SHAPE_STEP

Batch = dict[str, Array]
"""A set's variables for g groups of k beats. Each array starts (g, k), or (g,) if a group's."""

_GROUPS_PER_STEP = 12
_PEAK_RATE, _DECAY, _WARMING = 1.2e-3, 0.08, 0.03
# The weight in the loss of each score, beside that of the pattern, the conditions and the origin.
_EACH_SCORE = 0.3
# The most noise that is added to a shape. It keeps the network off details that only we simulate.
_NOISE = 0.2


class Batches:
    """Draws batches from the usable rows of a set."""

    def __init__(self, training_set: xr.Dataset) -> None:
        self._rows, self._shared = (
            {str(k): x.values for k, x in training_set.data_vars.items() if x.dims[:1] == (axis,)}
            for axis in ("row", "group")
        )
        groups = self._rows["group_index"]
        self._usable = np.flatnonzero(groups >= 0)
        self._groups, self._firsts, self._sizes = np.unique(
            groups[self._usable], return_index=True, return_counts=True
        )
        self.steps = -(-len(self._groups) // _GROUPS_PER_STEP)

    def take(self, chosen: np.ndarray, random: np.random.Generator) -> Batch:
        """The batch of the `chosen` usable groups. A short group repeats its rows."""
        within = np.arange(self._sizes.max()) % self._sizes[chosen, None]
        rows = self._usable[self._firsts[chosen, None] + within]
        shared = {name: each[self._groups[chosen]] for name, each in self._shared.items()}
        return shared | {name: each[rows] for name, each in self._rows.items()}

    def epoch(self, random: np.random.Generator) -> Iterator[Batch]:
        """Every group once, with noise on its shapes. The last batch is filled from the first."""
        order = np.resize(random.permutation(len(self._groups)), (self.steps, _GROUPS_PER_STEP))
        for chosen in order:
            batch = self.take(chosen, random)
            shapes, present = batch["shapes"] * np.float32(SHAPE_STEP), batch["present"]
            sizes = _NOISE * random.random((*present.shape[:2], 1, 1), np.float32)
            noise = 12**0.5 * (random.random(shapes.shape, np.float32) - 0.5)
            yield batch | {"shapes": shapes + sizes * present[..., None] * noise}


def encoded(weights: Weights, batch: Batch) -> tuple[Array, Array, Array]:
    """A batch's codes, its log odds of the patterns, and its `node_maps`."""
    measures = jnp.broadcast_to(batch["measures"][:, None], (*batch["pattern"].shape, 4))
    inputs = [*(batch[name] for name in ("shapes", "timings", "present", "doubts")), measures]
    maps = node_maps(weights, batch["coordinates"], batch["measures"])
    return *encode(weights, *inputs), maps


def surprise(batch: Batch, pattern_logits: Array, origin_logits: Array) -> Array:
    """Minus the mean log probability of the patterns, and of the focal beats' origins."""
    entropy, focal = optax.softmax_cross_entropy_with_integer_labels, batch["pattern"] == FOCAL
    origins = focal * entropy(origin_logits, batch["origin"].astype(int))
    patterns = entropy(pattern_logits, batch["pattern"].astype(int))
    return patterns.mean() + origins.sum() / (focal.sum() + 1e-6)


def gaussian(truth: Array, mean: Array, deviation: Array) -> Array:
    """Minus the mean log density of `truth`, up to a constant."""
    return jnp.mean(jnp.log(deviation) + 0.5 * ((truth - mean) / deviation) ** 2)


def loss(weights: Weights, batch: Batch) -> Array:
    """Minus the weighted log probability of all that the network answers."""
    codes, logits, maps = encoded(weights, batch)
    answer, scores = decode(weights, codes, batch["pattern"], maps), batch["scores"] * SCORE_STEP
    conditions = optax.sigmoid_binary_cross_entropy(answer.condition_logits, batch["conditions"])
    return (
        surprise(batch, logits, answer.origin_logits)
        + conditions.sum(axis=-1).mean()
        + _EACH_SCORE * scores.shape[-1] * gaussian(scores, answer.scores, answer.deviations)
    )


def learn(
    batches: Batches,
    cost: Callable[[Weights, Batch], Array],
    start: Callable[[np.random.Generator], Weights],
    epochs: int,
    seed: int,
    progress: Callable[[int], None] | None = None,
) -> Weights:
    """The weights that lower `cost` in so many passes from a `start`, which `progress` counts."""
    random, steps = np.random.default_rng(seed), epochs * batches.steps
    rates = optax.warmup_cosine_decay_schedule(0, _PEAK_RATE, int(_WARMING * steps), steps + 1)
    optimiser = optax.chain(optax.clip_by_global_norm(3), optax.adamw(rates, weight_decay=_DECAY))

    def advance(weights: Weights, state: Array, batch: Batch) -> tuple[Array, Array]:
        slopes = jax.grad(cost)(weights, batch)
        changes, state = optimiser.update(slopes, state, weights)
        return optax.apply_updates(weights, changes), state

    step = jax.jit(advance, donate_argnums=(0, 1))
    weights = jax.tree.map(jnp.asarray, start(random))
    state = optimiser.init(weights)
    for _ in range(epochs):
        for batch in batches.epoch(random):
            weights, state = step(weights, state, batch)
        if progress:
            progress(1)
    return {name: np.array(each) for name, each in weights.items()}


def learned(
    training_set: xr.Dataset, epochs: int, seed: int, progress: Callable[[int], None] | None
) -> Weights:
    """The weights after so many passes over the set."""
    return learn(Batches(training_set), loss, initial_weights, epochs, seed, progress)
