"""The posterior of a catheter map without an ECG, for which no network proposes a start."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from calib.inverse.likelihoods.catheter import MapLikelihood
from calib.inverse.posterior.explanation import Focus, Start
from calib.inverse.posterior.inference import Account, Posterior, Progress, account_of, sample
from calib.inverse.posterior.samples import model_of
from calib.population.person import PersonPrior
from calib.population.prior import FOCAL
from forward.patient import Patient

MOST_FOCI = 6

# All are judgements, which experiments/fitting/catheter_maps.py puts to the test.
# A focus is first put at a group of this many points, so that no one wrong point decides.
_NEIGHBOURS = 4
_PLACE_MM, _ONSET_MS, _DIP_MM = 8.0, 12.0, 20.0
# What a further focus must add to the log of the evidence.
_WORTH_A_FOCUS = 8.0


def infer_from_map(
    patient: Patient, mapped: MapLikelihood, prior: PersonPrior, seed: int, progress: Progress
) -> Posterior:
    """The likeliest of a sinus beat, either block, and as many foci as the map calls for."""

    def tried(start: Start, share: float = 0.0) -> Account:
        return account_of(
            model_of(patient), prior, [start], [[mapped]], lambda x: progress(share * x)
        )

    accounts = [tried(Start.conducted(kind), 0.2) for kind in range(FOCAL)]
    focal = tried(Start(FOCAL, None, (_focus_at(mapped, mapped.times_ms),)), 0.2)
    while len(foci := focal.explanation.starts[0].foci) < MOST_FOCI:
        # A fit may bend its heart to hide a further origin, which the map's own dips still show.
        errors = mapped.errors_ms(focal.explanation.simulated(0, focal.fit.mean[None]))[0]
        further = [_focus_at(mapped, errors), *_next_dip(mapped, foci)]
        richer = min((tried(Start(FOCAL, None, (*foci, x))) for x in further), key=_cost)
        if _cost(focal) - _cost(richer) < _WORTH_A_FOCUS:
            break
        focal = richer
    best = min(*accounts, focal, key=_cost)
    return Posterior(sample(patient, [best], np.ones(1), seed, lambda x: progress(0.2 * x)), best)


def _cost(account: Account) -> float:
    return account.fit.cost


def _next_dip(mapped: MapLikelihood, foci: Sequence[Focus]) -> list[Focus]:
    """A focus at the first point that is earlier than all around it and far from `foci`, if any."""
    points, times = mapped.points_mm, mapped.times_ms
    around = cdist(points, points) < _DIP_MM
    is_dip = times <= np.where(around, times, np.inf).min(axis=1)
    is_dip &= cdist(points, [each.place_mm for each in foci]).min(axis=1) > _DIP_MM
    first = sorted(np.flatnonzero(is_dip), key=times.item)[:1]
    return [Focus(points[at], _PLACE_MM**2 * np.eye(3), times[at], _ONSET_MS) for at in first]


def _focus_at(mapped: MapLikelihood, lateness: np.ndarray) -> Focus:
    """A focus among the points that have the least `lateness` (g,), at about their time."""
    near = KDTree(mapped.points_mm).query(mapped.points_mm, min(_NEIGHBOURS, len(lateness)))[1]
    chosen = near[np.median(lateness[near], axis=1).argmin()]
    place, onset_ms = mapped.points_mm[chosen].mean(axis=0), np.median(mapped.times_ms[chosen])
    return Focus(place, _PLACE_MM**2 * np.eye(3), float(onset_ms), _ONSET_MS)
