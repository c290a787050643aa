"""The inner kernels on one thread, beside this machine's bandwidth and arithmetic peak."""

import os
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import jax
import numpy as np
from numba import njit

import forward
from experiments.conductors.beats import header, row
from experiments.performance import peers
from experiments.performance.timing import seconds
from forward.cells.mitchell_schaeffer import MitchellSchaeffer
from forward.tissue.contract import TissueOptions
from forward.tissue.eikonal.model import Eikonal
from forward.tissue.eikonal.together import SweepSolver
from forward.tissue.jax_tools import pad
from forward.tissue.lanes import WIDTH, aligned, load, store
from forward.tissue.lattice import jax_kernel, kernel
from forward.tissue.lattice.binding import bind
from forward.tissue.lattice.collision import make_collision
from forward.tissue.lattice.jax_engine import JaxEngine
from forward.tissue.lattice.model import Lattice
from forward.tissue.lattice.tiles import make_tiles

# A step reads 7 populations, 3 state variables and 7 coefficients, and writes the first 10.
READ, WRITTEN = 17, 10
BYTES_PER_UPDATE, BYTES_HELD = 4 * (READ + WRITTEN), 4 * (READ + 7)
# Bytes and operations for a node, by count from the source. Marching reads its twelve arms, and
# half of them update an equation and the queue. A lane reads 27 times and a sixteenth of the arms.
MARCHED, RELAXED = (12 * 13 + 6 * 52, 6 * 20), (27 * 4 + 9, 12 * 9 + 10)
# NVIDIA's data sheet for the H100 SXM.
GPU_BYTES_PER_S, GPU_FLOP_PER_S = 3.35e12, 67e12


def operations_per_update():
    """Count the arithmetic that every collision does, by running it."""
    counted = []

    class Value:
        def __array_namespace__(self):
            return SimpleNamespace(where=lambda *_: Value())

    def operation(name):
        def apply(*_):
            counted.append(name)
            return Value()

        return apply

    arithmetic = ["add", "sub", "mul", "truediv"]
    for name in [*arithmetic, *(f"r{name}" for name in arithmetic), "lt", "le", "gt", "ge", "and"]:
        setattr(Value, f"__{name}__", operation(name.removeprefix("r")))
    values = [Value()] * 7
    collide = make_collision(MitchellSchaeffer, MitchellSchaeffer.step, lambda _: False)
    collide(values, values[:3], values, 0.0, (10, 0.0, (0.35, 1.0)))
    return sum(name in arithmetic for name in counted)


@njit
def triad(first, second, target, repeats):
    for _ in range(repeats):
        for at in range(len(target)):
            store(target, (at,), load(first, (at,)) + load(second, (at,)) * 0.5)


@njit
def multiply_add(rows, repeats):
    """Eight independent chains, enough to fill two pipelines that are four cycles deep."""
    a, b, c, d = load(rows, (0,)), load(rows, (1,)), load(rows, (2,)), load(rows, (3,))
    e, f, g, h = load(rows, (4,)), load(rows, (5,)), load(rows, (6,)), load(rows, (7,))
    for _ in range(repeats):
        a, b, c, d = a * 0.9 + 1.0, b * 0.9 + 1.0, c * 0.9 + 1.0, d * 0.9 + 1.0
        e, f, g, h = e * 0.9 + 1.0, f * 0.9 + 1.0, g * 0.9 + 1.0, h * 0.9 + 1.0
    store(rows, (0,), a + b + c + d + e + f + g + h)


def bandwidth(size):
    """GB/s of STREAM's triad over `size` bytes in all."""
    arrays = [aligned((int(size) // (3 * 4 * WIDTH), WIDTH)) for _ in range(3)]
    for array in arrays:
        array[:] = 1
    repeats = max(1, int(2e9 / size))
    return repeats * size / seconds(lambda: triad(*arrays, repeats), 5) / 1e9


def peak():
    """GFLOP/s in float32."""
    rows, repeats = aligned((8, WIDTH)), 20_000_000
    return repeats * 2 * rows.size / seconds(lambda: multiply_add(rows, repeats), 5) / 1e9


def cpu_lattice(lattice, problem, end_ms):
    """Updates a second, the bytes and operations of each, and the bytes that the front holds."""
    engine, cell = lattice.engine, bind(MitchellSchaeffer)
    band, active = engine.band(problem), []
    for time in range(end_ms):
        kernel.advance(cell, band, time, time + 1)
        active.append(WIDTH * np.sum(band.phase == kernel.ACTIVE))
    bands = [engine.band(problem) for _ in range(10)]
    spent = seconds(lambda: kernel.advance(cell, bands.pop(), 0, end_ms), len(bands) - 1)
    print(f"The `cpu` kernel steps {np.mean(active) / len(engine.tiles.tile):.0%} of the heart.")
    held = BYTES_HELD * np.average(active, weights=active)
    return sum(active) * band.steps_per_ms / spent, BYTES_PER_UPDATE, operations_per_update(), held


def jax_lattice(voxels, leads, problem):
    """The same for JAX, as the compiled step counts them; and the bound that follows for a GPU."""
    engine = JaxEngine(voxels, leads)
    settings, tiles = problem.settings, len(engine.anatomy.beyond)
    run = jax_kernel.start(engine.at_rest(problem), 1, len(leads), settings)
    packed = make_tiles(voxels).pack(problem.coefficients, problem.padding)
    given = pad(packed, tiles, problem.padding[:, None])[None], np.float32([problem.settle_steps])
    go_on, sizes = jax.jit(partial(jax_kernel.advance, settings=settings)), []
    capacities, unfinished, updates = jax_kernel.slot_counts(tiles, settings), [True], 0
    while unfinished[0]:
        before = int(run.time_ms[0])
        run, unfinished = go_on(run, *given, before + 1, engine.anatomy)
        active = np.sum(run.pool.awake & ~run.pool.retired)
        sizes.append(WIDTH * int(capacities[np.searchsorted(capacities, active)]))
        updates += sizes[-1] * (int(run.time_ms[0]) - before) * settings.steps_per_ms
    zeros = np.zeros(lanes := max(sizes), np.float32)
    step = jax.jit(partial(jax_kernel.step_slots, settings=settings))
    lattice, sources = (np.tile(zeros, (7, 1)), (zeros,) * 3), np.zeros((6, lanes), np.uint32)
    cost = step.lower(lattice, sources, (zeros,) * 7, zeros[0]).compile().cost_analysis()
    moved, operations = cost["bytes accessed"] / lanes, cost["flops"] / lanes
    bound_ms = 1e3 * updates * max(moved / GPU_BYTES_PER_S, operations / GPU_FLOP_PER_S)
    print(f"JAX makes {updates / 1e6:.0f} million updates a beat. By estimate, a GPU with")
    print(f"{GPU_BYTES_PER_S / 1e12:g} TB/s needs at least {bound_ms:.1f} ms for them.")
    spent = seconds(lambda: next(engine.run([problem])))
    return updates / spent, moved, operations, (BYTES_HELD + 24) * np.average(sizes, weights=sizes)


def eikonal(medium, seeds, slowness):
    """The same for each solver, counting each node of a beat once."""
    marcher, nodes = medium.marcher, len(seeds)
    alone = nodes / seconds(lambda: marcher.solve(slowness, seeds), 9)
    solver, rows = SweepSolver(marcher, slowness, seeds), np.ones((WIDTH, 1), np.float32)
    given = rows * slowness, rows * seeds
    together = WIDTH * nodes / seconds(lambda: solver.solve(*given), 9)
    return (alone, *MARCHED, 160 * nodes), (together, *RELAXED, 340 * nodes)


def main():
    os.environ["NPROC"] = "1"  # XLA's threads
    patient = forward.make_patient(forward.make_heart(peers.HEART_SEED))
    conduction = replace(peers.CONDUCTION, sites=patient.sites)
    end_ms = int(forward.simulate(patient, conduction, backend="cpu").ecg.time[-1])
    heart, leads = patient.heart, patient.lead_field.independent_leads()
    lattice, front = (kind(heart, leads, TissueOptions("cpu")) for kind in (Lattice, Eikonal))
    problem, slowness = (
        lattice.problem(conduction),
        front.medium.slowness(np.array(conduction.diffusivities)),
    )
    kernels = {
        "Lattice, `cpu`": cpu_lattice(lattice, problem, end_ms),
        "Lattice, `jax`": jax_lattice(heart.voxels, leads, problem),
    }
    solvers = eikonal(front.medium, front.seeds(conduction, slowness), slowness)
    kernels |= zip(("Eikonal, one beat", "Eikonal, 16 equal beats"), solvers, strict=True)
    arithmetic = peak()
    print(f"Peak {arithmetic:.0f} GFLOP/s in float32; main memory {bandwidth(1e9):.0f} GB/s.")
    header("Kernel", "Million updates/s", "Bytes, FLOP each", "Held, MB", "Of bandwidth", "Of peak")
    for name, (rate, moved, operations, held) in kernels.items():
        limit = bandwidth(held)
        row(
            *(name, f"{rate / 1e6:.0f}", f"{moved:.0f}, {operations:.0f}", f"{held / 1e6:.1f}"),
            f"{rate * moved / 1e9 / limit:.0%} of {limit:.0f} GB/s",
            f"{rate * operations / 1e9 / arithmetic:.0%}",
        )


if __name__ == "__main__":
    main()
