"""Which of a scan's places is best, and which others cannot be told from it."""

from dataclasses import dataclass

import numpy as np

from calib.inverse.estimate import Estimate, estimate_from

# The samples share one model's errors, so a place that they all put only this little behind the
# best may yet be ahead. It was set on the tuning cases of experiments/prediction/truths.py.
TIE_MARGIN_MS = 1.0


@dataclass(frozen=True)
class Standing:
    """How one segment of a scan compares with the others, by `biventricular_ms`.

    Attributes:
        segment: The AHA's, from 1 to 17.
        rank: From 1, the shortest. A segment whose lead does not capture comes last.
        best_probability: The share of the posterior in which it is the shortest.
        behind_best_ms: The paired difference from the segment of rank 1.
        tied_with_best: Whether that may be nothing.
    """

    segment: int
    rank: int
    best_probability: float
    behind_best_ms: Estimate
    tied_with_best: bool


def standings(segments: list[int], times_ms: np.ndarray, captures: np.ndarray) -> list[Standing]:
    """For s `segments`, from `times_ms` (s, k) in k hearts and whether each `captures` (s,)."""
    order = np.lexsort((np.median(times_ms, axis=1), ~captures))
    eligible = captures if captures.any() else ~captures
    shortest = eligible[:, None] & (times_ms == times_ms[eligible].min(axis=0))
    chances = (shortest / shortest.sum(axis=0)).mean(axis=1)
    found = []
    for at, rank in enumerate(order.argsort().tolist()):
        behind = estimate_from(times_ms[at] - times_ms[order[0]])
        tied = bool(captures[at] and behind.low <= TIE_MARGIN_MS)
        found.append(Standing(segments[at], rank + 1, float(chances[at]), behind, tied))
    return found
