"""What is reported of a posterior: its map, segments, indices and origin."""

from typing import Any

import numpy as np
from scipy.special import softmax

from calib.inverse.estimate import estimate_from
from calib.inverse.findings import Findings, Origin, SegmentTime
from calib.inverse.posterior.samples import JointSamples
from calib.training.prior.coarse import CoarsePatient
from calib.training.prior.indices import INDICES
from calib.training.prior.simulator import Simulator
from forward.anatomy.heart import Heart
from forward.anatomy.segments import aha_segments

# Divides the origin's log odds, for what real hearts have and the prior has not. It was set on the
# tuning cases of experiments/posterior/truths.py.
_TEMPERATURE = 1.8


def summarise(
    simulator: Simulator, samples: JointSamples, mean_ms: np.ndarray, /, **others: Any
) -> Findings:
    """The findings that come from `samples` and their map `mean_ms` (m,), with some `others`."""
    coarse, segments = simulator.coarse, aha_segments(simulator.coarse.heart)
    numbers = np.unique(segments)
    members = coarse.gather @ (segments[:, None] == numbers).astype(np.float32)
    by_segment = samples.times_ms @ (members / members.sum(axis=0))
    spread = np.sqrt(np.mean((samples.times_ms - mean_ms) ** 2, axis=0))
    indices = map(estimate_from, simulator.indices(samples.times_ms).T)
    return Findings(
        segments=tuple(map(SegmentTime, numbers.tolist(), map(estimate_from, by_segment.T))),
        indices=dict(zip(INDICES, indices, strict=True)),
        activation_mean_ms=coarse.refined(mean_ms),
        activation_sd_ms=coarse.refined(spread),
        **others,
    )


def locate(heart: Heart, coarse: CoarsePatient, logits: np.ndarray) -> tuple[np.ndarray, Origin]:
    """The place (3,) in the heart frame that is expected to be nearest a focus, and its report."""
    chances, points = softmax(logits.astype(float) / _TEMPERATURE), coarse.points
    centre = chances @ points
    for _ in range(20):  # Weiszfeld's iteration for the geometric median
        pulls = chances / (np.linalg.norm(points - centre, axis=1) + 1)
        centre = pulls @ points / pulls.sum()
    node = np.linalg.norm(heart.points - centre, axis=1).argmin()
    centre = heart.points[node]
    distances = np.linalg.norm(points - centre, axis=1)
    order = np.argsort(distances)
    radius = distances[order][np.searchsorted(chances[order].cumsum(), 0.9)]
    x, y, z = heart.to_patient(centre).tolist()
    return centre, Origin((x, y, z), float(radius), int(aha_segments(heart)[node]))
