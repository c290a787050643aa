"""The network from a complex to a heart's conduction. One function serves NumPy and JAX.

An encoder reads the complex and gives the pattern. Given a pattern, a second part gives the
diffusivities and the weights of some maps, which a third makes from each node's coordinates.
"""

from typing import Any, NamedTuple

import numpy as np

from calib.population.prior import PATTERNS
from calib.training.prior.coordinates import COORDINATES, MEASURES
from calib.training.prior.features import SAMPLES, TIMINGS

Array = Any
"""Of NumPy or of JAX."""
Weights = dict[str, Array]

SCALARS = 7
"""The logarithms of cMyo, and of cLV and cRV as met, as driven and as paced."""

_TYPICAL = np.log([340.0, 1300, 1300, 2000, 2000, 700, 1300], dtype=np.float32)
_WIDTH, _NODE_WIDTH, _ENCODING, _DECODING = 320, 128, 2, 1
# How many maps are summed for a node's mean time, for its spread and for its odds as the origin.
_MAPS = (96, 32, 48)
_INPUTS = 8 * SAMPLES + len(TIMINGS) + 8 + 2 + len(MEASURES)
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
    sizes = {
        "beat": (_INPUTS, _WIDTH, 1.0),
        "pattern": (_WIDTH, len(PATTERNS), 0.1),
        "given": (len(PATTERNS), _WIDTH, 0.5),
        "answer": (_WIDTH, 2 * SCALARS + sum(_MAPS), 0.1),
        "node": (len(COORDINATES) + len(MEASURES), _NODE_WIDTH, 2.0),
        "maps": (_NODE_WIDTH, sum(_MAPS), 0.5),
    }
    blocks = ("encode", _ENCODING, _WIDTH), ("decode", _DECODING, _WIDTH), ("place", 1, _NODE_WIDTH)
    for name, count, width in blocks:
        for index in range(count):
            sizes[f"{name}_{index}_in"] = (width, width, 1.4)
            sizes[f"{name}_{index}_out"] = (width, width, 0.4)
    return {
        name: np.vstack(
            [random.normal(0, gain / rows**0.5, (rows, columns)), np.zeros(columns)]
        ).astype(np.float32)
        for name, (rows, columns, gain) in sizes.items()
    }


def scalars_of(diffusivities: np.ndarray, driven: np.ndarray, paced: np.ndarray) -> np.ndarray:
    """(k, SCALARS) from the three sets of diffusivities (k, 3) in mm²/s."""
    return np.log(np.hstack([diffusivities, driven[:, 1:], paced[:, 1:]]))


def diffusivities_of(scalars: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The inverse of `scalars_of`."""
    values = np.exp(scalars)
    return values[:, :3], values[:, [0, 3, 4]], values[:, [0, 5, 6]]


def encode(
    weights: Weights, shapes: Array, timings: Array, present: Array, doubts: Array, measures: Array
) -> tuple[Array, Array]:
    """The codes (..., width) and the patterns' log odds (..., 4) of some `BeatFeatures`.

    `doubts` (..., 2) and `measures` (..., 4) describe each beat's patient.
    """
    xp = shapes.__array_namespace__()
    flat = xp.reshape(shapes, (*shapes.shape[:-2], -1))
    # Each of the few numbers is scaled up, so that it is heard beside the many samples.
    inputs = xp.concat(
        [flat, 8 * timings, 2 * (1 - present), 3 * doubts - 2, 5 * measures], axis=-1
    )
    codes = _blocks(weights, "encode", _linear(weights["beat"], inputs))
    return codes, _linear(weights["pattern"], codes)


def node_maps(weights: Weights, coordinates: Array, measures: Array) -> Array:
    """(..., m, maps) for nodes with `coordinates` (..., m, 8) in hearts of `measures` (..., 4)."""
    xp = coordinates.__array_namespace__()
    shared = xp.broadcast_to(measures[..., None, :], (*coordinates.shape[:-1], len(MEASURES)))
    hidden = xp.sin(_linear(weights["node"], xp.concat([coordinates, shared], axis=-1)))
    return _linear(weights["maps"], _blocks(weights, "place", hidden))


def decode(weights: Weights, codes: Array, patterns: Array, maps: Array) -> Answer:
    """The answer for `codes` (..., k, width), if the beats have these `patterns` (..., k)."""
    xp = codes.__array_namespace__()
    hidden = _blocks(weights, "decode", codes + weights["given"][patterns])
    scalars, spreads, *shares = xp.split(
        _linear(weights["answer"], hidden), np.cumsum([SCALARS, SCALARS, *_MAPS[:-1]]), axis=-1
    )
    parts = xp.split(maps, np.cumsum(_MAPS[:-1]), axis=-1)
    times, time_spreads, logits = (a @ b.mT for a, b in zip(shares, parts, strict=True))
    return Answer(
        _TYPICAL + scalars, _positive(spreads), 2.5 + times, _positive(time_spreads), 3 * logits
    )


def _linear(matrix: Array, inputs: Array) -> Array:
    return inputs @ matrix[:-1] + matrix[-1]


def _blocks(weights: Weights, name: str, hidden: Array) -> Array:
    """The residual blocks of this `name`, each of two layers with a smooth rectifier between."""
    index = 0
    while f"{name}_{index}_in" in weights:
        inner = _linear(weights[f"{name}_{index}_in"], hidden)
        gated = inner * (0.5 + 0.5 * inner.__array_namespace__().tanh(0.8 * inner))
        hidden, index = hidden + _linear(weights[f"{name}_{index}_out"], gated), index + 1
    return hidden


def _positive(values: Array) -> Array:
    return _LEAST_SD + 0.25 * (values + (values**2 + 4) ** 0.5)
