"""The network applied to one patient, and held against simulations of that patient's own heart."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import softmax

from calib.inverse.posterior.model import PosteriorModel, weights_of
from calib.inverse.posterior.network import Answer, decode, encode, node_maps, scalars_of
from calib.population.placement import PoseUncertainty
from calib.population.prior import FOCAL
from calib.training.prior.features import BeatFeatures, Complexes, describe
from calib.training.prior.simulator import Simulator, recorded

TRIALS = 32
"""How many beats are simulated together."""


@dataclass(frozen=True, eq=False)
class Misses:
    """By how many of its own standard deviations the network missed k simulated beats.

    `times` (k, m) are for the nodes, and `scalars` (k, 7) for the log diffusivities.
    """

    times: np.ndarray
    scalars: np.ndarray


class Reader:
    """Reads complexes as those of the patient of a `simulator`, about whom there is `doubt`."""

    def __init__(self, model: PosteriorModel, simulator: Simulator, doubt: PoseUncertainty) -> None:
        self.model, self.simulator, self._doubt = model, simulator, np.array(doubt, np.float32)
        self._weights, self._standard = weights_of(model), model.dataset.standard.values
        self._maps = node_maps(self._weights, simulator.coordinates, simulator.measures)
        # Those of a sinus pattern hold for every ECG of this patient.
        self._sinus_misses = lru_cache(maxsize=32)(self._misses)

    def features(self, complexes: Complexes) -> BeatFeatures:
        """What the network reads of the patient's `complexes`."""
        return describe(complexes, self.simulator.moments, self._standard)

    def read(self, features: BeatFeatures, patterns: np.ndarray) -> tuple[np.ndarray, Answer]:
        """Each complex's log odds of the patterns (k, 4), and the answer given `patterns` (k,).

        One complex may be given for all k. The answer's times are in ms.
        """
        count = len(features.shapes)
        patient = (np.tile(each, (count, 1)) for each in (self._doubt, self.simulator.measures))
        inputs = (np.asarray(each, np.float32) for each in (*features, *patient))
        codes, logits = encode(self._weights, *inputs)
        answer, width = decode(self._weights, codes, patterns, self._maps), features.width_ms
        in_ms = {name: getattr(answer, name) * width[:, None] for name in ("times", "time_sds")}
        return logits, answer._replace(**in_ms)

    def misses(
        self, pattern: int, present: np.ndarray, seed: tuple[int, ...], origin_logits: np.ndarray
    ) -> Misses:
        """Of `TRIALS` beats of a `pattern`, recorded in the leads that are `present` (8,).

        Foci start where the `origin_logits` (m,) make it likely.
        """
        if pattern == FOCAL:
            return self._misses(pattern, tuple(present), seed, softmax(origin_logits.astype(float)))
        return self._sinus_misses(pattern, tuple(present), seed)

    def _misses(
        self,
        pattern: int,
        present: tuple[bool, ...],
        seed: tuple[int, ...],
        chances: np.ndarray | None = None,
    ) -> Misses:
        simulator, prior = self.simulator, self.model.prior
        random, patterns = np.random.default_rng([*seed, pattern]), np.full(TRIALS, pattern)
        origins = random.choice(len(simulator.coordinates), TRIALS, p=chances)
        beats = simulator.beats(prior, patterns, origins, random)
        doubts, leads = (np.tile(each, (TRIALS, 1)) for each in (self._doubt, present))
        complexes, _ = recorded(simulator.wavefronts(beats.times_ms), doubts, leads, prior, random)
        _, answer = self.read(self.features(complexes), patterns)
        scalars = scalars_of(beats.diffusivities, beats.driven, beats.paced)
        return Misses(
            (beats.times_ms - answer.times) / answer.time_sds,
            (scalars - answer.scalars) / answer.scalar_sds,
        )
