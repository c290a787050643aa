"""The CPU solver of muscle and net together: sixteen beats at once, one in each lane of a vector.

The beats need not be alike. The nodes are swept from each corner of the grid in turn, and one
is solved again only if a neighbour has since become earlier than it. Between sweeps the net takes
up the wave and hands it back. Times only ever fall, so the order does not change the answer.
"""

import numpy as np

import forward.tissue.lane_maths  # noqa: F401  (teaches numba `sqrt` for vectors)
from forward.cells.maths import sqrt, where
from forward.physiology.batches.layout import Layout
from forward.physiology.conduction_system.timing import NetTimes
from forward.support.compiling import compiled, inner
from forward.tissue.eikonal.medium import SITE_LAG_MS
from forward.tissue.eikonal.stencil import ARMS, NEVER_MS
from forward.tissue.lanes import WIDTH, load, store, to_bits

# A smaller fall of a time is not passed on.
_TOLERANCE_MS = 0.15
# Nor is a fall to a node that is later by less than this, which the arm's square makes nothing of.
_ABREAST_MS = 1.6
# After a step of Newton's method that is longer than this, a node is solved once more.
_ROUGH_MS = 3.0
# So many nodes in a row of a sweep seldom depend on each other.
_RUN = 32


def solve(
    layout: Layout, net: NetTimes, slowness: np.ndarray, seeds: np.ndarray, excess: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """When the wave reaches the nodes (m, WIDTH) and the net's points (p, WIDTH).

    `slowness` (m, WIDTH) is in ms per node along the fibre, and `excess` (WIDTH,) is each beat's
    anisotropy less the layout's. `seeds` and `net.starts` are overwritten with the result.
    """
    _settle(layout, net, slowness, seeds, excess[None])
    return seeds, net.starts


@compiled(error_model="numpy")
def _settle(
    layout: Layout, net: NetTimes, slowness: np.ndarray, times: np.ndarray, excess: np.ndarray
) -> None:
    due = np.zeros(len(times), np.bool_)
    for node in range(len(times)):
        if to_bits(load(times, (node,)) < NEVER_MS):
            _tell_dependents(layout, times, due, node, load(times, (node,)))
    sweep, chosen, fallen = (
        0,
        np.empty(_RUN + 1, np.uint32),
        np.empty((_RUN + 1, WIDTH), np.float32),
    )
    while _through_net(layout, net, slowness, times, due, sweep == 0) | due.any():
        order = layout.orders[sweep % len(layout.orders)]
        for first in range(0, len(order), _RUN):
            nodes = order[first : first + _RUN]
            _relax_run(layout, slowness, excess, times, due, nodes, chosen, fallen)
        sweep += 1


@inner(_nrt=False, error_model="numpy", forceinline=True)
def _relax_run(
    layout: Layout,
    slowness: np.ndarray,
    excess: np.ndarray,
    times: np.ndarray,
    due: np.ndarray,
    nodes: np.ndarray,
    chosen: np.ndarray,
    fallen: np.ndarray,
) -> None:
    """Solve those of `nodes` that are due. `chosen` and `fallen` are room to work in.

    Each loop is free of branches, so that the processor overlaps one node's work with the next's.
    """
    count = changed = np.uint32(0)
    for node in nodes:
        chosen[count] = node
        count = np.uint32(count + due[node])
    for index in range(count):
        node = chosen[index]
        before = load(times, (node,))
        time, step = _arrival(
            layout, times, node, before, load(slowness, (node,)), load(excess, (0,))
        )
        store(times, (node,), time)
        due[node] = to_bits(step > _ROUGH_MS) != 0
        fell = time < before - _TOLERANCE_MS
        chosen[changed] = node
        store(fallen, (changed,), where(fell, time + _ABREAST_MS, NEVER_MS))
        changed = np.uint32(changed + (to_bits(fell) != 0))
    for index in range(changed):
        _tell_dependents(layout, times, due, chosen[index], load(fallen, (index,)))


@inner(_nrt=False, forceinline=True)
def _tell_dependents(layout, times, due, node, fallen):  # type: ignore[no-untyped-def]  # vectors
    for each in range(layout.starts[node], layout.starts[node + 1]):
        owner = layout.dependents[np.uint32(each)]
        due[owner] |= to_bits(load(times, (owner,)) > fallen) != 0


@inner(_nrt=False, forceinline=True)
def _lower(layout, times, due, node, time):  # type: ignore[no-untyped-def]  # vectors
    before = load(times, (node,))
    store(times, (node,), where(time < before, time, before))
    fell = time < before - _TOLERANCE_MS
    if to_bits(fell):
        _tell_dependents(layout, times, due, node, where(fell, time + _ABREAST_MS, NEVER_MS))


@inner(_nrt=False, error_model="numpy", forceinline=True)
def _arrival(layout, times, node, time, slowness, excess):  # type: ignore[no-untyped-def]  # vectors
    """A node's `time` after one of Newton's steps from the earliest single arm, and that step."""
    for arm in range(ARMS):
        alone = load(times, (layout.near[node, arm],)) + slowness * layout.spans[node, arm]
        time = where(alone < time, alone, time)
    rises = squares = time * 0.0
    for arm in range(ARMS):
        rise = time - load(times, (layout.near[node, arm],))
        rise = where(rise > 0.0, rise, 0.0)
        weight = excess * layout.isotropic[node, arm] + layout.weights[node, arm]
        weighted = rise * where(weight > 0.0, weight, 0.0)
        rises, squares = rises + weighted, squares + weighted * rise
    surplus = squares - slowness * sqrt(squares)
    step = where(surplus > 0.0, surplus / rises, 0.0)
    return time - step, step


@inner(_nrt=False, error_model="numpy")
def _through_net(
    layout: Layout,
    net: NetTimes,
    slowness: np.ndarray,
    times: np.ndarray,
    due: np.ndarray,
    first: bool,
) -> bool:
    """Take the wave from the muscle through the net and back. Says whether there was any."""
    points, fell, count = net.starts, first, len(layout.strands)
    for junction, point in enumerate(layout.junctions):
        entered = load(times, (layout.patches[junction, 0],)) + load(net.inward, (junction,))
        before = load(points, (point,))
        store(points, (point,), where(entered < before, entered, before))
        fell |= to_bits(entered < before - _TOLERANCE_MS) != 0
    if not fell:
        return False
    while fell:
        fell = False
        for turn in range(2 * count):
            strand = min(turn, 2 * count - 1 - turn)
            for way in range(2):
                start, end = layout.strands[strand, way], layout.strands[strand, 1 - way]
                arrival, before = (
                    load(points, (start,)) + load(net.strands, (strand,)),
                    load(points, (end,)),
                )
                store(points, (end,), where(arrival < before, arrival, before))
                fell |= to_bits(arrival < before - _TOLERANCE_MS) != 0
    for junction, point in enumerate(layout.junctions):
        fired = load(points, (point,)) + load(net.outward, (junction,)) + SITE_LAG_MS
        for index in range(layout.patches.shape[1]):
            node = layout.patches[junction, index]
            _lower(
                layout,
                times,
                due,
                node,
                fired + load(slowness, (node,)) * layout.rays[junction, index],
            )
    return True
