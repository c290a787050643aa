"""Fit the `GridCorrection` that gives a cell model its conduction speed on the 1.5 mm lattice.

A plane wave with an integer normal is the same on every plane across it, so the 3-D lattice
reduces exactly to a chain, which runs the inner kernel's collision one node at a time. For each
diffusivity, this finds the factors on the tensor's two eigenvalues that bring the chain closest
to the closed-form speed, over many wave and fibre directions. It takes some minutes.
"""

import argparse
from functools import cache

import numpy as np
from numba import njit
from numba.np.unsafe.ndarray import to_fixed_tuple
from scipy.optimize import minimize

import forward.cells.compiled_maths  # noqa: F401  (teaches numba `forward.cells.maths`)
from forward.anatomy.heart import ANISOTROPY
from forward.cells.contract import CELL_MODELS, DEFAULT_CELL
from forward.tissue.lattice.collision import CELL_PARAMETERS, CELL_VARIABLES, NEVER, make_collision
from forward.tissue.lattice.relaxation import (
    MAGIC,
    TABLE_SPACING_MM,
    diffusivity_gain,
    upstroke_pace,
)
from tests.helpers.blocks import closed_form

DIFFUSIVITIES = (100, 140, 200, 280, 400, 600, 1000, 2000, 4000, 8000, 16000)
NORMALS = [
    (1, 0, 0), (1, 1, 0), (1, 1, 1), (2, 1, 0), (2, 1, 1), (2, 2, 1), (3, 1, 0), (3, 1, 1),
    (3, 2, 1),
]  # fmt: skip


@cache
def make_chain(cell):
    """The compiled speed of a front in nodes per ms, on a chain of `cell`."""
    inlined = njit(forceinline=True, error_model="numpy")
    collide = inlined(make_collision(type(cell), inlined(cell.step), inlined(lambda held: held)))
    states, rows = CELL_VARIABLES + len(cell.variables), CELL_PARAMETERS + len(cell.parameters)

    @njit(fastmath=True)
    def speed(normal, nodes, at_rest, coefficients, settings):
        norm, rates = np.sqrt(np.sum(normal**2)), to_fixed_tuple(coefficients, rows)
        margin, length = normal.max(), int(norm * nodes)
        near, far = margin + int(norm * nodes * 0.4), margin + int(norm * nodes * 0.7)
        old = np.zeros((length + 2 * margin, 7))
        new, state = old.copy(), at_rest * np.ones((len(old), 1))
        old[: margin + int(norm * nodes * 0.15)] = np.array([0.125] * 6 + [0.25])
        for step in range(1, 1000 * settings[0]):
            for node in range(margin, margin + length):
                arrived, before = to_fixed_tuple(old[node], 7), to_fixed_tuple(state[node], states)
                leaving, after = collide(arrived, before, rates, float(step), settings)
                for row in range(states):
                    state[node, row] = after[row]
                for axis in range(3):
                    new[node + normal[axis], 2 * axis] = leaving[2 * axis]
                    new[node - normal[axis], 2 * axis + 1] = leaving[2 * axis + 1]
                new[node, 6] = leaving[6]
            for axis in range(3):
                for offset in range(normal[axis]):
                    first, last = margin + offset, margin + length - 1 - offset
                    new[first, 2 * axis] = new[first - normal[axis], 2 * axis + 1]
                    new[last, 2 * axis + 1] = new[last + normal[axis], 2 * axis]
            old, new = new, old
            if state[far, 1] < NEVER:
                return (far - near) / norm * settings[0] / (state[far, 1] - state[near, 1])
        return 0.0

    return speed


def speed_error(
    cell, diffusivity, normal, fibre, factors=(1, 1), finer=1, shorter=1, nodes=40, pace=None
):
    """Against the closed form, on a grid `finer` than the table's and with `shorter` steps."""
    spacing_mm, steps = TABLE_SPACING_MM / finer, round(shorter / cell.time_step_ms)
    # Relaxation times in steps, less one half.
    pace = pace or upstroke_pace(TABLE_SPACING_MM, type(cell))
    time = 4 * diffusivity_gain(type(cell), pace) * diffusivity / 1000 / steps / spacing_mm**2
    times = (
        time * factors[0],
        ANISOTROPY * time * factors[1],
        3 * MAGIC / time / (1 + 2 * ANISOTROPY),
    )
    along, across, even = (1 / (0.5 + each) for each in times)
    cells = cell.slowed(cell.make_cells(None, 1 / steps, whole_beat=False), pace)
    at_rest = np.array([0, NEVER, *cells.state[:, 0]])
    vector = fibre * np.sqrt(max(across - along, 0))
    coefficients = np.array([*vector, across, even, NEVER, *cells.parameters[:, 0]])
    speed = make_chain(cell)(normal, nodes, at_rest, coefficients, (steps, 0.0, cells.constants))
    cosine = fibre @ normal / np.linalg.norm(normal)
    return speed * spacing_mm / closed_form(diffusivity, cosine) - 1


def directions():
    """Each normal with fibres at many angles to it; most fronts run nearly across the fibre."""
    random = np.random.default_rng(0)
    for normal in map(np.array, NORMALS):
        ahead = normal / np.linalg.norm(normal)
        for angle in np.radians([0, 25, 45, 60, 70, 80, 90, 90]):
            aside = np.cross(ahead, random.normal(size=3))
            yield normal, np.cos(angle) * ahead + np.sin(angle) * aside / np.linalg.norm(aside)


def fit_row(cell, diffusivity, start):
    """The two factors, searched from `start`, and the worst error that they leave."""

    def errors(factors):
        return np.abs([speed_error(cell, diffusivity, *pair, factors) for pair in directions()])

    def cost(factors):
        sizes = errors(factors)
        return sizes.mean() + sizes.max() / 3

    fit = minimize(
        cost,
        start,
        method="Nelder-Mead",
        bounds=[(0.5, 5), (0.05, 5)],
        options={"maxfev": 30, "initial_simplex": start * (1 + 0.15 * np.eye(3, 2))},
    )
    return fit.x, errors(fit.x).max()


def slopes(cell):
    """`per_step_ms` and `per_diffusivity`, from fronts that are many nodes wide."""

    def factor(diffusivity, finer, shorter):
        """What the diffusivity must be multiplied by, since speed goes with its root."""
        axis, nodes = np.array([1, 0, 0]), round(1.3 * np.sqrt(diffusivity) * finer)
        return (1 + speed_error(cell, diffusivity, axis, axis, (1, 1), finer, shorter, nodes)) ** -2

    # On a grid this fine, only the step and the ratio of step to spacing are left.
    per_step_ms = (factor(4000, 2, 2) - factor(4000, 4, 4)) / (cell.time_step_ms / 4)
    low, high = DIFFUSIVITIES[4], DIFFUSIVITIES[-1]
    return per_step_ms, (factor(high, 16, 16) - factor(low, 16, 16)) / (high - low)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cell", choices=CELL_MODELS, default=DEFAULT_CELL)
    cell = CELL_MODELS[parser.parse_args().cell]()
    axis = np.array([1, 0, 0])
    for pace in sorted({1.0, upstroke_pace(TABLE_SPACING_MM, type(cell))}):
        error = speed_error(cell, 1000, axis, axis, (1, 1), 64, 64, 800, pace)
        print(f"At a pace of {pace:g}, `speed` and its exponent leave an error of {error:+.1%}")
    print("per_step_ms={:.2f}, per_diffusivity={:.1e}".format(*slopes(cell)))
    factors = np.ones(2)
    for diffusivity in reversed(DIFFUSIVITIES):
        factors, worst = fit_row(cell, diffusivity, factors)
        print(f"{(diffusivity, *factors.round(3).tolist())},  # worst {worst:.1%}", flush=True)


if __name__ == "__main__":
    main()
