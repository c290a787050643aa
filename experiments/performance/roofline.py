"""The lattice's inner kernel on one thread, beside this machine's bandwidth and arithmetic peak."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from numba import njit

import forward
from experiments.performance import peers
from experiments.performance.timing import seconds
from forward.cells.mitchell_schaeffer import MitchellSchaeffer
from forward.tissue.contract import TissueOptions
from forward.tissue.lanes import WIDTH, aligned, load, store
from forward.tissue.lattice import kernel
from forward.tissue.lattice.binding import bind
from forward.tissue.lattice.collision import make_collision
from forward.tissue.lattice.model import Lattice

# A step reads 7 populations, 3 state variables and 7 coefficients, and writes the first 10.
READ, WRITTEN = 17, 10
BYTES_PER_UPDATE, BYTES_HELD = 4 * (READ + WRITTEN), 4 * (READ + 7)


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
        for row in range(len(target)):
            store(target, (row,), load(first, (row,)) + load(second, (row,)) * 0.5)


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


def main():
    patient = forward.make_patient(forward.make_heart(peers.HEART_SEED))
    conduction = replace(peers.CONDUCTION, sites=patient.sites)
    end_ms = int(forward.simulate(patient, conduction, backend="cpu").ecg.time[-1])
    leads = patient.lead_field.independent_leads()
    lattice = Lattice(patient.heart, leads, TissueOptions("cpu"))
    problem, engine, cell = lattice.problem(conduction), lattice.engine, bind(MitchellSchaeffer)

    band, active = engine.band(problem), []
    for time in range(end_ms):
        kernel.advance(cell, band, time, time + 1)
        active.append(WIDTH * np.sum(band.phase == kernel.ACTIVE))
    bands = [engine.band(problem) for _ in range(10)]
    spent = seconds(lambda: kernel.advance(cell, bands.pop(), 0, end_ms), len(bands) - 1)
    rate = sum(active) * band.steps_per_ms / spent
    held = BYTES_HELD * np.average(active, weights=active)
    operations = operations_per_update()

    print(f"{patient.heart}: {np.mean(active) / patient.heart.nodes:.0%} as many lanes are active")
    print(f"{rate / 1e6:.0f} million updates/s of {BYTES_PER_UPDATE} bytes and {operations} FLOP")
    print("| Limit | Machine | Kernel | Share |\n|---|---|---|---|")
    moved, computed = rate * BYTES_PER_UPDATE / 1e9, rate * operations / 1e9
    for name, limit, used, unit in (
        (f"Bandwidth over the front's {held / 1e6:.1f} MB", bandwidth(held), moved, "GB/s"),
        ("Bandwidth over 0.4 MB", bandwidth(4e5), moved, "GB/s"),
        ("Bandwidth over 1 GB", bandwidth(1e9), moved, "GB/s"),
        ("Arithmetic, float32", peak(), computed, "GFLOP/s"),
    ):
        print(f"| {name} | {limit:.0f} {unit} | {used:.0f} {unit} | {100 * used / limit:.0f} % |")


if __name__ == "__main__":
    main()
