"""Where and when the bundles and their fascicles hand a sinus beat to the muscle."""

from typing import NamedTuple

import numpy as np

from calib.population.prior import LEFT_BLOCK, NORMAL, RIGHT_BLOCK, Prior
from calib.training.prior.coordinates import Sheet

FASCICLES = ("septal", "anterior", "posterior", "right")


class Exit(NamedTuple):
    """A fascicle's usual early site: its place on a `Sheet`, its onset, and how many have it."""

    fascicle: str
    sheet: str
    across: float
    height: float
    onset_ms: float
    chance: float = 1.0


# The first of each fascicle is an early region of Durrer et al. 1970, and the others are the
# network's further junctions. experiments/posterior/prior.py shows where real ECGs pull each. They
# would have the anterior one start first, but the three of the LV are kept within Durrer's 5 ms.
EXITS = (
    Exit("septal", "lv", -0.1, 0.56, 0.0),
    Exit("septal", "lv", 0.1, 0.22, 10.0, 0.7),
    Exit("anterior", "lv", 0.48, 0.75, 0.0),
    Exit("anterior", "lv", 0.73, 0.5, 6.0, 0.75),
    Exit("anterior", "lv", 0.5, 0.22, 9.0, 0.65),
    Exit("posterior", "lv", -0.52, 0.38, 4.0),
    Exit("posterior", "lv", -0.8, 0.5, 13.0, 0.7),
    Exit("posterior", "lv", -0.9, 0.23, 15.0, 0.5),
    Exit("right", "rv_free", 0.25, 0.4, 10.0),
    Exit("right", "rv_septum", 0.1, 0.26, 12.0, 0.75),
    Exit("right", "rv_free", -0.45, 0.47, 17.0, 0.7),
    Exit("right", "rv_free", 0.35, 0.68, 19.0, 0.65),
)

_MEMBERS = np.array([[each.fascicle == name for each in EXITS] for name in FASCICLES], float)
_IN_RV = _MEMBERS[FASCICLES.index("right")] > 0
# Of the beats whose left bundle conducts, those with an anterior and a posterior fascicular block.
_FASCICULAR = {NORMAL: (0.1, 0.02), RIGHT_BLOCK: (0.25, 0.06)}
_FASCICULAR_MS = (15.0, 45.0)
# The share of bundle branch blocks that are partial, and the delay of such a bundle.
_PARTIAL, _PARTIAL_MS = 0.25, (20.0, 55.0)


class Exits(NamedTuple):
    """The `EXITS` of k beats.

    Attributes:
        nodes, onsets_ms: (k, exits) the coarse node of each, and its onset, or infinity.
        offsets_mm: (k, exits, 3) how far each was drawn from its usual place.
        blocked: (k, 2) from 0 for an LV or an RV that its bundle drives, to 1 for one that only
            the other ventricle reaches.
    """

    nodes: np.ndarray
    onsets_ms: np.ndarray
    offsets_mm: np.ndarray
    blocked: np.ndarray


def draw_exits(
    sheets: dict[str, Sheet], patterns: np.ndarray, prior: Prior, random: np.random.Generator
) -> Exits:
    """Draw the early sites of a sinus beat for each of `patterns` (k,)."""
    count = len(patterns)
    offsets = random.normal(0, prior.site_mm, (count, len(EXITS), 3))
    nodes = [
        sheets[each.sheet].nearest(each.across, each.height, offsets[:, index])
        for index, each in enumerate(EXITS)
    ]
    delays = random.normal(0, prior.onset_ms, (count, len(FASCICLES)))
    chance, extra = random.random(count), random.uniform(*_FASCICULAR_MS, count)
    for pattern, (anterior, posterior) in _FASCICULAR.items():
        delays[:, FASCICLES.index("anterior")] += (
            (patterns == pattern) * (chance < anterior) * extra
        )
        late = (patterns == pattern) & (chance > 1 - posterior)
        delays[:, FASCICLES.index("posterior")] += late * extra
    onsets = delays @ _MEMBERS + random.normal(0, prior.onset_ms, (count, len(EXITS)))
    onsets += [each.onset_ms for each in EXITS]
    onsets[random.random(onsets.shape) > [each.chance for each in EXITS]] = np.inf

    severity = np.minimum(random.random(count) / _PARTIAL, 1)
    bundle_ms = np.where(severity < 1, np.interp(severity, (0, 1), _PARTIAL_MS), np.inf)
    sides = np.column_stack([patterns == LEFT_BLOCK, patterns == RIGHT_BLOCK])
    onsets += np.where(sides[:, _IN_RV.astype(int)], bundle_ms[:, None], 0)
    blocked = sides * (0.3 + 0.7 * severity[:, None])
    return Exits(np.column_stack(nodes), onsets, offsets, blocked)
