"""Give each heart of a posterior the action potentials that make the measured T wave.

The T wave is fitted after the complexes and does not act back on them, so conduction is the same
with it and without.
"""

from dataclasses import replace
from functools import partial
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
from calib.inverse.posterior.replay import Replay
from calib.inverse.posterior.samples import Samples
from calib.inverse.posterior.summaries import maps_of
from calib.population.person import RECOVERY, PersonPrior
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


def fit_t_wave(
    samples: Samples,
    central: Replay,
    measured: Measurement,
    prior: PersonPrior,
    seed: int,
    backend: Backend,
) -> WholeBeat:
    """Fit the main beat's T wave, which must have an end."""
    assert measured.qt_ms is not None
    engine, beat, entries = samples.model.engine, central.beats[0], np.arange(len(RECOVERY))
    likelihood = TWaveLikelihood(measured, QrsLikelihood(measured, prior.population.residuals))
    gains, qrs = np.repeat([*central.gains[0].values()], [2, 6])[:, None], measure(beat.ecg)

    coupled = partial(
        CoupledCells, engine, central.patient.heart, beat, measured.qt_ms - _UNDER_QT_MS
    )
    cells = coupled(PARAMETERS["slowing"].median)

    def with_cells(hearts: Records, scores: np.ndarray) -> Records:
        hearts = hearts.part(np.arange(len(scores)) % len(hearts.values))
        return hearts._replace(values=prior.with_recovery(hearts.values, scores))

    def term(hearts: Activated, offset: np.ndarray | float) -> rounds.Term:
        def residuals(scores: np.ndarray) -> np.ndarray:
            beats = cells.beats(with_cells(hearts.records, scores), hearts)
            return likelihood.residuals(beats) + offset

        return rounds.Term(entries, residuals)

    # What a lattice beat differs by becomes a part of every residual.
    centre, scores = Activated.of(engine, central.records[0]), np.zeros(len(RECOVERY))
    deviations = np.full(len(RECOVERY), 0.3)
    offset, tried, usual_ms = (
        0.0,
        [],
        with_cells(centre.records, scores[None]).columns("apd_ms").item(),
    )
    scores[0] = (
        np.log(max(measured.qt_ms - _UNDER_QT_MS, 100) / usual_ms) / prior.spreads(RECOVERY)[0]
    )
    # How far coupling reaches depends on how steeply the cells fall, so that is found first.
    scores = rounds.refine([term(centre, offset)], scores, deviations).mean
    cells = coupled(with_cells(centre.records, scores[None]).columns("slowing").item())
    for _ in range(_MOST_BEATS):
        fit = rounds.refine(terms := [term(centre, offset)], scores, deviations)
        scores = rounds.nearest_fit(terms, fit, fit.mean, held=(), steps=3, nearness=_NEARNESS)
        foreseen = np.sum(terms[0].residuals(scores[None]) ** 2)
        record = with_cells(centre.records, scores[None])
        own = repolarisation(engine.heart, record, beat.activation_ms)
        conduction = replace(beat.conduction, repolarisation=replace(own, rr_ms=measured.rr_ms))
        whole = simulate(central.patient, conduction, full_beat=True, backend=backend)
        fine = Simulated.of(whole, engine.coarse, SAMPLES)
        misses = likelihood.residuals(fine._replace(signals=fine.signals * gains))
        cells = cells.matching(whole, record, centre)
        offset = misses - term(centre, 0.0).residuals(scores[None])
        tried.append((np.sum(misses**2), scores, offset, cells, fit, whole))
        if tried[-1][0] < _AS_FORESEEN * foreseen:
            break
    _, scores, offset, cells, fit, whole = min(tried, key=lambda each: each[0])

    # Each sample has its own activation, so each chunk of draws has its own term.
    random, hearts = np.random.default_rng([seed, 1]), samples.records[0]
    parts = (
        hearts.part(slice(at, at + rounds.CHUNK)) for at in range(0, len(samples), rounds.CHUNK)
    )
    drawn = np.vstack(
        [
            rounds.draw([term(Activated.of(engine, x), offset)], fit, len(x.values), random)
            for x in parts
        ]
    )
    drawn[0] = scores
    main, *others = (with_cells(each, drawn) for each in samples.records)
    # Cells adapt to the usual order of activation, and not to that of another beat.
    samples = replace(samples, records=(main, *(each.changed(apd_slope=0) for each in others)))
    simulated = measure(whole.ecg)
    if abs(simulated.qrs_ms - qrs.qrs_ms) > _SAME_QRS_MS:
        simulated = with_t_wave(qrs, whole.ecg)
    found = _findings(samples, whole, measured, simulated, prior, cells)
    return WholeBeat(len(tried), samples, whole, simulated, *found)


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
