"""Search inside the posterior for beats that reproduce the ECG."""

from dataclasses import replace

import numpy as np

from calib.ecg.measurement import Measurement
from calib.inverse.least_squares import minimise
from calib.inverse.parameters.collection import Parameters
from calib.inverse.parameters.contract import PARAMETER_BLOCKS
from calib.inverse.parameters.gains import Gains
from calib.inverse.parameters.sites import Sites
from calib.inverse.posterior.inference import Posterior
from calib.inverse.surrogate.model import Surrogate
from calib.inverse.surrogate.target import Target
from calib.inverse.waveform.anchor import Anchor
from calib.inverse.waveform.objective import Fit, Objective
from calib.inverse.waveform.starts import starting_sites, starting_speed
from forward.threads import map_on_threads

# All were set by trial, on the ECGs that experiments/posterior/records.py tunes on.
_STARTS, _FINISHED = 4, 2
# A blurred complex has fewer false minima.
_BLURRED_MS, _SHARP_MS = 5.0, 2.0
# How far a start is thrown from its place, as a share of each parameter's scale.
_JITTER = 0.5
_FIRST_STEPS, _LATER_STEPS = 9, 24


def search(
    surrogate: Surrogate, measured: Measurement, posterior: Posterior, seed: int, reentries: int = 0
) -> list[Fit]:
    """Two fits of the sites, the pose and the gains, the better first.

    `reentries` are as for `starting_sites`.
    """
    blurred, sharp = Target(measured, _BLURRED_MS), Target(measured, _SHARP_MS)
    blocks = tuple(kind.start(surrogate, blurred) for kind in PARAMETER_BLOCKS.values())
    anchor = Anchor.to_map(posterior.mean_ms, posterior.sd_ms)
    objective = Objective(surrogate, surrogate.field, blurred, anchor=anchor)
    parameters = Parameters(blocks).replaced(starting_speed(surrogate, posterior))
    randoms = np.random.default_rng(seed).spawn(_STARTS)

    def begin(index: int) -> Fit:
        sites = starting_sites(surrogate, posterior, randoms[index], reentries)
        step = _JITTER * (index > 0) * sites.scales * randoms[index].normal(size=len(sites.scales))
        fit = Fit(objective, parameters.replaced(sites.moved(step)))
        return minimise(_roughly_matched(fit), _FIRST_STEPS)

    def finish(fit: Fit) -> Fit:
        return minimise(fit.under(target=sharp), _LATER_STEPS)

    firsts = sorted(map_on_threads(begin, range(_STARTS)), key=lambda fit: fit.cost)
    return sorted(map_on_threads(finish, firsts[:_FINISHED]), key=lambda fit: fit.cost)


def _with(fit: Fit, block: Sites | Gains) -> Fit:
    return replace(fit, parameters=fit.parameters.replaced(block))


def _roughly_matched(fit: Fit) -> Fit:
    """Shift a start to about the middle of the measured complex, and scale it to its size."""
    target, parameters = fit.objective.target, fit.parameters
    onset, offset, _ = fit.landmarks
    fit = _with(fit, parameters[Sites].delayed((target.qrs_ms - onset - offset) / 2))
    wanted, found = (
        np.bincount(target.chest, np.sum((target.weights * signals) ** 2, axis=0), 2) + 1e-9
        for signals in (target.signals, fit.signals)
    )
    return _with(fit, parameters[Gains].moved(np.log(wanted / found) / 2))
