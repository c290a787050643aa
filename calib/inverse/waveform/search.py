"""Find the posterior's modes: from several starts with Durrer's sites, and then with more."""

from dataclasses import replace
from functools import partial

import numpy as np

from calib.ecg.measurement import Measurement
from calib.inverse.sites.least_squares import minimise
from calib.inverse.sites.prior import TYPICAL, Prior
from calib.inverse.sites.spread import Pacing
from calib.inverse.waveform.objective import Fit, Objective
from calib.inverse.waveform.pose import POSE_SIZE
from calib.inverse.waveform.surrogate import Surrogate
from calib.inverse.waveform.target import Target
from forward.threads import map_on_threads
from forward.tissue.conduction import VENTRICLES
from forward.tissue.pacing import durrer_sites

MOST_SITES = (10, 6)
"""In the LV and in the RV."""

MEMBERS = 5
# Each start's delay of the LV, in standard deviations of the prior.
_DELAYS = (0, 0, 1.6, -1.6, 0.4, -0.4, 1, -1)
# A blurred complex has fewer false minima.
_BLURRED_MS, _SHARP_MS = 5.0, 2.0
_EARLY_SITE_MS = 7.0
# A further site's deviation from the wave's arrival, and its first lead, as shares of the QRS.
_LATER_SITE, _HEAD_START = 0.2, 0.06
# Costs differ by chance as well, through the search and the surrogate's errors.
_TEMPERATURE = 20.0
_COST_PER_SQUARED_MS = 0.25
_FIRST_STEPS, _LATER_STEPS = 9, 16


def search(surrogate: Surrogate, measured: Measurement, guess: np.ndarray, seed: int) -> list[Fit]:
    """`MEMBERS` fits, the best first. Every other start is at the diffusivities `guess` (3,)."""
    blurred, sharp = Target(measured, _BLURRED_MS), Target(measured, _SHARP_MS)
    objective = Objective(surrogate, surrogate.field, blurred, _durrer_prior(surrogate, measured))
    randoms = np.random.default_rng(seed).spawn(len(_DELAYS))

    def begin(index: int) -> Fit:
        log_diffusivities = TYPICAL if index % 2 else np.log(guess)
        fit = _start(objective, log_diffusivities, _DELAYS[index], randoms[index], index > 1)
        return minimise(fit, Fit.moved, _FIRST_STEPS)

    firsts = sorted(map_on_threads(begin, range(len(_DELAYS))), key=lambda fit: fit.cost)
    seconds = map_on_threads(partial(_finish, sharp), zip(firsts[:MEMBERS], randoms, strict=False))
    return _ranked(list(seconds))


def member_weights(members: list[Fit]) -> np.ndarray:
    """How much each of `members` counts. They sum to 1."""
    costs = np.array([member.cost for member in members])
    weights = np.exp((costs.min() - costs) / _TEMPERATURE)
    return weights / weights.sum()


def _ranked(members: list[Fit]) -> list[Fit]:
    """By cost; among equals, the one whose activation is most like the others' comes first."""
    times = np.array([member.spread.times for member in members])
    squared_ms = np.mean((times - member_weights(members) @ times) ** 2, axis=1)
    scores = [member.cost for member in members] + _COST_PER_SQUARED_MS * squared_ms
    return [members[index] for index in np.argsort(scores)]


def _durrer_prior(surrogate: Surrogate, measured: Measurement) -> Prior:
    heart, bounds = surrogate.patient.heart, surrogate.patient.preset.diffusivity_range
    sites = durrer_sites(heart)
    sides = np.array([VENTRICLES.index(site.ventricle) for site in sites])
    centres = heart.from_patient(np.array([site.position_mm for site in sites]))
    onsets = np.array([site.onset_ms for site in sites])
    centre = Pacing(TYPICAL, sides, surrogate.endocardium.settle(sides, centres), onsets)
    # Only a wide complex has room for a bundle branch block.
    ventricle_ms = float(np.interp(measured.qrs_ms, (85, 160), (7, 45)))
    return Prior(centre, np.full(len(sides), _EARLY_SITE_MS), ventricle_ms, bounds)


def _start(
    objective: Objective,
    log_diffusivities: np.ndarray,
    delay: float,
    random: np.random.Generator,
    jitter: bool,
) -> Fit:
    """A pacing whose complex has about the measured onset, duration and size."""
    prior, target = objective.prior, objective.target
    onsets = prior.centre.onsets_ms + delay * prior.ventricle_ms * (prior.centre.ventricles == 0)
    pacing = replace(prior.centre, log_diffusivities=log_diffusivities, onsets_ms=onsets)
    step = jitter * 0.6 * prior.sizes * random.normal(size=pacing.size)
    pacing = prior.bounded(pacing.moved(step, objective.surrogate.endocardium))
    fit = Fit(objective, pacing, np.zeros(POSE_SIZE), np.zeros(2))
    onset, offset, _ = fit.landmarks
    scaled = pacing.log_diffusivities + 2 * np.log(max(offset - onset, 1) / target.qrs_ms)
    pacing = replace(pacing, log_diffusivities=scaled, onsets_ms=pacing.onsets_ms - onset)
    fit = replace(fit, pacing=prior.bounded(pacing))
    wanted, found = (
        np.bincount(target.chest, np.sum((target.weights * signals) ** 2, axis=0), 2) + 1e-9
        for signals in (target.signals, fit.signals)
    )
    return replace(fit, log_gains=np.log(wanted / found) / 2)


def _finish(target: Target, member: tuple[Fit, np.random.Generator]) -> Fit:
    """Add sites that start just before the wave would reach them, and fit again."""
    fit, random = member
    surrogate, pacing = fit.objective.surrogate, fit.pacing
    endocardium = surrogate.endocardium
    chosen = []
    for side, most in enumerate(MOST_SITES):
        taken = pacing.centres[pacing.ventricles == side]
        chosen += endocardium.scatter(side, taken, most - len(taken), random).tolist()
    sides = endocardium.ventricles[chosen]
    arrivals = fit.spread.times[surrogate.parent[endocardium.nodes[chosen]]].clip(0, target.qrs_ms)
    more = Pacing(TYPICAL, sides, endocardium.settle(sides, endocardium.points[chosen]), arrivals)
    fit = fit.under(
        target=target, prior=fit.objective.prior.joined(more, _LATER_SITE * target.qrs_ms)
    )
    early = replace(more, onsets_ms=arrivals - _HEAD_START * target.qrs_ms)
    return minimise(replace(fit, pacing=pacing.joined(early)), Fit.moved, _LATER_STEPS)
