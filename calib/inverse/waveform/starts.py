"""The sites and the speed that a posterior leaves to the fit, each at the centre of its prior."""

import numpy as np

from calib.inverse.parameters.sites import SitePrior, Sites
from calib.inverse.parameters.speed import Speed
from calib.inverse.posterior.inference import Posterior
from calib.inverse.surrogate.inputs import SiteArrays
from calib.inverse.surrogate.model import Surrogate
from calib.inverse.surrogate.surfaces import Wall
from calib.training.prior.fascicles import EXITS
from forward.tissue.eikonal.medium import IN_MUSCLE

MOST_SITES = (11, 5)
"""In the LV and in the RV."""

LATEST_SITE_MS = 55.0
"""After the first activation. A partial block delays a bundle no longer than this."""

# All were set by trial, on the ECGs that experiments/posterior/records.py tunes on.
# The deviation of a site's onset, and how long before the mean wave it starts.
_ONSET_MS, _LEAD_MS = 8.0, 7.0
# The soonest after a focus that its wave leaves the Purkinje network, and that onset's deviation.
_REENTRY_MS, _REENTRY_SD_MS = 30.0, 10.0
# Of the logarithm of the factor on the diffusivities, for a normal beat and for any other. Several
# sites can set a normal beat's duration, but one focus, or one ventricle's sites, cannot.
_NORMAL_SPEED, _OTHER_SPEED = 1e-4, 0.05


def starting_speed(surrogate: Surrogate, posterior: Posterior) -> Speed:
    """The posterior's diffusivities, which the fit may scale together within their intervals."""
    ends = [(each.value, each.low, each.high) for each in posterior.diffusivities]
    centre, low, high = np.log(np.clip(ends, *surrogate.patient.preset.diffusivity_range)).T
    deviation = _NORMAL_SPEED if posterior.findings.pattern == "normal" else _OTHER_SPEED
    return Speed(centre, deviation, (float(np.max(low - centre)), float(np.min(high - centre))))


def starting_sites(
    surrogate: Surrogate, posterior: Posterior, random: np.random.Generator, reentries: int = 0
) -> Sites:
    """The fascicles' exits and a few more, where the map is early.

    Or a focus, with so many `reentries` at which its wave leaves the Purkinje network again.
    """
    if posterior.origin_mm is not None:
        nodes = random.choice(np.flatnonzero(surrogate.medium.lining >= 0), reentries)
        centres = np.vstack([posterior.origin_mm, surrogate.points[nodes]])
        onsets = np.append(0, np.maximum(posterior.mean_ms[nodes] - _LEAD_MS, _REENTRY_MS))
        focus = SiteArrays(np.full(len(onsets), IN_MUSCLE), centres, onsets)
        return Sites(Wall(surrogate.heart)).joined(focus, _REENTRY_SD_MS)
    endocardium, sheets = surrogate.endocardium, surrogate.sheets
    exits = [sheets[e.sheet].nearest(e.across, e.height, np.zeros((1, 3)))[0] for e in EXITS]
    sides, centres = np.array([sheets[e.sheet].ventricle for e in EXITS]), surrogate.points[exits]
    for side, most in enumerate(MOST_SITES):
        taken = centres[sides == side]
        more = endocardium.scatter(side, taken, most - len(taken), random)
        sides = np.append(sides, endocardium.ventricles[more])
        centres = np.vstack([centres, endocardium.points[more]])
    centres = endocardium.settle(sides, centres)
    under = surrogate.parent[endocardium.nodes[endocardium.nearest(sides, centres)]]
    onsets = posterior.mean_ms[under] - _LEAD_MS
    early = SiteArrays(sides, centres, onsets).only(onsets <= onsets.min() + LATEST_SITE_MS)
    return Sites(endocardium, SitePrior(_ONSET_MS)).joined(early, _ONSET_MS)
