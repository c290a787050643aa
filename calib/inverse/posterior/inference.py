"""From a person's observations to the posterior over their heart.

The network proposes what started each beat, and a Gaussian over the heart. Rounds of simulation on
this very heart refine that against every observation at once. A main beat whose pattern is in
doubt is fitted under both of its likeliest, and the samples are shared between them.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from calib.inverse.likelihoods.catheter import MapLikelihood
from calib.inverse.likelihoods.contract import Likelihood, Simulated
from calib.inverse.likelihoods.qrs import QrsLikelihood
from calib.inverse.observations.beats import ObservedBeat
from calib.inverse.posterior import rounds
from calib.inverse.posterior.explanation import Explanation, Start
from calib.inverse.posterior.model import PosteriorModel
from calib.inverse.posterior.proposal import Proposal, Proposer
from calib.inverse.posterior.samples import Samples, model_of
from calib.moved import frozen
from calib.population.person import PERSON, PersonPrior
from calib.population.placement import doubt_about
from calib.population.population import Population
from forward.anatomy.heart import LAYER_MM
from forward.patient import Patient
from forward.physiology.model import HeartModel
from forward.physiology.record import Records

SAMPLES = 96
# A second pattern is fitted if it is at least this likely.
_WORTH_FITTING = 0.15

Progress = Callable[[float], None]
"""Is called with each further share of the rounds that is done."""


class Account(NamedTuple):
    """One explanation, each beat's observations, and its Gaussian posterior."""

    explanation: Explanation
    likelihoods: Sequence[Sequence[Likelihood]]
    fit: rounds.Fit

    def terms(self, offsets: Sequence[np.ndarray] = ()) -> list[rounds.Term]:
        """One term for each beat, with any `offsets` on their residuals."""
        return _terms(self.explanation, self.likelihoods, offsets)

    def records(self, scores: np.ndarray) -> list[Records]:
        """Each beat's records for k rows of `scores`, with the gains that give its leads' size."""
        found = []
        for beat, entries in enumerate(self.explanation.entries):
            records, first = (
                self.explanation.records(beat, scores[:, entries]),
                self.likelihoods[beat][0],
            )
            if isinstance(first, QrsLikelihood):
                gains = first.aligned(Simulated(*self.explanation.engine.run(records)[:2]))[2]
                records = records.changed(
                    recording_gain=gains * records.columns("recording_gain")[:, 0]
                )
            found.append(records)
        return found


class Posterior(NamedTuple):
    """The `samples`, the likeliest `account` of them, and each beat's proposal if it had an ECG."""

    samples: Samples
    account: Account
    proposals: Sequence[Proposal] = ()


def infer(
    patient: Patient,
    beats: Sequence[ObservedBeat],
    model: PosteriorModel,
    seed: int = 0,
    mapped: MapLikelihood | None = None,
    progress: Progress = lambda _: None,
) -> Posterior:
    """The posterior of a patient who is `ready_for_records`. Any map is of the first beat."""
    heart, prior = model_of(patient), prior_of(patient, model)
    proposals, noise = (
        list(map(_proposer(model, heart), beats)),
        prior.population.residuals.completed(),
    )
    likelihoods: list[list[Likelihood]] = [[QrsLikelihood(x.measured, noise)] for x in beats]
    likelihoods[0] += [mapped] if mapped else []
    chances, others = proposals[0].chances, [int(each.chances.argmax()) for each in proposals[1:]]
    first, second = np.argsort(-chances)[:2].tolist()
    kinds = [first, second] if chances[second] >= _WORTH_FITTING else [first]
    accounts = []
    for kind in kinds:
        chosen = list(zip(proposals, [kind, *others], strict=True))
        # Each beat's network saw the same prior, so their mean counts it once.
        precision = np.mean([each.deviations[at] ** -2 for each, at in chosen], axis=0)
        pull = np.mean([each.scores[at] / each.deviations[at] ** 2 for each, at in chosen], axis=0)
        starts, proposed = (
            [each.starts[at] for each, at in chosen],
            (pull / precision, precision**-0.5),
        )
        accounts.append(
            account_of(
                heart,
                prior,
                starts,
                likelihoods,
                lambda x: progress(0.8 * x / len(kinds)),
                proposed,
            )
        )
    samples = sample(patient, accounts, chances[kinds], seed, lambda x: progress(0.2 * x))
    return Posterior(samples, accounts[0], proposals)


def prior_of(patient: Patient, model: PosteriorModel) -> PersonPrior:
    """The prior that `model` was trained on, with the patient's layers if those were chosen."""
    prior = frozen("proposal").chosen(model.prior) if model.is_of_0_2_0 else model.prior
    layer_mm = model.layer_mm if patient.heart.layer_mm == LAYER_MM else patient.heart.layer_mm
    return PersonPrior(Population(prior, layer_mm=layer_mm), doubt_about(patient))


def account_of(
    heart: HeartModel,
    prior: PersonPrior,
    starts: Sequence[Start],
    likelihoods: Sequence[Sequence[Likelihood]],
    progress: Progress,
    proposed: tuple[np.ndarray | float, np.ndarray | float] = (0.0, 1.0),
) -> Account:
    """Run the rounds for beats with these `starts`, from a Gaussian `proposed` for `PERSON`."""
    explanation = Explanation(heart.engine, prior, starts)
    mean, deviations = np.zeros(explanation.size), np.ones(explanation.size)
    mean[: len(PERSON)], deviations[: len(PERSON)] = proposed
    terms = _terms(explanation, likelihoods)
    fit = rounds.refine(terms, mean, deviations, lambda: progress(1 / rounds.ROUNDS))
    return Account(explanation, likelihoods, fit)


def sample(
    patient: Patient, accounts: Sequence[Account], shares: np.ndarray, seed: int, progress: Progress
) -> Samples:
    """`SAMPLES` hearts, of which each of the `accounts` makes its share."""
    ends, random = np.rint(SAMPLES * shares.cumsum() / shares.sum()), np.random.default_rng(seed)
    counts, parts = np.diff(ends, prepend=0).astype(int), []
    advance = partial(progress, 1 / rounds.STEPS / len(accounts))
    for account, count in zip(accounts, counts.tolist(), strict=True):
        scores = rounds.draw(account.terms(), account.fit, count, random, advance)
        parts.append(account.records(scores))
    records = tuple(map(Records.joined, zip(*parts, strict=True)))
    patterns = np.repeat([each.explanation.starts[0].pattern for each in accounts], counts)
    return Samples(patient, records, patterns)


def _terms(
    explanation: Explanation,
    likelihoods: Sequence[Sequence[Likelihood]],
    offsets: Sequence[np.ndarray] = (),
) -> list[rounds.Term]:
    return [
        explanation.term(beat, own, offsets[beat] if offsets else 0.0)
        for beat, own in enumerate(likelihoods)
    ]


_proposer = lru_cache(maxsize=1)(Proposer)
