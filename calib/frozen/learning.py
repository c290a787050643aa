"""Train the network of 0.2.0 on a set of 0.2.0."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
import xarray as xr

from calib.frozen.beat_set import RECORDED, TIME_STEP_MS
from calib.frozen.network import decode, initial_weights, scalars_of
from calib.inverse.posterior import learning
from calib.inverse.posterior.learning import Batch, encoded, gaussian, surprise
from calib.inverse.posterior.network import Array, Weights
from calib.training.prior.features import TYPICAL_WIDTH_MS


class _Batches(learning.Batches):
    """Each beat was recorded several times, and a batch has one of those."""

    def take(self, chosen: np.ndarray, random: np.random.Generator) -> Batch:
        batch = super().take(chosen, random)
        size = batch["pattern"].shape
        recording = *np.indices(size), random.integers(batch["shapes"].shape[2], size=size)
        scalars = scalars_of(*(batch[x].reshape(-1, 3) for x in ("diffusivity", "driven", "paced")))
        picked = {name: batch[name][recording] for name in RECORDED}
        return batch | picked | {"scalars": scalars.reshape(*size, -1)}


def _loss(weights: Weights, batch: Batch) -> Array:
    codes, logits, maps = encoded(weights, batch)
    answer = decode(weights, codes, batch["pattern"], maps)
    times = batch["times"] * TIME_STEP_MS / (TYPICAL_WIDTH_MS * jnp.exp(batch["timings"][..., :1]))
    return (
        4 * gaussian(times, answer.times, answer.time_sds)
        + gaussian(batch["scalars"], answer.scalars, answer.scalar_sds)
        + surprise(batch, logits, answer.origin_logits) / 2
    )


def learned(
    training_set: xr.Dataset, epochs: int, seed: int, progress: Callable[[int], None] | None
) -> Weights:
    """The weights after so many passes over the set."""
    return learning.learn(_Batches(training_set), _loss, initial_weights, epochs, seed, progress)
