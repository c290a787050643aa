"""What the network of 0.2.0 answers: a map and three sets of diffusivities."""

from typing import NamedTuple

import numpy as np

from calib.inverse.posterior import network
from calib.inverse.posterior.network import Array, Weights

SCALARS = 7
"""The logarithms of cMyo, and of cLV and cRV as met, as driven and as paced."""

_TYPICAL = np.log([340.0, 1300, 1300, 2000, 2000, 700, 1300], dtype=np.float32)
# How many maps are summed for a node's mean time, for its spread and for its odds as the origin.
_MAPS = (96, 32, 48)
# No standard deviation is less than this, in widths of the complex or in logarithms.
_LEAST_SD = 0.03


class Answer(NamedTuple):
    """What the network gives for (..., k) beats of one heart each, at m of its nodes.

    Attributes:
        scalars, scalar_sds: (..., k, SCALARS) a Gaussian for each.
        times, time_sds: (..., k, m) likewise, from the first activation, in widths of the complex.
        origin_logits: (..., k, m) the log odds that a focus is at each node.
    """

    scalars: Array
    scalar_sds: Array
    times: Array
    time_sds: Array
    origin_logits: Array


def initial_weights(random: np.random.Generator) -> Weights:
    """Weights to start learning from. A matrix's last row is its bias."""
    return network.initial_weights(random, 2 * SCALARS + sum(_MAPS), sum(_MAPS))


def scalars_of(diffusivities: np.ndarray, driven: np.ndarray, paced: np.ndarray) -> np.ndarray:
    """(k, SCALARS) from the three sets of diffusivities (k, 3) in mm²/s."""
    return np.log(np.hstack([diffusivities, driven[:, 1:], paced[:, 1:]]))


def decode(weights: Weights, codes: Array, patterns: Array, maps: Array) -> Answer:
    """The answer for `codes` (..., k, width), if the beats have these `patterns` (..., k)."""
    xp = codes.__array_namespace__()
    scalars, spreads, *shares = xp.split(
        network.outputs(weights, codes, patterns),
        np.cumsum([SCALARS, SCALARS, *_MAPS[:-1]]),
        axis=-1,
    )
    parts = xp.split(maps, np.cumsum(_MAPS[:-1]), axis=-1)
    times, time_spreads, logits = (a @ b.mT for a, b in zip(shares, parts, strict=True))
    return Answer(
        _TYPICAL + scalars, _positive(spreads), 2.5 + times, _positive(time_spreads), 3 * logits
    )


def _positive(values: Array) -> Array:
    return _LEAST_SD + 0.25 * (values + (values**2 + 4) ** 0.5)
