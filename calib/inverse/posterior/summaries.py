"""What is reported of a posterior's samples: their map, segments, indices and origins."""

import numpy as np

from calib.inverse.estimate import estimate_from, is_unconstrained
from calib.inverse.findings import Findings, Origin, SegmentTime
from calib.inverse.posterior.indices import INDICES, Indices
from calib.inverse.posterior.samples import Samples
from calib.population.person import PERSON, PersonPrior
from calib.training.recipe import DOMAINS
from forward.anatomy.segments import aha_segments
from forward.physiology.batches.engine import Beats
from forward.tissue.conduction import FOCUS_RADIUS_MM

# Muscle that is later than this, or never starts, is given this time.
_LATEST_MS = 400.0


def maps_of(beats: Beats) -> np.ndarray:
    """(k, m) the beats' times at the coarse nodes, all finite."""
    return np.minimum(beats.times_ms, _LATEST_MS)


def summarise(samples: Samples, prior: PersonPrior) -> Findings:
    """The findings that come from the main beat of every sample."""
    coarse, records = samples.model.engine.coarse, samples.records[0]
    times, segments = maps_of(samples.model.engine.run(records)), aha_segments(coarse.heart)
    numbers = np.unique(segments)
    members = coarse.gather @ (segments[:, None] == numbers).astype(np.float32)
    by_segment = map(estimate_from, (times @ (members / members.sum(axis=0))).T)
    is_open = is_unconstrained(np.log(samples.diffusivities).std(axis=0), prior.spreads(PERSON)[:3])
    return Findings(
        segments=tuple(map(SegmentTime, numbers.tolist(), by_segment)),
        indices=dict(zip(INDICES, map(estimate_from, Indices(coarse)(times).T), strict=True)),
        activation_mean_ms=coarse.refined(times.mean(axis=0)),
        activation_sd_ms=coarse.refined(times.std(axis=0)),
        unconstrained=tuple(np.compress(is_open, DOMAINS).tolist()),
        samples=samples,
    )


def origin_of(samples: Samples, beat: int) -> Origin | None:
    """Where one beat starts, if it has a focus in the central sample. Of several, the earliest."""
    engine, records = samples.model.engine, samples.records[beat]
    first = records.foci_ms[0].argmin()
    focal = np.isfinite(records.foci_ms[:, first])
    if not focal[0]:
        return None
    places = engine.heart.from_patient(records.foci_mm[focal, first])
    node = engine.nearest_node(places.mean(axis=0))
    radius = np.percentile(np.linalg.norm(places - engine.heart.points[node], axis=1), 90)
    # A record's focus is a ball, and no ECG shows which of its cells was first.
    radius += FOCUS_RADIUS_MM
    x, y, z = engine.heart.to_patient(engine.heart.points[node]).tolist()
    return Origin((x, y, z), float(radius), int(aha_segments(engine.heart)[node]))
