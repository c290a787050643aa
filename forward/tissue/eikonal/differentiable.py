"""The eikonal model's beat as a differentiable JAX function.

The arrival times are a fixed point T = F(T, slowness, seeds). So their change solves the linear
equation (1 - ∂F/∂T) δT = δF, and a gradient solves its transpose, the adjoint equation. Neither
needs the sweeps that found T, so a gradient takes little more memory than a beat.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from forward.cells.contract import SPAN_MV
from forward.cells.mitchell_schaeffer import plane_wave_speed
from forward.tissue.action_potential import LEAD_IN_MS, SAMPLES_PER_MS, held_template
from forward.tissue.contract import Differentiable
from forward.tissue.eikonal.jacobi import MOST_SWEEPS, arms, relax
from forward.tissue.eikonal.medium import SITE_LAG_MS, Medium
from forward.tissue.eikonal.stencil import NEVER_MS, Stencil

# A linear equation is solved when a sweep changes it by less than this share of its largest value.
_TOLERANCE = 1e-5


class _Links(NamedTuple):
    """The stencil transposed, and for each node the ends of arms that lie on it."""

    stencil: Stencil
    incoming: Any  # (most, n) into all near ends and then all far ones, or just past them


class _Heart(NamedTuple):
    links: _Links
    mixture: Any  # (3, n) of the diffusivities, scaled so that it gives one over slowness squared
    distances: Any  # (sites, n) of the seeds, in nodes; about `NEVER_MS` where there is none
    columns: Any  # (n, electrodes) of the lead field


def eikonal_function(
    medium: Medium, distances: np.ndarray, columns: np.ndarray, duration_ms: int
) -> Differentiable:
    """For the seeds' `distances` (sites, n) and the lead field's `columns` (n, electrodes)."""
    mixture = medium.mixture * (plane_wave_speed(1) / medium.spacing_mm) ** 2
    rows = (each.astype(np.float32) for each in (mixture, distances, SPAN_MV * columns))
    heart = _Heart(_link(medium.marcher.stencil), *rows)
    return partial(_potentials, jax.device_put(heart), duration_ms)


def _link(stencil: Stencil) -> _Links:
    near, far, weight = stencil = Stencil(*(np.ascontiguousarray(rows.T) for rows in stencil))
    ends = np.where(weight > 0, [near, far], -1).ravel()
    order = np.argsort(ends, kind="stable")[np.count_nonzero(ends < 0) :]
    ranks = np.arange(len(order)) - np.searchsorted(ends[order], ends[order])
    incoming = np.full((ranks.max() + 1, near.shape[1]), len(ends), np.int32)
    incoming[ranks, ends[order]] = order
    return _Links(stencil, incoming)


@partial(jax.jit, static_argnums=1)
def _potentials(heart: _Heart, duration_ms: int, diffusivities: Any, onsets_ms: Any) -> Any:
    # Inside a caller's `jit` these are constants, which XLA would spend minutes folding.
    heart = jax.lax.optimization_barrier(heart)
    slowness = jax.lax.rsqrt(jnp.sum(diffusivities[:, None] * heart.mixture, axis=0))
    rays = onsets_ms[:, None] + SITE_LAG_MS + heart.distances * slowness[None]
    seeds = jnp.where(heart.distances < NEVER_MS / 2, rays, NEVER_MS).min(axis=0)
    return _convolved(heart.columns, _arrivals(heart.links, slowness, seeds), duration_ms)


@jax.custom_jvp
def _arrivals(links: _Links, slowness: Any, seeds: Any) -> Any:
    return relax(links.stencil, slowness, seeds, seeds, MOST_SWEEPS)[1]


@_arrivals.defjvp
def _arrivals_change(given: Any, changes: Any) -> tuple[Any, Any]:
    (links, slowness, seeds), (_, by_slowness, by_seeds) = given, changes
    times = _arrivals(links, slowness, seeds)
    base, weight, lead = map(jnp.stack, zip(*arms(links.stencil, seeds, times), strict=True))
    # Σ w (T - base)² = s², so δT = (Σ w (T - base) δbase + s δs) / Σ w (T - base).
    pulls = weight * jnp.maximum(times[None] - base, 0)
    marched = (times < seeds) & (pulls.sum(axis=0) > 0)
    inverse = jnp.where(marched, 1 / jnp.where(marched, pulls.sum(axis=0), 1), 0)
    by_far = jnp.where(lead > 0, -pulls / 3, 0)
    shares = jnp.vstack([pulls - by_far, by_far]) * inverse[None]
    ends = jnp.vstack(links.stencil[:2])

    def adjoint(_: Any, wanted: Any) -> Any:
        # As a gather, since the scatter that JAX would make of it is many times slower.
        own = shares.ravel().at[links.incoming].get(mode="fill", fill_value=0)
        return _swept(own, links.incoming % len(times), wanted)

    return times, jax.lax.custom_linear_solve(
        lambda change: change - jnp.sum(shares * change[ends], axis=0),
        slowness * inverse * by_slowness + jnp.where(marched, 0, by_seeds),
        lambda _, wanted: _swept(shares, ends, wanted),
        adjoint,
    )


def _passed_on(shares: Any, sources: Any, x: Any) -> Any:
    def add(total: Any, row: Any) -> Any:
        return total + row[0] * x.at[row[1]].get(mode="clip"), None

    return jax.lax.scan(add, jnp.zeros_like(x), (shares, sources))[0]


def _swept(shares: Any, sources: Any, wanted: Any) -> Any:
    """x = `wanted` + Σ `shares` x[`sources`]. Each sweep carries it one node along the rays."""

    def sweep(carry: Any) -> Any:
        sweeps, _, x = carry
        new = wanted + _passed_on(shares, sources, x)
        return sweeps + 1, jnp.abs(new - x).max() > _TOLERANCE * jnp.abs(new).max(), new

    start = jnp.int32(0), jnp.bool_(True), wanted
    return jax.lax.while_loop(lambda carry: carry[1] & (carry[0] < MOST_SWEEPS), sweep, start)[2]


def _convolved(columns: Any, times: Any, duration_ms: int) -> Any:
    """As `convolution`, with bins from so far before time 0 as an upstroke's foot reaches."""
    bins = (duration_ms + 2 * LEAD_IN_MS) * SAMPLES_PER_MS
    places = jnp.clip((times + LEAD_IN_MS) * SAMPLES_PER_MS, 0, bins - 2)
    early = jnp.floor(places).astype(jnp.int32)
    late_share = (places - early.astype(jnp.float32))[:, None]
    wavefronts = jnp.zeros((bins, columns.shape[1]), jnp.float32)
    wavefronts = wavefronts.at[early].add((1 - late_share) * columns)
    wavefronts = wavefronts.at[early + 1].add(late_share * columns)
    ages = (np.arange(duration_ms) + 2 * LEAD_IN_MS) * SAMPLES_PER_MS - np.arange(bins)[:, None]
    response = np.where(ages < 0, 0, held_template()[ages.clip(0)]).astype(np.float32)
    return jnp.matmul(wavefronts.T, response, precision="highest")
