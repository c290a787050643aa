"""From a measured beat to the posterior over a patient's conduction.

The network gives a mean and a spread for each quantity. Its misses on simulations of this very
heart, scar and torso are then added to that mean. They remove its bias for this patient, set the
true width, and bring the correlations that make each sample a whole heart.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.special import softmax

from calib.ecg.measurement import Measurement
from calib.inverse.estimate import Estimate, estimate_from
from calib.inverse.findings import Findings
from calib.inverse.intervals import unconstrained_domains
from calib.inverse.posterior.doubts import judge_layers, judge_posterior
from calib.inverse.posterior.lead_in import lead_in_ms
from calib.inverse.posterior.model import PosteriorModel, density_of, shipped_posterior
from calib.inverse.posterior.network import diffusivities_of
from calib.inverse.posterior.reader import TRIALS, Reader
from calib.inverse.posterior.samples import JointSamples
from calib.inverse.posterior.summaries import locate, summarise
from calib.inverse.surrogate.model import surrogate_of
from calib.population.placement import doubt_about
from calib.population.prior import FOCAL, PATTERNS, pattern_index
from calib.training.prior.features import measured_complex
from calib.training.prior.lead_fields import with_dipoles
from calib.training.prior.simulator import LATEST_MS, Simulator
from calib.training.prior.speeds import in_range
from forward.patient import Patient
from forward.support.doubts import Doubt
from forward.threads import map_on_threads

# About how many beats are simulated, and how many samples are kept for predictions.
_SAMPLES, _KEPT = 240, 80
# A pattern that is less likely than this is left out of the samples.
_NEGLIGIBLE = 0.03
# By how much a focus is likelier than in the prior if the beat is paced or is not the strip's
# usual one, and if it is the usual one. Both are judgements.
_ODD_BEAT, _USUAL_BEAT = 20.0, 0.2
# Real hearts differ in ways that the prior does not have, so the times' spread is widened.
# The factor for each pattern was set on the tuning cases of experiments/posterior/truths.py.
_WIDENINGS = (1.05, 1.0, 1.1, 1.4)


@dataclass(frozen=True, eq=False)
class Posterior:
    """What one beat tells of a patient.

    Attributes:
        diffusivities: cMyo, cLV and cRV in mm²/s.
        findings: What a `Calibration` reports of it.
        mean_ms, sd_ms: (m,) the activation of the coarse nodes, given the likeliest pattern.
        origin_mm: (3,) of a focus, in the heart frame.
    """

    diffusivities: tuple[Estimate, ...]
    findings: Findings
    mean_ms: np.ndarray
    sd_ms: np.ndarray
    origin_mm: np.ndarray | None
    doubts: tuple[Doubt, ...] = ()


def infer(
    patient: Patient,
    measurement: Measurement,
    model: PosteriorModel | None = None,
    pattern: str = "auto",
    seed: int = 0,
) -> Posterior:
    """The posterior of a beat, given its `pattern` if the user knows that."""
    reader = _reader(patient, model or shipped_posterior())
    features = reader.features(measured_complex(measurement))
    logits, answer = reader.read(features, np.arange(len(PATTERNS)))
    own_chances, given = _pattern_chances(logits[0], measurement), pattern_index(pattern)
    chances = own_chances if given is None else np.eye(len(PATTERNS))[given]
    shares = np.where(chances < _NEGLIGIBLE, 0, chances)
    shares /= shares.sum()
    tasks = [
        (kind, block)
        for kind, share in enumerate(shares)
        for block in range(int(np.ceil(share * _SAMPLES / TRIALS)))
    ]
    present, origin_logits = features.present[0], answer.origin_logits[FOCAL]
    _ = reader.simulator.fields  # once, before the threads ask for it
    misses = list(
        map_on_threads(lambda t: reader.misses(t[0], present, (seed, t[1]), origin_logits), tasks)
    )
    times, scalars = {}, {}
    for kind in np.flatnonzero(shares).tolist():
        own = [each for each, task in zip(misses, tasks, strict=True) if task[0] == kind]
        times[kind] = _corrected(
            answer.times[kind], answer.time_sds[kind], [m.times for m in own], _WIDENINGS[kind]
        )
        scalars[kind] = _corrected(
            answer.scalars[kind], answer.scalar_sds[kind], [m.scalars for m in own]
        )
    every, likeliest = _mixed(times, scalars, shares), int(chances.argmax())
    lead_in = lead_in_ms(every.patterns, every.diffusivities[:, 0])
    every = replace(every, times_ms=np.minimum(every.times_ms + lead_in[:, None], LATEST_MS))
    mean = lead_in.mean() + sum(shares[kind] * each.mean(axis=0) for kind, each in times.items())
    centre, origin = None, None
    if likeliest == FOCAL:
        centre, origin = locate(patient.heart, reader.simulator.coarse, origin_logits)
    spreads = np.log(every.diffusivities).std(axis=0)
    plausibility = density_of(reader.model).plausibility(features)
    findings = summarise(
        reader.simulator,
        every,
        np.clip(mean, 0, LATEST_MS),
        pattern=PATTERNS[likeliest],
        pattern_probability=dict(zip(PATTERNS, chances.tolist(), strict=True)),
        pattern_given=given is not None,
        origin=origin,
        plausibility=plausibility,
        samples=_thinned(every),
        unconstrained=unconstrained_domains(spreads, reader.model.prior.spread),
    )
    diffusivities = tuple(map(estimate_from, every.diffusivities.T))
    own_times = times[likeliest]
    doubts = judge_posterior(measurement, plausibility, own_chances, given)
    doubts += judge_layers(reader.model, patient.heart.layer_mm)
    mean_ms, sd_ms = own_times.mean(axis=0), own_times.std(axis=0)
    return Posterior(diffusivities, findings, mean_ms, sd_ms, centre, doubts)


@lru_cache(maxsize=1)
def _reader(patient: Patient, model: PosteriorModel) -> Reader:
    """Kept, because many ECGs are often fitted on one heart."""
    return Reader(model, Simulator(surrogate_of(with_dipoles(patient))), doubt_about(patient))


def _pattern_chances(logits: np.ndarray, measured: Measurement) -> np.ndarray:
    """(4,) from the complex's log odds, and from the rhythm, which the network does not see."""
    odds, groups = 1.0, measured.beat_groups
    if groups and len(groups[0].times_s) > 2:
        after_ms = 1000 * np.array(groups[0].times_s) - measured.onset_ms
        is_usual = ((after_ms >= 0) & (after_ms <= measured.qrs_ms)).any()
        odds = _USUAL_BEAT if is_usual else _ODD_BEAT
    focal = np.arange(len(PATTERNS)) == FOCAL
    return softmax(logits + focal * np.log(_ODD_BEAT if measured.paced else odds))


def _corrected(
    mean: np.ndarray, deviation: np.ndarray, blocks: list[np.ndarray], widening: float = 1.0
) -> np.ndarray:
    """(k, d) samples about the network's `mean` (d,), from its misses on k simulations."""
    misses = np.vstack(blocks)
    bias, noise = misses.mean(axis=0), misses.var(axis=0).mean() / len(misses)
    # Of the bias, only what stands out from the chance of so few simulations is kept.
    trusted = np.clip(1 - noise / (np.mean(bias**2) + 1e-12), 0, 1)
    return mean + deviation * (trusted * bias + widening * (misses - bias))


def _mixed(
    times: dict[int, np.ndarray], scalars: dict[int, np.ndarray], shares: np.ndarray
) -> JointSamples:
    """`_SAMPLES` equally likely samples, of which each pattern has its share."""
    patterns = np.searchsorted(shares.cumsum(), (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
    counts = np.bincount(patterns, minlength=len(shares))
    maps, values = (
        np.vstack([each[: counts[kind]] for kind, each in by_pattern.items()])
        for by_pattern in (times, scalars)
    )
    diffusivities, driven, paced = (in_range(each) for each in diffusivities_of(values))
    paced = np.minimum(paced, driven)
    return JointSamples(patterns, diffusivities, driven, paced, maps.clip(0, LATEST_MS))


def _thinned(every: JointSamples) -> JointSamples:
    """`_KEPT` of the samples, evenly spaced from slow to fast so that chance adds little."""
    order = np.lexsort((np.log(every.paced[:, :2]).sum(axis=1), every.patterns))
    step = _SAMPLES // _KEPT
    return JointSamples(*(each[order[step // 2 :: step]] for each in vars(every).values()))
