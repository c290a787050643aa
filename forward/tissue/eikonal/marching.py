"""The CPU solver: one pass of fast marching, with a bucket queue instead of a heap."""

import math
from typing import NamedTuple

import numpy as np

from forward.support.compiling import compiled
from forward.tissue.eikonal.stencil import ARMS, NEVER_MS, SECOND_ORDER_GAIN, Stencil
from forward.tissue.lanes import prefetch

# Nodes in one bucket are taken in any order, which errs by the square of the bucket's width.
_BUCKETS_PER_STEP = 16
# The buckets reach far past the end of any beat, and the last takes whatever is later.
_LATEST_MS = 2000.0
# A node has been taken from the queue, and then has passed its time on.
_TAKEN, _FIXED = 1, 2


class Front(NamedTuple):
    """Arrival `times` (n,) in ms, and the `order` in which the reached nodes were fixed."""

    times: np.ndarray
    order: np.ndarray


class Marcher:
    """Fast marching on one stencil, for any slowness and seeds."""

    def __init__(self, stencil: Stencil) -> None:
        self.stencil = stencil
        self._outgoing = _reverse(*stencil)

    def solve(self, slowness: np.ndarray, seeds: np.ndarray) -> Front:
        """Arrival times for float32 `slowness` (n,) in ms per node and `seeds` (n,) in ms.

        A node's seed is a time by which it is active, or `NEVER_MS`.
        """
        width = float(slowness.min()) / _BUCKETS_PER_STEP
        return Front(*_march(*self._outgoing, slowness, seeds, width))


@compiled()
def _reverse(
    near: np.ndarray, far: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each node, the arms that end on it: their owner, far node and weight's bits."""
    starts = np.zeros(len(near) + 2, np.int32)
    for node, arm in np.ndindex(len(near), ARMS):
        starts[near[node, arm] + 2] += weight[node, arm] > 0
    starts = np.cumsum(starts)
    arms, bits = np.empty((starts[-1], 3), np.int32), weight.view(np.int32)
    for node, arm in np.ndindex(len(near), ARMS):
        if weight[node, arm] > 0:
            place = starts[near[node, arm] + 1]
            starts[near[node, arm] + 1] += 1
            arms[place, 0], arms[place, 1], arms[place, 2] = node, far[node, arm], bits[node, arm]
    return starts, arms


@compiled(error_model="numpy", fastmath=True)
def _march(
    starts: np.ndarray, arms: np.ndarray, slowness: np.ndarray, seeds: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    # Indices are unsigned and choices are arithmetic, since a wrong guess at a branch costs more
    # than a node's equation does.
    index, single = np.uint32, np.float32
    count, weights = len(seeds), arms.view(np.float32)
    first_ms, per_ms = seeds.min(), single(1 / width)
    stage, order, reached = np.zeros(count, np.uint8), np.empty(count + 1, np.int32), 0
    # Each node's equation so far, as weight (T - mean)² = slack, and T. Sums of powers cancel.
    equation = np.zeros((count, 4), single)
    # Linked lists with an entry for every improvement; outdated entries are skipped.
    heads = np.full(int(_LATEST_MS * per_ms) + 1, -1, np.int32)
    queue, entries, last = np.empty((len(arms) + count, 2), np.int32), 0, len(heads) - 1
    most_owners = 0
    for seed in range(count):
        most_owners = max(most_owners, starts[seed + 1] - starts[seed])
        equation[seed, 2], equation[seed, 3] = slowness[seed] * slowness[seed], seeds[seed]
        if seeds[seed] < NEVER_MS:
            slot = index(min(int((seeds[seed] - first_ms) * per_ms), last))
            queue[entries, 0], queue[entries, 1], heads[slot] = seed, heads[slot], entries
            entries += 1

    bucket, open_arms = 0, np.empty(most_owners + 1, index)
    while bucket <= last and reached < count:
        entry, before = heads[bucket], reached
        if entry < 0:
            bucket += 1
            continue
        heads[bucket] = -1
        while entry >= 0:
            node = index(queue[index(entry), 0])
            entry = queue[index(entry), 1]
            order[index(reached)] = node
            reached += stage[node] == 0
            stage[node] |= _TAKEN
            for ahead in range(0, ARMS, 5):
                prefetch(arms, (starts[node] + ahead,))
        for position in range(before, reached):
            node, opened = index(order[index(position)]), 0
            stage[node], time = _TAKEN | _FIXED, equation[node, 3]
            for each in range(starts[node], starts[node + 1]):
                open_arms[index(opened)] = each
                opened += stage[index(arms[index(each), 0])] < _FIXED
            for number in range(opened):
                arm = open_arms[index(number)]
                owner, far = index(arms[arm, 0]), arms[arm, 1]
                second_order = (time < seeds[node]) & (far >= 0)
                lead = max(time - equation[index(max(far, 0)), 3], single(0))
                base = time + lead * (single(1 / 3) if second_order else single(0))
                so_far = equation[owner, 3]
                if base >= so_far:
                    continue
                weight = weights[arm, 2] * single(SECOND_ORDER_GAIN if second_order else 1)
                total, gap = equation[owner, 0] + weight, base - equation[owner, 1]
                inverse = single(1) / total
                mean = equation[owner, 1] + gap * weight * inverse
                slack = equation[owner, 2] - gap * gap * equation[owner, 0] * weight * inverse
                arrival = min(mean + math.sqrt(max(slack, single(0)) * inverse), so_far)
                equation[owner, 0], equation[owner, 1] = total, mean
                equation[owner, 2], equation[owner, 3] = slack, arrival
                slot = index(min(max(int((arrival - first_ms) * per_ms), bucket), last))
                queue[index(entries), 0], queue[index(entries), 1] = owner, heads[slot]
                heads[slot], entries = entries, entries + 1
    return equation[:, 3].copy(), order[:reached]
