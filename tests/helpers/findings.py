"""A calibration with made-up findings of a posterior, for tests of what shows or stores them."""

from dataclasses import replace

import numpy as np

import forward
from calib.inverse.estimate import estimate_from
from calib.inverse.findings import Origin, SegmentTime
from calib.inverse.posterior.indices import INDICES, Indices
from calib.population.prior import PATTERNS
from forward.anatomy.segments import aha_segments, segment_means
from forward.physiology.coarse import CoarseHeart


def with_findings(result, pattern, times_ms=None):
    """`result` with the findings of coarse maps `times_ms`: by default, its own beat stretched."""
    coarse, random = CoarseHeart(result.patient.heart), np.random.default_rng(0)
    if times_ms is None:
        own = coarse.mean(result.simulation.activation_ms)
        times_ms = random.uniform(1.1, 1.5, (8, 1)) * (own - own.min())
    segments = aha_segments(coarse.heart)
    means = np.array([segment_means(segments, times[coarse.parent]) for times in times_ms])
    return replace(
        result,
        pattern=pattern,
        pattern_probability=dict.fromkeys(PATTERNS, 0.04) | {pattern: 0.88},
        segments=tuple(SegmentTime(at, estimate_from(ms)) for at, ms in enumerate(means.T, 1)),
        indices=dict(zip(INDICES, map(estimate_from, Indices(coarse)(times_ms).T), strict=True)),
        plausibility=0.41,
        activation_mean_ms=coarse.refined(times_ms.mean(axis=0)),
        activation_sd_ms=coarse.refined(times_ms.std(axis=0)),
    )


def with_focus(result, segment):
    """`result` with one site in the muscle of `segment`, and that as its origin."""
    heart = result.patient.heart
    points = heart.points[aha_segments(heart) == segment]
    middle = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()]
    place = tuple(heart.to_patient(middle).tolist())
    site = forward.Site("rv" if segment == 18 else "lv", place, radius_mm=6, in_muscle=True)
    beat = forward.simulate(result.patient, replace(result.conduction, sites=(site,)))
    return replace(result, simulation=beat, origin=Origin(place, 14.2, segment))
