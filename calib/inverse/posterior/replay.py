"""The central heart of a posterior, and its beats on the lattice."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calib.inverse.likelihoods.contract import Simulated
from calib.inverse.likelihoods.qrs import QrsLikelihood
from calib.inverse.posterior import rounds
from calib.inverse.posterior.inference import Account
from forward.patient import Patient
from forward.physiology.model import HeartModel
from forward.physiology.parameters import LEAD_NAMES
from forward.physiology.record import Records
from forward.physiology.results import conduction_of
from forward.simulation import Simulation, simulate
from forward.tissue.backend import Backend
from forward.tissue.conduction import FOCUS_RADIUS_MM

# Each beat is run twice on the lattice, and again while it misses by much more than was foreseen.
_MOST_RUNS, _AS_FORESEEN = 4, 1.4
_GAINS = tuple(f"gain_{lead}" for lead in LEAD_NAMES)
_GROUPS = {"limb": slice(2), "chest": slice(2, None)}
# The diffusivities stay at the posterior's centre.
_HELD = (0, 1, 2)


class Replay(NamedTuple):
    """One heart: its `patient`, and for each beat its record, its lattice beat and its gains.

    So many `runs` of each beat were tried.
    """

    patient: Patient
    records: list[Records]
    beats: list[Simulation]
    gains: list[dict[str, float]]
    runs: int = 1


class _Run(NamedTuple):
    """A `replay`, its squared misses, and its residuals less those of the coarse model."""

    cost: float
    offsets: list[np.ndarray]
    replay: Replay


def replay(heart: HeartModel, account: Account, backend: Backend) -> Replay:
    """The heart nearest the posterior's mean that fits, as the lattice runs it.

    The lattice differs a little from the coarse model, so that difference is fitted too.
    """
    terms, scores, tried = account.terms(), account.fit.mean, list[_Run]()
    while len(tried) < _MOST_RUNS:
        scores = rounds.nearest_fit(terms, account.fit, scores, _HELD, steps=2 if tried else 3)
        foreseen = rounds.misses(terms, account.fit, scores[None]).item() if tried else 0.0
        tried.append(run := _run(heart, account, scores, backend))
        if run.cost < _AS_FORESEEN * foreseen:
            break
        terms = account.terms(run.offsets)
    return min(tried, key=lambda each: each.cost).replay._replace(runs=len(tried))


def _run(heart: HeartModel, account: Account, scores: np.ndarray, backend: Backend) -> _Run:
    # A lattice starts from whole patches, and its clock with them.
    records = [x.changed(source_mm=FOCUS_RADIUS_MM) for x in account.records(scores[None])]
    patient, beats = _on_lattice(heart, records, backend)
    explanation, cost, offsets, gains = account.explanation, 0.0, [], []
    for beat, (record, simulation) in enumerate(zip(records, beats, strict=True)):
        coarse = explanation.simulated(beat, scores[None, explanation.entries[beat]])
        fine = Simulated.of(simulation, heart.engine.coarse, coarse.signals.shape[2])
        own, gain = without_gains(record)[1], 1.0
        fine.signals[:] *= by_lead(own)[:, None]
        likelihoods = account.likelihoods[beat]
        if isinstance(likelihoods[0], QrsLikelihood):
            gain = likelihoods[0].aligned(fine)[2].item()
        found, expected = (np.hstack([x.residuals(y) for x in likelihoods]) for y in (fine, coarse))
        cost += np.sum(found**2) / account.fit.slopes[beat].noise
        offsets.append(found - expected)
        gains.append({group: gain * each for group, each in own.items()})
    return _Run(cost, offsets, Replay(patient, records, beats, gains))


def by_lead(gains: dict[str, float]) -> np.ndarray:
    """(8,) the `limb` and `chest` gains for leads I, II and V1 to V6."""
    return np.repeat([gains["limb"], gains["chest"]], [2, 6])


def without_gains(records: Records) -> tuple[Records, dict[str, float]]:
    """`records` without the first one's mean `limb` and `chest` gains, and those gains."""
    leads = (
        records.columns(*_GAINS) * records.columns("gain", "recording_gain").prod(axis=1)[:, None]
    )
    gains = {name: float(np.exp(np.log(leads[0, own]).mean())) for name, own in _GROUPS.items()}
    leads /= by_lead(gains)
    changes = dict(zip(_GAINS, leads.T.clip(0.1, 10), strict=True))
    return records.changed(gain=1, recording_gain=1, **changes), gains


def _on_lattice(
    heart: HeartModel, records: list[Records], backend: Backend
) -> tuple[Patient, list[Simulation]]:
    patient, first = heart.realise(without_gains(records[0])[0].record(0))
    conductions = [replace(first, repolarisation=None)]
    conductions += [conduction_of(heart.engine, x, heart.engine.run(x), 0) for x in records[1:]]
    return patient, [simulate(patient, each, backend=backend) for each in conductions]
