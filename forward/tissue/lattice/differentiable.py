"""The lattice's beat as a differentiable JAX function.

It steps every node, since a band that follows the front has no derivative. A gradient keeps the
state every few ms, and runs the steps between again. Three switches are smoothed, or their timing
would have no derivative: a stimulus's start, the gate's closing, and the corners of the grid
correction's table.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import ndimage

from forward.anatomy.heart import Heart
from forward.cells.contract import SPAN_MV
from forward.cells.mitchell_schaeffer import V_GATE, MitchellSchaeffer
from forward.geometry.grid import neighbours
from forward.tissue.contract import Differentiable, Scheme
from forward.tissue.lattice.collision import NEVER, make_collision
from forward.tissue.lattice.relaxation import Grid, grid_factors, relaxation_rates, steps_per_ms

# A stimulus pulls v towards 1 at a rate with this peak after its onset, this SD and this integral.
# They were set against `simulate`, whose stimulus holds v at 1 for 1 ms.
_STIMULUS_PEAK_MS, _STIMULUS_SD_MS, _STIMULUS_STRENGTH = 0.5, 0.33, 12.0
# The beat starts this long before time 0, for the foot of a stimulus.
_LEAD_IN_MS = 2
# The gate turns from opening to closing over this much v.
_GATE_WIDTH = 0.02
# The correction is tabulated at these ln(mm²/s), and smoothed over so many of them.
_LOG_DIFFUSIVITIES, _SMOOTHED_ROWS = np.linspace(0, 16, 3201), 20
_BETWEEN_CHECKPOINTS_MS = 12
_WEIGHTS = (1 / 8,) * 6 + (1 / 4,)


class _Nodes(NamedTuple):
    """A heart's n nodes, of which the m that are stimulated come first."""

    partners: Any  # (6 n,) the moving population that each is exchanged with
    shares: Any  # (3, n) of the diffusivities
    fibres: Any  # (n, 3)
    patches: Any  # (sites, m) 1 where a site stimulates
    lead_field: Any  # (electrodes, n)


def lattice_function(
    heart: Heart,
    shares: np.ndarray,
    staircase: np.ndarray,
    patches: np.ndarray,
    lead_field: np.ndarray,
    scheme: Scheme,
    duration_ms: int,
) -> Differentiable:
    """For nodes with `shares` (3, n) of the diffusivities, and each site's patch (sites, n)."""
    order, count = np.argsort(~patches.any(axis=0), kind="stable"), heart.nodes
    other, faces = neighbours(heart.voxels[order]), np.arange(6)[:, None]
    partners = np.where(other < 0, faces * count + np.arange(count), (faces ^ 1) * count + other)
    stimulated = patches[:, order[: patches.any(axis=0).sum()]]
    rows = shares[:, order], heart.fibres[order], stimulated, SPAN_MV * lead_field[:, order]
    nodes = _Nodes(partners.ravel().astype(np.uint32), *(each.astype(np.float32) for each in rows))
    grid = Grid(heart.spacing_mm, scheme, MitchellSchaeffer, heart.anisotropy)
    beat = partial(_potentials, grid, duration_ms, staircase[order])
    return partial(jax.jit(beat), jax.device_put(nodes))


def _potentials(
    grid: Grid,
    duration_ms: int,
    staircase: np.ndarray,
    nodes: _Nodes,
    diffusivities: Any,
    onsets_ms: Any,
) -> Any:
    # Inside a caller's `jit` these are constants, which XLA would spend minutes folding.
    nodes = jax.lax.optimization_barrier(nodes)
    diffusivity = jnp.sum(diffusivities[:, None] * nodes.shares, axis=0)
    rates = relaxation_rates(diffusivity, nodes.fibres, staircase, grid, partial(_factors, grid))
    steps, count = steps_per_ms(grid.spacing_mm, grid.cell), len(diffusivity)
    cells = MitchellSchaeffer().make_cells(None, 1 / steps, whole_beat=False)
    settings = steps, float(grid.scheme == "published"), cells.constants
    collide = make_collision(MitchellSchaeffer, _smooth_step, lambda _: False)

    def step(lattice: Any, now_ms: Any) -> Any:
        moving, rest, _, gate = lattice
        scores = (now_ms - onsets_ms - _STIMULUS_PEAK_MS) / _STIMULUS_SD_MS
        doses = jax.scipy.stats.norm.pdf(scores) * (_STIMULUS_STRENGTH / _STIMULUS_SD_MS / steps)
        pull = -jnp.expm1(-jnp.sum(doses[:, None] * nodes.patches, axis=0))
        pull, own = jnp.pad(pull, (0, count - len(pull))), (NEVER, float(cells.parameters[0, 0]))
        # What comes in through a face is what the node beyond it sent out the opposite way.
        entering = _exchanged(nodes.partners, moving.ravel()).reshape(6, count)
        pairs = zip((*(entering[face ^ 1] for face in range(6)), rest), _WEIGHTS, strict=True)
        arrived = tuple(each + pull * (weight - each) for each, weight in pairs)
        leaving, (v, _, gate) = collide(arrived, (0.0, NEVER, gate), (*rates, *own), 0, settings)
        return (jnp.stack(leaving[:6]), leaving[6], v, gate), None

    @jax.checkpoint
    def millisecond(lattice: Any, times_ms: Any) -> Any:
        sample = jnp.matmul(nodes.lead_field, lattice[2], precision="highest")
        return jax.lax.scan(jax.checkpoint(step), lattice, times_ms)[0], sample

    stretches = -(-(duration_ms + _LEAD_IN_MS) // _BETWEEN_CHECKPOINTS_MS)
    clock = np.arange(stretches * _BETWEEN_CHECKPOINTS_MS * steps) / steps - _LEAD_IN_MS
    stretch = jax.checkpoint(partial(jax.lax.scan, millisecond))
    zeros = jnp.zeros((6, count), jnp.float32)
    at_rest = zeros, zeros[0], zeros[0], zeros[0] + 1
    _, samples = jax.lax.scan(stretch, at_rest, np.float32(clock.reshape(stretches, -1, steps)))
    return samples.reshape(-1, len(nodes.lead_field))[_LEAD_IN_MS:][:duration_ms].T


def _exchanged(partners: Any, moving: Any) -> Any:
    """`moving`[`partners`], whose transpose JAX would otherwise make a slow scatter.

    An exchange is symmetric and its own inverse, which is how JAX is told.
    """

    def exchange(values: Any) -> Any:
        return values.at[partners].get(mode="promise_in_bounds")

    return jax.lax.custom_linear_solve(exchange, moving, lambda _, b: exchange(b), symmetric=True)


def _smooth_step(v: Any, state: Any, parameters: Any, constants: Any, dt: float) -> Any:
    """The cell's step, with a gate that turns from opening to closing smoothly."""
    step = MitchellSchaeffer.step
    change, _ = step(v, state, parameters, constants, dt)
    opened, closed = (step(level, state, parameters, constants, dt)[1][0] for level in (0.0, 1.0))
    above = jax.nn.sigmoid((v - V_GATE) / _GATE_WIDTH * 2)
    return change, (opened + above * (closed - opened),)


def _factors(grid: Grid, equivalent: Any) -> list[Any]:
    columns = grid_factors(grid, np.exp(_LOG_DIFFUSIVITIES))
    smoothed = (ndimage.gaussian_filter1d(each, _SMOOTHED_ROWS, mode="nearest") for each in columns)
    known = np.float32(_LOG_DIFFUSIVITIES)
    return [jnp.interp(jnp.log(equivalent), known, np.float32(each)) for each in smoothed]
