"""The JAX solver: every node is updated from its arms at once, until none changes."""

from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from forward.tissue.eikonal.stencil import ARMS, NEVER_MS, SECOND_ORDER_GAIN, Stencil
from forward.tissue.jax_tools import announced_jit, pad, padded_size, rounds_per_call

# With this, a test holds the times to those of fast marching.
_TOLERANCE_MS = 1e-3
# A sweep moves the front by a node or more, and no path through a heart has so many.
MOST_SWEEPS = 5000


def solve(stencil: Stencil, slowness: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Arrival times (n,) in ms, for `slowness` (n,) in ms per node and `seeds` (n,) in ms."""
    size = padded_size(len(seeds))
    stencil = Stencil(*(pad(rows, size, 0).T for rows in stencil))
    given = jax.device_put((stencil, pad(slowness, size, 1), pad(seeds, size, NEVER_MS)))
    times, sweeps = given[2], min(rounds_per_call(size * ARMS * 2), MOST_SWEEPS)
    for _ in range(0, MOST_SWEEPS, sweeps):
        change, times = _relax(*given, times, np.int32(sweeps))
        if not float(change) > _TOLERANCE_MS:
            break
    return np.asarray(times)[: len(seeds)]


def arms(stencil: Stencil, seeds: Any, times: Any) -> list[tuple[Any, Any, Any]]:
    """For each arm: (n,) the time that it rises from, its weight, and its lead on the near node.

    Lists of rows and sums over them fuse into one loop, where a reduction over an axis would not.
    """
    # A time is marked by its sign if it is a seed's, which saves looking that up for each arm.
    start, found = times.min() - 1, []
    marked = jnp.where(times < seeds, times - start, start - times)
    for near, far, weight in zip(*stencil, strict=True):
        own, beyond = (marked.at[ends].get(mode="clip") for ends in (near, far))
        second_order = (far >= 0) & (own > 0)
        lead = jnp.where(second_order, jnp.maximum(own - jnp.abs(beyond), 0) / 3, 0)
        base = jnp.where(weight > 0, jnp.abs(own) + start + lead, 2 * NEVER_MS)
        found.append((base, jnp.where(second_order, SECOND_ORDER_GAIN * weight, weight), lead))
    return found


def relax(stencil: Stencil, slowness: Any, seeds: Any, times: Any, most: Any) -> tuple[Any, Any]:
    """The last sweep's largest change, and `times` (n,) once settled or after `most` sweeps.

    The `stencil` is transposed, (ARMS, n).
    """

    def sweep(carry: Any) -> Any:
        sweeps, _, times = carry
        every = arms(stencil, seeds, times)
        earliest = reduce(jnp.minimum, (base for base, _, _ in every))
        # The best single arm gives an upper bound. Newton's method goes on from sweep to sweep.
        bound = reduce(jnp.minimum, (b + slowness * jax.lax.rsqrt(w) for b, w, _ in every))
        guess = jnp.where(times > earliest, jnp.minimum(times, bound), bound)
        rises = squares = 0 * slowness
        for base, weight, _ in every:
            rise = jnp.maximum(guess - base, 0)
            rises, squares = rises + weight * rise, squares + weight * rise * rise
        arrival = guess - (squares - slowness * jnp.sqrt(squares)) / rises
        updated = jnp.where(earliest < NEVER_MS / 2, jnp.fmin(arrival, seeds), seeds)
        # Second-order differences would amplify a flicker of the last digit along a ray.
        is_moved = (jnp.abs(updated - times) > _TOLERANCE_MS / 2) | (times >= seeds)
        updated = jnp.where(is_moved, updated, times)
        return sweeps + 1, jnp.max(jnp.abs(updated - times)), updated

    def unsettled(carry: Any) -> Any:
        return (carry[0] < most) & (carry[1] > _TOLERANCE_MS)

    return jax.lax.while_loop(unsettled, sweep, (jnp.int32(0), jnp.float32(NEVER_MS), times))[1:]


_relax = announced_jit(relax)
