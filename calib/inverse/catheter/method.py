"""The `activation-times` method: fit sites and diffusivities to a catheter map."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from calib.ecg.measurement import measure
from calib.inverse.catheter.activation_map import ActivationMap
from calib.inverse.catheter.objective import MapFit
from calib.inverse.contract import Method, MethodOptions
from calib.inverse.findings import Findings
from calib.inverse.intervals import deviations_at
from calib.inverse.least_squares import minimise
from calib.inverse.parameters.collection import Parameters
from calib.inverse.parameters.diffusivities import TYPICAL, Diffusivities
from calib.inverse.parameters.sites import Sites
from calib.inverse.solution import Solution
from calib.inverse.surrogate.inputs import SiteArrays
from calib.inverse.surrogate.surfaces import Endocardium
from calib.inverse.verdict import judge_map
from forward.patient import Patient
from forward.simulation import Simulation, simulate
from forward.support.doubts import caution
from forward.threads import map_on_threads
from forward.tissue.backend import Backend
from forward.tissue.eikonal.medium import make_medium

# All are judgements, which experiments/fitting/catheter_maps.py puts to the test.
_MOST_SITES = 6
# What a further site must take off the cost. Chance gives its three parameters about 5.
_WORTH_A_SITE = 12.0
# The deviation of a site's onset in the prior.
_ONSET_MS = 50.0
# The steps of one minimisation, and the lattice beats that correct the fit.
_STEPS, _BEATS = 12, 4
# A new site starts at a group of this many points, so that no one wrong point decides.
_NEIGHBOURS = 4
# Added in quadrature to the deviation of each log diffusivity.
_MODEL_ERROR = 0.05


class ActivationTimes(Method):
    """Fit one site and the three diffusivities, and more sites only if the map calls for them."""

    takes = ("map",)

    def solve(
        self, patient: Patient, observation: ActivationMap, options: MethodOptions
    ) -> Solution:
        warnings, limits = list[str](), patient.preset.diffusivity_range
        nodes, times = observation.on(patient.heart, warnings)
        first_ms = float(np.percentile(times, 1))
        fit = _search(patient, nodes, times - first_ms)
        if len(fit.parameters.inputs.sites) == _MOST_SITES:
            warnings.append(
                caution(
                    "many_sites",
                    f"The fit has {_MOST_SITES} sites, the most that it allows. The map may have "
                    "more, and the diffusivities may be making up for them.",
                )
            )
        fit, simulation, offset_ms = _on_lattice(patient, fit, options.backend)
        deviations = deviations_at(fit, _MODEL_ERROR)
        map_fit = {
            "points": len(nodes),
            "rms_ms": float(np.sqrt(np.mean(fit.errors_ms**2))),
            "correlation": float(np.corrcoef(times, times + fit.errors_ms)[0, 1]),
            "offset_ms": first_ms + offset_ms,
        }
        return Solution(
            patient=patient,
            simulation=simulation,
            simulated=measure(simulation.ecg, patient.preset.qrs_limits),
            intervals=deviations.intervals(np.array(simulation.conduction.diffusivities), limits),
            limits=np.outer(limits, np.ones(3)),
            beats=_BEATS,
            findings=Findings(
                map_fit=map_fit,
                activation_sd_ms=deviations.times_ms,
                unconstrained=deviations.unconstrained,
            ),
            warnings=(*judge_map(map_fit["correlation"]), *warnings),
        )


ACTIVATION_TIMES = ActivationTimes()


def _search(patient: Patient, nodes: np.ndarray, times_ms: np.ndarray) -> MapFit:
    """Fit the eikonal model to `times_ms` at `nodes`, adding sites while each is worth it."""
    heart, endocardium = patient.heart, Endocardium(patient.heart)
    blocks = Diffusivities(TYPICAL, patient.preset.diffusivity_range), Sites(endocardium)
    fit = MapFit(make_medium(heart), endocardium, nodes, times_ms, Parameters(blocks))
    points = heart.points[nodes]
    fit = _with_another_site(fit, points, -times_ms)
    while len(fit.parameters.inputs.sites) < _MOST_SITES:
        richer = _with_another_site(fit, points, fit.errors_ms)
        if fit.cost - richer.cost < _WORTH_A_SITE:
            break
        fit = richer
    return fit


def _on_lattice(
    patient: Patient, fit: MapFit, backend: Backend
) -> tuple[MapFit, Simulation, float]:
    """Correct `fit` by lattice beats: the best one's fit, that beat, and its first onset in ms."""
    checked = []
    for beat in range(_BEATS):
        fit = minimise(fit, _STEPS // 2) if beat else fit
        inputs, firing = fit.parameters.inputs, fit.arrival.firing
        simulation = simulate(patient, inputs.conduction(patient.heart, firing), backend=backend)
        offset_ms = float(inputs.sites.onsets_ms[firing].min())
        lag = simulation.activation_ms[fit.nodes] + offset_ms - fit.arrival.times[fit.nodes]
        fit = replace(fit, lag_ms=np.nan_to_num(lag))
        checked.append((fit, simulation, offset_ms))
    return min(checked, key=lambda each: each[0].cost)


def _with_another_site(fit: MapFit, points: np.ndarray, earliness: np.ndarray) -> MapFit:
    """The best fit with one more site, begun in either ventricle near the earliest points."""
    near = KDTree(points).query(points, _NEIGHBOURS)[1]
    chosen = near[np.median(earliness[near], axis=1).argmax()]

    def begin(side: int) -> MapFit:
        sides = np.array([side])
        centre = fit.endocardium.settle(sides, points[chosen].mean(axis=0, keepdims=True))
        more = SiteArrays(sides, centre, np.median(fit.times_ms[chosen], keepdims=True) - 3)
        parameters = fit.parameters.replaced(fit.parameters[Sites].joined(more, _ONSET_MS))
        return minimise(replace(fit, parameters=parameters), _STEPS, damping=3.0)

    return min(map_on_threads(begin, range(2)), key=lambda each: each.cost)
