"""The JAX solver of muscle and net together: every node of every beat at once, until none falls.

It solves the equations of `cpu_solver`. The beats are the last axis, so that a device reads a
neighbour's times for all of them in one go.
"""

from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from forward.physiology.batches.layout import Layout
from forward.physiology.conduction_system.timing import NetTimes
from forward.tissue.eikonal.medium import SITE_LAG_MS
from forward.tissue.eikonal.stencil import ARMS, NEVER_MS
from forward.tissue.jax_tools import announced_jit, pad, padded_size

_TOLERANCE_MS = 0.01
# Each test of the end is read back by the host, so it is made only after so many rounds.
_ROUNDS = 8


def solve(
    layout: Layout, net: NetTimes, slowness: np.ndarray, seeds: np.ndarray, excess: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """When the wave reaches the nodes (m, k) and the net's points (p, k), given their `seeds`."""
    size, links = padded_size(len(seeds)), padded_size(len(layout.strands))
    arms = (
        pad(layout.near, size, 0).T.astype(np.int32),
        pad(layout.weights, size, 0).T,
        pad(layout.isotropic, size, 0).T,
        pad(layout.spans, size, NEVER_MS).T,
        excess,
    )
    wiring = (
        pad(layout.strands, links, 0),
        layout.junctions,
        layout.patches.astype(np.int32),
        layout.rays,
    )
    net = net._replace(strands=pad(net.strands, links, NEVER_MS))
    times, points = _solve(arms, wiring, net, pad(slowness, size, 1), pad(seeds, size, NEVER_MS))
    return np.array(times)[: len(seeds)], np.array(points)


def _through_muscle(arms: Any, slowness: Any, times: Any) -> Any:
    """One step of Newton's method at each node, from the earliest arrival by a single arm."""
    near, weights, isotropic, spans, excess = arms
    others = [times.at[near[arm]].get(mode="clip") for arm in range(ARMS)]
    alone = (other + slowness * span[:, None] for other, span in zip(others, spans, strict=True))
    guess = reduce(jnp.minimum, alone, times)
    rises = squares = 0 * guess
    for other, usual, gain in zip(others, weights, isotropic, strict=True):
        weight = jnp.maximum(usual[:, None] + gain[:, None] * excess, 0)
        rise = jnp.maximum(guess - other, 0)
        rises, squares = rises + weight * rise, squares + weight * rise * rise
    too_late = squares > slowness * slowness
    return guess - jnp.where(too_late, (squares - slowness * jnp.sqrt(squares)) / rises, 0)


def _settle(arms: Any, wiring: Any, net: NetTimes, slowness: Any, seeds: Any) -> tuple[Any, Any]:
    strands, junctions, patches, rays = wiring
    spreading = (net.outward + SITE_LAG_MS)[:, None] + rays[..., None] * slowness[patches]

    def advance(_: Any, state: Any) -> Any:
        times, points = state
        points = points.at[junctions].min(times[patches[:, 0]] + net.inward)
        points = points.at[strands].min(points[strands[:, ::-1]] + net.strands[:, None])
        times = times.at[patches].min(points[junctions, None] + spreading)
        return _through_muscle(arms, slowness, times), points

    def rounds(carry: Any) -> Any:
        before, after = carry[1], jax.lax.fori_loop(0, _ROUNDS, advance, carry[1])
        return jnp.maximum(*(jnp.max(a - b) for a, b in zip(before, after, strict=True))), after

    start = jnp.float32(NEVER_MS), (seeds, net.starts)
    return jax.lax.while_loop(lambda carry: carry[0] > _TOLERANCE_MS, rounds, start)[1]


_solve = announced_jit(_settle)
