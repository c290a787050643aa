"""One record on the coarse eikonal model and on the lattice, and what a beat costs.

The costs reach below the public API, for the batches.
"""

import argparse
from pathlib import Path

import numpy as np

import calib
import forward
from calib.population.noise import qrs_limits, recorded
from calib.population.prior import PATTERNS
from experiments.conductors.beats import header, row
from experiments.performance.timing import seconds
from forward.torso.leads import INDEPENDENT

BEATS, REPEATS = 256, 9


def agreement(model, record):
    """The maps' correlation, their RMS and mean difference, and the leads' median correlation."""
    coarse, lattice = (model.simulate(record, tissue=name) for name in ("eikonal", "lattice"))
    reached = np.isfinite(coarse.activation_ms + lattice.activation_ms)
    maps = np.array([coarse.activation_ms[reached], lattice.activation_ms[reached]])
    length = min(each.ecg.sizes["time"] for each in (coarse, lattice))
    leads = zip(*(each.ecg.values[INDEPENDENT, :length] for each in (coarse, lattice)), strict=True)
    late = maps[0] - maps[1]
    return (
        np.corrcoef(maps)[0, 1],
        np.sqrt(np.mean(late**2)),
        late.mean(),
        np.median([np.corrcoef(pair)[0, 1] for pair in leads]),
    )


def compare(patients, count):
    population, models = calib.Population(), list(map(forward.HeartModel, patients))
    kinds = {name: {"pattern": name, "conditions": ()} for name in PATTERNS}
    kinds |= {
        name: {"pattern": "normal", "conditions": [name]} for name in ("infarct", "pre_excitation")
    }
    header(
        "Beats",
        "Map r, median (least)",
        "RMS, ms",
        "Eikonal later by, ms",
        "Lead r, median (least)",
    )
    for name, kind in kinds.items():
        figures = np.array([
            agreement(model, record)
            for seed, model in enumerate(models)
            for record in population.draw(model.patient, count, **kind, seed=seed)
        ])  # fmt: skip
        middle, least = np.median(figures, axis=0), figures.min(axis=0)
        row(
            name,
            f"{middle[0]:.3f} ({least[0]:.3f})",
            f"{middle[1]:.1f}",
            f"{middle[2]:.1f}",
            f"{middle[3]:.2f} ({least[3]:.2f})",
        )


def costs(patient):
    random, population = np.random.default_rng(0), calib.Population()
    engine = forward.HeartModel(patient).engine

    def work():
        beats = engine.run(population.draw_arrays(patient, BEATS, random)[0])
        limits = qrs_limits(beats.signals, beats.times_ms.max(axis=1))
        recorded(beats.signals, limits, population.residuals, random)

    with forward.limit_threads(1):
        row(len(engine.coarse.volumes), f"{1000 * seconds(work, REPEATS) / BEATS:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hearts", type=Path, nargs="*", help="beside the built-in one")
    parser.add_argument("--each", type=int, default=4, help="records of each kind for each heart")
    given = parser.parse_args()
    hearts = [
        forward.make_heart(outflow=True),
        *(forward.read_heart(h, outflow=True) for h in given.hearts),
    ]
    patients = list(map(forward.make_patient, hearts))
    compare(patients, given.each)
    header("Coarse nodes", "A beat, ms")
    for patient in patients:
        costs(patient)


if __name__ == "__main__":
    main()
