"""The network that proposes a heart for a QRS complex. One function serves NumPy and JAX.

An encoder reads the complex and gives the pattern. Given a pattern, a second part gives the
conditions, the person's scores, and the weights of some maps whose sum is a focus's log odds. A
third makes those maps from each node's coordinates.
"""

from typing import Any, NamedTuple

import numpy as np

from calib.population.person import PERSON
from calib.population.prior import CONDITIONS, PATTERNS
from calib.training.prior.coordinates import COORDINATES, MEASURES
from calib.training.prior.features import SAMPLES, TIMINGS

Array = Any
"""Of NumPy or of JAX."""

Weights = dict[str, Array]

_WIDTH, _NODE_WIDTH, _ENCODING, _DECODING, _MAPS = 320, 128, 2, 1, 48
_INPUTS = 8 * SAMPLES + len(TIMINGS) + 8 + 2 + len(MEASURES)
_ANSWERS = (len(CONDITIONS), len(PERSON), len(PERSON), _MAPS)


class Answer(NamedTuple):
    """What the network gives for (..., k) beats of one heart each, at m of its nodes.

    Attributes:
        condition_logits: (..., k, conditions) the log odds of each of `CONDITIONS`.
        scores, deviations: (..., k, scores) a Gaussian for each of `PERSON`, within the prior's.
        origin_logits: (..., k, m) the log odds that a focus is at each node.
    """

    condition_logits: Array
    scores: Array
    deviations: Array
    origin_logits: Array


def initial_weights(
    random: np.random.Generator, answers: int = sum(_ANSWERS), maps: int = _MAPS
) -> Weights:
    """Weights to start learning from. A matrix's last row is its bias."""
    sizes = {
        "beat": (_INPUTS, _WIDTH, 1.0),
        "pattern": (_WIDTH, len(PATTERNS), 0.1),
        "given": (len(PATTERNS), _WIDTH, 0.5),
        "answer": (_WIDTH, answers, 0.1),
        "node": (len(COORDINATES) + len(MEASURES), _NODE_WIDTH, 2.0),
        "maps": (_NODE_WIDTH, maps, 0.5),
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


def outputs(weights: Weights, codes: Array, patterns: Array) -> Array:
    """(..., k, answers) the last layer for `codes` (..., k, width), given `patterns` (..., k)."""
    return _linear(
        weights["answer"], _blocks(weights, "decode", codes + weights["given"][patterns])
    )


def decode(weights: Weights, codes: Array, patterns: Array, maps: Array) -> Answer:
    """Those `outputs` as an answer, for a heart with these `node_maps`."""
    xp = codes.__array_namespace__()
    conditions, scores, widths, shares = xp.split(
        outputs(weights, codes, patterns), np.cumsum(_ANSWERS[:-1]), axis=-1
    )
    return Answer(conditions, scores, 0.52 + 0.48 * xp.tanh(widths + 1.5), 3 * shares @ maps.mT)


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
