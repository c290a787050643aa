"""The CPU solver for a sweep: sixteen beats at once, one in each lane of a vector.

Beats from the same sites reach the nodes in much the same order. So the nodes are laid out in the
order of one typical solution, and are solved along it for all the beats at once. A node is solved
again whenever one that it depends on has changed, which most never do after a pass or two.
"""

import numpy as np

import forward.tissue.lane_maths  # noqa: F401  (teaches numba `sqrt` for vectors)
from forward.cells.maths import sqrt, where
from forward.support.compiling import compiled, inner
from forward.tissue.eikonal.marching import Marcher
from forward.tissue.eikonal.stencil import ARMS, NEVER_MS, SECOND_ORDER_GAIN
from forward.tissue.lanes import WIDTH, aligned, load, prefetch, store, to_bits

# A smaller change of a node's time is not passed on.
_TOLERANCE_MS = 0.01
# A node's equation is solved over the arms that are earlier than its last answer, until that moves
# by less than this share of its slowness.
_SETTLED, _MOST_ROUNDS = 0.1, 8
# After so many solutions for each node, marching each beat alone would have been quicker.
_MOST_SOLUTIONS = 14
# In nodes, so that a prefetch has time to arrive.
_AHEAD = 16


class SweepSolver:
    """Solves beats that are like the one of a typical `slowness` and `seeds` (n,)."""

    def __init__(self, marcher: Marcher, slowness: np.ndarray, seeds: np.ndarray) -> None:
        self._marcher, order = marcher, marcher.solve(slowness, seeds).order
        # Arms that lead nowhere end on one more node, which is never reached.
        self._place = np.full(len(seeds) + 1, len(order), np.uint32)
        self._place[order] = np.arange(len(order))
        near, far, weights = (rows[order] for rows in marcher.stencil)
        self._ends = self._place[np.stack([np.where(weights > 0, near, -1), far], axis=1)]
        self._weights = weights

    def solve(self, slowness: np.ndarray, seeds: np.ndarray) -> np.ndarray:
        """Times (k, n) for up to `WIDTH` rows of `slowness` and `seeds`, as by `Marcher.solve`."""
        count, found = len(self._ends), np.empty(seeds.shape, np.float32)
        room = aligned((count, 2, WIDTH)), aligned((count + 1, WIDTH)), aligned((ARMS, 2, WIDTH))
        if _solve(self._place, self._ends, self._weights, slowness, seeds, *room, found):
            return found
        pairs = zip(slowness, seeds, strict=True)
        return np.array([self._marcher.solve(*pair).times for pair in pairs])


@compiled(error_model="numpy")
def _solve(
    place: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray,
    slowness: np.ndarray,
    seeds: np.ndarray,
    given: np.ndarray,
    times: np.ndarray,
    arms: np.ndarray,
    found: np.ndarray,
) -> bool:
    """Fill `found`, and say whether it settled. `given`, `times` and `arms` are room for lanes."""
    count, (beats, nodes) = len(ends), seeds.shape
    seeded = np.zeros(count + 1, np.bool_)
    for node in range(nodes):
        here, coming = place[node], min(place[min(node + _AHEAD, nodes)], count - 1)
        if here == count:
            continue
        prefetch(given, (coming, 0))
        prefetch(given, (coming, 1))
        for lane in range(WIDTH):
            beat = np.uint32(min(lane, beats - 1))
            given[here, 0, lane], given[here, 1, lane] = slowness[beat, node], seeds[beat, node]
    for position in range(count):
        store(times, (position,), load(given, (position, 1)))
        seeded[position] = to_bits(load(given, (position, 1)) < NEVER_MS) != 0
    times[count] = NEVER_MS

    # When each node last changed, and when it was last solved, on a clock of solutions.
    changed, solved = np.zeros(count + 1, np.int32), np.full(count, -1, np.int32)
    changed[count], clock, busy = -1, 0, True
    while busy and clock < _MOST_SOLUTIONS * count:
        busy = False
        for position in range(count):
            if _is_due(ends, changed, position, solved[position]):
                clock += 1
                solved[position] = clock
                if _relax(ends, weights, seeded, given, times, arms, position):
                    changed[position], busy = clock, True
    for node in range(nodes):
        prefetch(times, (place[min(node + _AHEAD, nodes)],))
        for lane in range(beats):
            found[np.uint32(lane), node] = times[place[node], np.uint32(lane)]
    return not busy


@inner(_nrt=False, forceinline=True)
def _is_due(ends: np.ndarray, changed: np.ndarray, node: int, solved: int) -> bool:
    latest = -1
    for arm in range(ARMS):
        latest = max(latest, changed[ends[node, 0, arm]])
    return latest > solved


@inner(_nrt=False, error_model="numpy", forceinline=True)
def _relax(
    ends: np.ndarray,
    weights: np.ndarray,
    seeded: np.ndarray,
    given: np.ndarray,
    times: np.ndarray,
    arms: np.ndarray,
    node: int,
) -> bool:
    """Solve one node's equation in every lane, and say whether any moved."""
    nowhere, before, slowness = len(seeded) - 1, load(times, (node,)), load(given, (node, 0))
    earliest = load(times, (nowhere,))
    for arm in range(ARMS):
        near, far, plain = ends[node, 0, arm], ends[node, 1, arm], weights[node, arm]
        base = load(times, (near,))
        lead = base - load(times, (far,))
        lead = where(lead > 0.0, lead * (1 / 3), 0.0)
        weight = where(
            base > -NEVER_MS, plain * np.float32(1 if far == nowhere else SECOND_ORDER_GAIN), 0.0
        )
        if seeded[near]:
            marched = base < load(given, (near, 1))
            lead, weight = where(marched, lead, 0.0), where(marched, weight, plain)
        base = base + lead
        store(arms, (arm, 0), base)
        store(arms, (arm, 1), weight)
        earliest = where(base < earliest, base, earliest)
    reached = earliest < NEVER_MS
    time = where((before > earliest) & (before < NEVER_MS), before, earliest + 1.5 * slowness)
    for _ in range(_MOST_ROUNDS):
        total = rises = squares = time * 0.0
        for arm in range(ARMS):
            rise = time - load(arms, (arm, 0))
            weight = where(rise > 0.0, load(arms, (arm, 1)), 0.0)
            total, rises, squares = (
                total + weight,
                rises + weight * rise,
                squares + weight * rise * rise,
            )
        room = rises * rises - total * (squares - slowness * slowness)
        step = where(reached, (sqrt(where(room > 0.0, room, 0.0)) - rises) / total, 0.0)
        time = time + step
        if not to_bits(step * step > _SETTLED**2 * slowness * slowness):
            break
    seed = load(given, (node, 1))
    time = where(reached & (time < seed), time, seed)
    store(times, (node,), time)
    return to_bits((time - before) * (time - before) > _TOLERANCE_MS**2) != 0
