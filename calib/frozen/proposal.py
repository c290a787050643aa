"""A posterior model of 0.2.0 as a proposal: its pattern and its origin, and nothing of the heart.

Its layers stood for the whole conduction system, so its diffusivities are not those of a record.
"""

import numpy as np

from calib.frozen import network
from calib.inverse.posterior.network import Answer, Array, Weights
from calib.population.person import PERSON
from calib.population.prior import CONDITIONS, Prior


def decode(weights: Weights, codes: Array, patterns: Array, maps: Array) -> Answer:
    """As today's `decode`, with the prior for what this network does not give."""
    scores, absent = (
        np.zeros((len(patterns), len(PERSON))),
        np.full((len(patterns), len(CONDITIONS)), -np.inf),
    )
    return Answer(
        absent, scores, scores + 1, network.decode(weights, codes, patterns, maps).origin_logits
    )


def chosen(prior: Prior) -> Prior:
    """`prior` without the defaults, which 0.2.0 stored as though they had been given."""
    return Prior(**{name: x for name, x in vars(prior).items() if x != getattr(Prior(), name)})
