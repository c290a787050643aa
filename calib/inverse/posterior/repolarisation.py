"""Give each heart of a posterior the action potentials that make the measured T wave.

The T wave is fitted after the complexes and does not act back on them, so conduction is the same
with it and without.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from calib.ecg.measurement import Measurement, measure
from calib.ecg.whole_beat import with_t_wave
from calib.inverse.estimate import Estimate, estimate_from, is_unconstrained
from calib.inverse.findings import RepolarisationFit
from calib.inverse.likelihoods.contract import Simulated
from calib.inverse.likelihoods.qrs import QrsLikelihood
from calib.inverse.likelihoods.t_wave import TWaveLikelihood, t_correlation
from calib.inverse.posterior import rounds
from calib.inverse.posterior.coupled_cells import SAMPLES, Activated, CoupledCells
from calib.inverse.posterior.replay import Replay, by_lead
from calib.inverse.posterior.samples import Samples
from calib.inverse.posterior.summaries import maps_of
from calib.population.person import RECOVERY, PersonPrior
from forward.physiology.batches.engine import Engine
from forward.physiology.parameters import PARAMETERS
from forward.physiology.record import Records
from forward.physiology.recovery import repolarisation
from forward.simulation import Simulation, simulate
from forward.tissue.backend import Backend

# Whole beats are run on the lattice until one misses by little more than was foreseen.
_MOST_BEATS, _AS_FORESEEN = 8, 1.2
# A T wave leaves most gradients open, so the central cells are held close to the mean.
_NEARNESS = 3.0

# Each reported gradient's parameter.
_GRADIENTS = {
    "apex_to_base": "apd_basal_ms",
    "endo_to_epi": "apd_epicardial_ms",
    "back_to_front": "apd_front_ms",
    "lv_to_rv": "apd_rightward_ms",
    "activation_slope": "apd_slope",
}
_ENDS = {"shortest": 1, "longest": 99}
# The rounds start with durations this far under QT.
_UNDER_QT_MS = 70.0
# A whole beat whose complex measures further than this from its own has run into its T wave.
_SAME_QRS_MS = 5.0


class WholeBeat(NamedTuple):
    """The samples with their cells, the central one's whole beat, and each node's SD (n,) in ms."""

    beats: int
    samples: Samples
    simulation: Simulation
    simulated: Measurement
    found: RepolarisationFit
    times_sd_ms: np.ndarray


class _TWave(NamedTuple):
    """A measured T wave against coarse `cells`, with an `offset` that makes them the lattice's."""

    prior: PersonPrior
    likelihood: TWaveLikelihood
    cells: CoupledCells
    offset: np.ndarray | float = 0.0

    def term(self, hearts: Activated) -> rounds.Term:
        def residuals(scores: np.ndarray) -> np.ndarray:
            beats = self.cells.beats(_with_cells(self.prior, hearts.records, scores), hearts)
            return self.likelihood.residuals(beats) + self.offset

        return rounds.Term(np.arange(len(RECOVERY)), residuals)


class _Attempt(NamedTuple):
    """The central heart's `scores`, their `whole` beat on the lattice, and its squared misses."""

    cost: float
    scores: np.ndarray
    whole: Simulation
    fit: rounds.Fit
    t_wave: _TWave


def fit_t_wave(
    samples: Samples,
    central: Replay,
    measured: Measurement,
    prior: PersonPrior,
    seed: int,
    backend: Backend,
) -> WholeBeat:
    """Fit the main beat's T wave, which must have an end."""
    engine, random = samples.model.engine, np.random.default_rng([seed, 1])
    tried = list(islice(_attempts(engine, central, measured, prior, backend), _MOST_BEATS))
    _, scores, whole, fit, t_wave = min(tried, key=lambda each: each.cost)
    # Each sample has its own activation, so each chunk of draws has its own term.
    parts = []
    for first in range(0, len(samples), rounds.CHUNK):
        hearts = samples.records[0].part(slice(first, first + rounds.CHUNK))
        term = t_wave.term(Activated.of(engine, hearts))
        parts.append(rounds.draw([term], fit, len(hearts.values), random))
    drawn = np.vstack([scores, np.vstack(parts)[1:]])
    main, *others = (_with_cells(prior, each, drawn) for each in samples.records)
    # Cells adapt to the usual order of activation, and not to that of another beat.
    samples = replace(samples, records=(main, *(each.changed(apd_slope=0) for each in others)))
    simulated, qrs = measure(whole.ecg), measure(central.beats[0].ecg)
    if abs(simulated.qrs_ms - qrs.qrs_ms) > _SAME_QRS_MS:
        simulated = with_t_wave(qrs, whole.ecg)
    found = _findings(samples, whole, measured, simulated, prior, t_wave.cells)
    return WholeBeat(len(tried), samples, whole, simulated, *found)


def _attempts(
    engine: Engine, central: Replay, measured: Measurement, prior: PersonPrior, backend: Backend
) -> Iterator[_Attempt]:
    """Fits of the central heart's cells, each of which knows what the last one's beat missed by."""
    assert measured.qt_ms is not None
    beat, centre = central.beats[0], Activated.of(engine, central.records[0])
    likelihood = TWaveLikelihood(measured, QrsLikelihood(measured, prior.population.residuals))
    gains, apd_ms = by_lead(central.gains[0]), measured.qt_ms - _UNDER_QT_MS

    def record_of(scores: np.ndarray) -> Records:
        return _with_cells(prior, centre.records, scores[None])

    def falling(slowing: float) -> _TWave:
        cells = CoupledCells(engine, central.patient.heart, beat, apd_ms, slowing)
        return _TWave(prior, likelihood, cells)

    scores, deviations = np.zeros(len(RECOVERY)), np.full(len(RECOVERY), 0.3)
    usual_ms = record_of(scores).columns("apd_ms").item()
    scores[0] = np.log(max(apd_ms, 100) / usual_ms) / prior.spreads(RECOVERY)[0]
    # How far coupling reaches depends on how steeply the cells fall, so that is found first.
    t_wave = falling(PARAMETERS["slowing"].median)
    scores = rounds.refine([t_wave.term(centre)], scores, deviations).mean
    t_wave = falling(record_of(scores).columns("slowing").item())
    while True:
        fit = rounds.refine([term := t_wave.term(centre)], scores, deviations)
        scores = rounds.nearest_fit([term], fit, fit.mean, held=(), steps=3, nearness=_NEARNESS)
        own = repolarisation(engine.heart, record_of(scores), beat.activation_ms)
        conduction = replace(beat.conduction, repolarisation=replace(own, rr_ms=measured.rr_ms))
        whole = simulate(central.patient, conduction, full_beat=True, backend=backend)
        fine = Simulated.of(whole, engine.coarse, SAMPLES)
        misses = likelihood.residuals(fine._replace(signals=fine.signals * gains[:, None]))
        t_wave = _TWave(prior, likelihood, t_wave.cells.matching(whole, record_of(scores), centre))
        t_wave = t_wave._replace(offset=misses - t_wave.term(centre).residuals(scores[None]))
        yield _Attempt(cost := np.sum(misses**2), scores, whole, fit, t_wave)
        if cost < _AS_FORESEEN * np.sum(term.residuals(scores[None]) ** 2):
            return


def _with_cells(prior: PersonPrior, hearts: Records, scores: np.ndarray) -> Records:
    """One record for each row of `scores`, of the `hearts` in turn."""
    hearts = hearts.part(np.arange(len(scores)) % len(hearts.values))
    return hearts._replace(values=prior.with_recovery(hearts.values, scores))


def _findings(
    samples: Samples,
    whole: Simulation,
    measured: Measurement,
    simulated: Measurement,
    prior: PersonPrior,
    cells: CoupledCells,
) -> tuple[RepolarisationFit, np.ndarray]:
    assert measured.qt_ms is not None and whole.repolarisation_ms is not None
    engine, records = samples.model.engine, samples.records[0]
    times = maps_of(engine.run(records))
    lasting = cells.recovery_ms(records, times) - times
    # Each sample is taken as a change of the lattice's beat.
    in_tissue = whole.repolarisation_ms - whole.activation_ms
    durations = (
        engine.coarse.mean(np.nan_to_num(in_tissue, nan=np.nanmean(in_tissue)))
        + lasting
        - lasting[0]
    )
    ends = {}
    for name, share in _ENDS.items():
        value, around = (
            np.nanpercentile(in_tissue, share),
            estimate_from(np.percentile(durations, share, axis=1)),
        )
        ends[name] = Estimate(
            float(value), float(min(around.low, value)), float(max(around.high, value))
        )
    values = dict(zip(_GRADIENTS, records.columns(*_GRADIENTS.values()).T, strict=True))
    before = prior.spreads(RECOVERY)[[RECOVERY.index(each) for each in _GRADIENTS.values()]]
    is_open = is_unconstrained(np.std([*values.values()], axis=1), before)
    found = RepolarisationFit(
        measured_qt_ms=measured.qt_ms,
        simulated_qt_ms=simulated.qt_ms,
        t_correlation=t_correlation(measured, simulated),
        apd_ms=ends,
        activation_slope=estimate_from(values.pop("activation_slope")),
        gradients_ms={name: estimate_from(each) for name, each in values.items()},
        unconstrained=tuple(np.compress(is_open, [*_GRADIENTS]).tolist()),
        slowing=records.columns("slowing")[0].item(),
        rr_ms=measured.rr_ms,
    )
    # The reported map is the central sample's, so the spread is about that and not about the mean.
    recovery = times + lasting
    spread = engine.coarse.refined(np.sqrt(np.mean((recovery[1:] - recovery[0]) ** 2, axis=0)))
    return found, np.where(np.isfinite(in_tissue), spread, np.nan)
