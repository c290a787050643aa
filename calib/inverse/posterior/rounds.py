"""From a proposal to a posterior over standard normal scores, by simulation alone.

Each round regresses the residuals on the scores over points about the current Gaussian, and takes
what the regression leaves as further noise (posterior linearisation: García-Fernández et al.
2015). Draws from the result are then each moved back onto the data (randomised maximum
likelihood), since the hearts that fit an ECG lie on a curved surface. Nothing here knows a heart.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import linalg

from forward.threads import map_on_threads

CHUNK = 48
"""A term is given so many points at a time, whatever the number of threads."""

# All were set on the tuning cases of experiments/posterior.
# The likelihood's power doubles in each round up to this one, while the proposal's falls.
_TEMPERED = 3
# The share of the way to its new factor that each round goes, and a draw's first step. The last
# rounds are averaged, since each has the error of its own points.
_SHARES = (0.7, 0.7, 0.7, 0.7, 0.7, 0.5, 0.35, 0.27)
# The share of what is not linear that still counts as noise when a draw is moved.
_CURVED = 0.05
# How firmly `nearest_fit` is held to the mean, beside the prior's own hold of 1.
_NEARNESS = 0.4
# Its slopes are taken over this share of the posterior's width.
_NEARBY = 0.2
# A score beyond this is only the overshoot of a step.
_FURTHEST = 6.0

ROUNDS, STEPS = len(_SHARES), 8
"""Of `refine`, and of `draw`."""


class Term(NamedTuple):
    """One observation: its `residuals` (k, n), in units of its noise, at k values of `entries`."""

    entries: np.ndarray
    residuals: Callable[[np.ndarray], np.ndarray]


class Slope(NamedTuple):
    """A term's n residuals near a Gaussian.

    Attributes:
        gradient: (entries, n) their regression on the scores.
        curved: (n, n) the covariance of what that leaves.
        noise: The variance of the noise, which is 1 unless the model misses by more.
    """

    gradient: np.ndarray
    curved: np.ndarray
    noise: float

    def towards(self, other: "Slope", share: float) -> "Slope":
        """This one, moved a `share` of the way to the `other`."""
        return Slope(
            self.gradient + share * (other.gradient - self.gradient),
            self.curved + share * (other.curved - self.curved),
            self.noise + share * (other.noise - self.noise),
        )


class Fit(NamedTuple):
    """A Gaussian posterior, each term's `Slope` there, and minus the log of its evidence."""

    mean: np.ndarray
    covariance: np.ndarray
    slopes: list[Slope]
    cost: float


def refine(
    terms: Sequence[Term],
    mean: np.ndarray,
    deviations: np.ndarray,
    advance: Callable[[], None] = lambda: None,
) -> Fit:
    """The posterior of these `terms`, from a proposal's `mean` and `deviations` (d,).

    The points of a round are fixed, as in any quadrature, so no seed moves the result.
    """
    size, proposed = len(mean), (deviations**-2.0 - 1, mean / deviations**2)
    precision, pull, covariance = np.zeros((size, size)), np.zeros(size), np.diag(deviations**2)
    slopes: list[Slope] = []
    for index, share in enumerate(_SHARES):
        power, kept = 2.0 ** min(index - _TEMPERED, 0), max(1 - (index + 1) / (_TEMPERED + 1), 0)
        precision, pull, cost = (1 - share) * precision, (1 - share) * pull, 0.0
        earlier, slopes = slopes, []
        regressions = _regressions(terms, mean, covariance, index)
        for (entries, _), (middle, gradient, curved) in zip(terms, regressions, strict=True):
            noise = max(float(np.mean(middle**2)), 1) if power == 1 else 1.0
            root = np.linalg.cholesky(curved + noise / power * np.eye(len(middle)))
            whitened = linalg.solve_triangular(root, np.c_[middle, gradient.T], lower=True)
            errors, rows = whitened[:, 0], whitened[:, 1:]
            precision[np.ix_(entries, entries)] += share * rows.T @ rows
            pull[entries] += share * rows.T @ (rows @ mean[entries] - errors)
            cost += errors @ errors / 2 + np.log(np.diag(root)).sum()
            slopes.append(Slope(gradient, curved, noise))
        if index > _TEMPERED:
            slopes = [old.towards(new, share) for old, new in zip(earlier, slopes, strict=True)]
        covariance = np.linalg.inv(precision + np.diag(1 + kept * proposed[0]))
        mean = (covariance @ (pull + kept * proposed[1])).clip(-_FURTHEST, _FURTHEST)
        advance()
    cost += (mean @ mean - np.linalg.slogdet(covariance)[1]) / 2
    return Fit(mean, covariance, slopes, float(cost))


def draw(
    terms: Sequence[Term],
    fit: Fit,
    count: int,
    random: np.random.Generator,
    advance: Callable[[], None] = lambda: None,
) -> np.ndarray:
    """(count, d) scores from the posterior. Each fits its own draw of the prior and the noise."""

    def paired(size: int) -> np.ndarray:
        half = random.standard_normal((-(-count // 2), size))
        return np.stack([half, -half], axis=1).reshape(-1, size)[:count]

    anchors, precision, parts = paired(len(fit.mean)), np.eye(len(fit.mean)), []
    offsets = anchors.copy()
    for (entries, _), (gradient, curved, noise) in zip(terms, fit.slopes, strict=True):
        weights = np.linalg.inv(np.linalg.cholesky(_CURVED * curved + noise * np.eye(len(curved))))
        rows, errors = weights @ gradient.T, noise**0.5 * paired(len(curved)) @ weights.T
        precision[np.ix_(entries, entries)] += rows.T @ rows
        offsets[:, entries] -= errors @ rows
        parts.append((entries, weights, rows, errors))
    covariance = np.linalg.inv(precision)

    def assess(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        costs, pulls = np.sum((scores - anchors) ** 2, axis=1), anchors - scores
        found = _residuals(terms, [scores[:, term.entries] for term in terms])
        for (entries, weights, rows, errors), residuals in zip(parts, found, strict=True):
            whitened = residuals @ weights.T + errors
            costs += np.sum(whitened**2, axis=1)
            pulls[:, entries] -= whitened @ rows
        return costs, pulls @ covariance

    scores, lengths = fit.mean + offsets @ covariance, np.full(count, _SHARES[0])
    costs, steps = assess(scores)
    for _ in range(STEPS):
        tried = (scores + lengths[:, None] * steps).clip(-_FURTHEST, _FURTHEST)
        new_costs, new_steps = assess(tried)
        better = new_costs < costs
        scores[better], costs[better] = tried[better], new_costs[better]
        steps[better], lengths = new_steps[better], np.minimum(lengths * (0.4 + 0.9 * better), 1)
        advance()
    return scores


def nearest_fit(
    terms: Sequence[Term],
    fit: Fit,
    start: np.ndarray,
    held: Sequence[int],
    steps: int,
    nearness: float = _NEARNESS,
) -> np.ndarray:
    """(d,) the scores that fit the data nearest the posterior's mean, by Levenberg-Marquardt.

    The mean itself lies inside the curve. The `held` scores stay as they are at `start`.
    """
    best, free = start, np.setdiff1d(np.arange(len(start)), held)
    dampings, lengths = np.meshgrid([0, 1, 4, 16, 64], [1, 0.6, 0.3])
    for step in range(steps):
        precision, pull = nearness * np.eye(len(best)), nearness * (fit.mean - best)
        regressions = _regressions(terms, best, _NEARBY**2 * fit.covariance, step, both_ways=False)
        for term, slope, (middle, gradient, _) in zip(terms, fit.slopes, regressions, strict=True):
            precision[np.ix_(term.entries, term.entries)] += gradient @ gradient.T / slope.noise
            pull[term.entries] -= gradient @ middle / slope.noise
        curvatures, directions = np.linalg.eigh(precision[np.ix_(free, free)])
        moves = pull[free] @ directions / (curvatures + dampings.reshape(-1, 1)) @ directions.T
        tried = np.tile(best, (1 + len(moves), 1))
        tried[1:, free] += lengths.reshape(-1, 1) * moves
        tried = tried.clip(-_FURTHEST, _FURTHEST)
        costs = nearness * np.sum((tried - fit.mean) ** 2, axis=1) + misses(terms, fit, tried)
        best = tried[costs.argmin()]
    return best


def misses(terms: Sequence[Term], fit: Fit, scores: np.ndarray) -> np.ndarray:
    """(k,) the sum of the squared residuals at `scores` (k, d), against the noise of a `fit`."""
    found = _residuals(terms, [scores[:, term.entries] for term in terms])
    return np.hstack([r**2 / s.noise for r, s in zip(found, fit.slopes, strict=True)]).sum(axis=1)


def _regressions(
    terms: Sequence[Term],
    mean: np.ndarray,
    covariance: np.ndarray,
    round_: int,
    both_ways: bool = True,
) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Each term's mean residuals, gradient and leftover covariance, under a Gaussian."""
    roots = [np.linalg.cholesky(covariance[np.ix_(each.entries, each.entries)]) for each in terms]
    designs = [_design(len(each.entries), round_, both_ways) for each in terms]
    points = [
        mean[term.entries] + design @ root.T
        for term, design, root in zip(terms, designs, roots, strict=True)
    ]
    found = []
    for design, root, residuals in zip(designs, roots, _residuals(terms, points), strict=True):
        middle, rises = residuals.mean(axis=0), design.T @ residuals / len(design)
        left = residuals - middle - design @ rises
        gradient = linalg.solve_triangular(root.T, rises)
        found.append((middle, gradient, left.T @ left / len(left)))
    return found


@cache
def _design(size: int, round_: int, both_ways: bool) -> np.ndarray:
    """(points, size) with a mean of exactly 0 and a covariance of exactly 1, in whole batches."""
    count = -(-(size + 1) // 16) * 16
    columns = np.c_[np.ones(count), np.random.default_rng(round_).normal(size=(count, size))]
    design = np.linalg.qr(columns)[0][:, 1:] * count**0.5
    return np.vstack([design, -design]) if both_ways else design


def _residuals(terms: Sequence[Term], points: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Each term's residuals at its own `points`, on all the threads."""
    firsts = [range(0, len(each), CHUNK) for each in points]
    tasks = [(index, first) for index, own in enumerate(firsts) for first in own]
    done = list(
        map_on_threads(lambda t: terms[t[0]].residuals(points[t[0]][t[1] :][:CHUNK]), tasks)
    )
    return [np.vstack([done.pop(0) for _ in own], dtype=float) for own in firsts]
