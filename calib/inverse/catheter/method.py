"""The fit to an activation map from start to end."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from calib.ecg.measurement import measure
from calib.inverse.catheter.activation_map import ActivationMap
from calib.inverse.catheter.objective import MapFit
from calib.inverse.sites.endocardium import Endocardium
from calib.inverse.sites.least_squares import minimise
from calib.inverse.sites.prior import TYPICAL, Prior
from calib.inverse.sites.spread import Pacing
from calib.inverse.sites.uncertainty import mixture
from calib.inverse.solution import Solution
from forward.patient import Patient
from forward.simulation import simulate
from forward.threads import map_on_threads
from forward.tissue.backend import Backend
from forward.tissue.eikonal.medium import make_medium

_MOST_SITES = 6
# What a further site must take off the cost. Chance gives its three parameters about 5.
_WORTH_A_SITE = 12.0
_ONSET_MS = 50.0
_STEPS, _BEATS = 12, 4
_NEIGHBOURS = 4
_MODEL_ERROR = 0.05


def fit_map(patient: Patient, measured: ActivationMap, backend: Backend) -> Solution:
    """Fit one site and the three diffusivities, and more sites only if the map calls for them."""
    heart, warnings = patient.heart, list[str]()
    nodes, times = measured.on(heart, warnings)
    nothing = Pacing(TYPICAL, np.zeros(0, int), np.zeros((0, 3)), np.zeros(0))
    prior = Prior(nothing, np.zeros(0), 0.0, patient.preset.diffusivity_range)
    first_ms = float(np.percentile(times, 1))
    fit = MapFit(make_medium(heart), Endocardium(heart), nodes, times - first_ms, prior, nothing)
    points = heart.points[nodes]
    fit = _with_another_site(fit, points, -fit.times_ms)
    while len(fit.pacing.onsets_ms) < _MOST_SITES:
        richer = _with_another_site(fit, points, fit.errors_ms)
        if fit.cost - richer.cost < _WORTH_A_SITE:
            break
        fit = richer

    checked = []
    for beat in range(_BEATS):
        fit = minimise(fit, MapFit.moved, _STEPS // 2) if beat else fit
        pacing = fit.pacing.only(fit.spread.firing)
        simulation = simulate(patient, pacing.conduction(heart), backend=backend)
        offset_ms = float(pacing.onsets_ms.min())
        lag = simulation.activation_ms[nodes] + offset_ms - fit.spread.times[nodes]
        fit = replace(fit, lag_ms=np.nan_to_num(lag))
        checked.append((fit, simulation, offset_ms))
    fit, simulation, offset_ms = min(checked, key=lambda each: each[0].cost)

    uncertainty = mixture([fit], np.ones(1), 1.0, _MODEL_ERROR)
    extras = {
        "map_fit": {
            "points": len(nodes),
            "rms_ms": float(np.sqrt(np.mean(fit.errors_ms**2))),
            "correlation": float(np.corrcoef(times, times + fit.errors_ms)[0, 1]),
            "offset_ms": first_ms + offset_ms,
        },
        "activation_sd_ms": uncertainty.times_ms,
        "unconstrained": uncertainty.unconstrained,
    }
    bounds = uncertainty.bounds(np.array(simulation.conduction.diffusivities), prior.bounds)
    simulated = measure(simulation.ecg, patient.preset.qrs_limits)
    return Solution(patient, simulation, simulated, bounds, _BEATS, extras, tuple(warnings))


def _with_another_site(fit: MapFit, points: np.ndarray, earliness: np.ndarray) -> MapFit:
    """The best fit with one more site, begun in either ventricle near the earliest points."""
    near = KDTree(points).query(points, _NEIGHBOURS)[1]
    chosen = near[np.median(earliness[near], axis=1).argmax()]

    def begin(side: int) -> MapFit:
        sides = np.array([side])
        centre = fit.endocardium.settle(sides, points[chosen].mean(axis=0, keepdims=True))
        more = Pacing(TYPICAL, sides, centre, np.median(fit.times_ms[chosen], keepdims=True) - 3)
        start = replace(
            fit, prior=fit.prior.joined(more, _ONSET_MS), pacing=fit.pacing.joined(more)
        )
        return minimise(start, MapFit.moved, _STEPS, damping=3.0)

    return min(map_on_threads(begin, range(2)), key=lambda each: each.cost)
