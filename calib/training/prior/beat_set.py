"""The training set of a recipe with a prior: what a worker simulates, and the table it goes in.

Rows come in groups that share a few nodes of one heart. Only those nodes' times are kept, and a
focus starts at one of them, so a row takes about 1.5 kB whatever the size of the heart.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from calib.population.prior import Prior
from calib.training.prior.bodies import draw_person
from calib.training.prior.coarse import CoarsePatient
from calib.training.prior.coordinates import COORDINATES, MEASURES
from calib.training.prior.features import SAMPLES, TIMINGS, describe
from calib.training.prior.lead_fields import standard_moments, with_dipoles
from calib.training.prior.recording import draw_present
from calib.training.prior.simulator import Simulator, march, recorded, relax
from calib.training.recipe import Recipe
from calib.training.rows import ChunkArrays, training_patient
from forward.tissue.backend import Backend, uses_jax

GROUP, NODES, RECORDINGS = 32, 128, 4
CHUNK = 8 * GROUP

SHAPE_STEP, TIME_STEP_MS = 1 / 24, 0.1
"""What one count of the stored shapes and times is worth."""

# From a patient whose pose and torso were both measured to one who is unlike the atlas.
_DOUBTS = (0.4, 1.1)
_DIFFUSIVITY = (("domain",), (3,), np.float32, "mm2 s-1")
# Each variable's dimensions after the row, their sizes, its type and its units.
_BY_ROW: dict[str, tuple[tuple[str, ...], tuple[int, ...], Any, str]] = {
    "pattern": ((), (), np.int8, "1"),
    "diffusivity": _DIFFUSIVITY,
    "driven": _DIFFUSIVITY,
    "paced": _DIFFUSIVITY,
    "qrs_ms": ((), (), np.float32, "ms"),
    "origin": ((), (), np.uint8, "1"),
    "times": (("node",), (NODES,), np.int16, f"{TIME_STEP_MS} ms"),
    "shapes": (("recording", "lead", "sample"), (RECORDINGS, 8, SAMPLES), np.int8, "1/24"),
    "timings": (("recording", "timing"), (RECORDINGS, len(TIMINGS)), np.float32, "1"),
    "present": (("recording", "lead"), (RECORDINGS, 8), np.int8, "1"),
    "doubts": (("recording", "doubt"), (RECORDINGS, 2), np.float32, "1"),
}
_BY_GROUP = {
    "coordinates": (("node", "coordinate"), (NODES, len(COORDINATES))),
    "measures": (("measure",), (len(MEASURES),)),
}
FEWEST_SIMULATIONS = 128
VARIABLES = ("heart_index", "group_index", "standard", *_BY_ROW, *_BY_GROUP)


def prepare(recipe: Recipe, heart: int, backend: Backend = "auto") -> Simulator:
    """The recipe's patient number `heart`, ready for beats."""
    if isinstance(recipe.hearts, int):
        patient = draw_person(
            1000 * recipe.seed + heart,
            recipe.spacing_mm,
            recipe.conductor,
            layer_mm=recipe.layer_mm,
            outflow=recipe.adds_outflow,
        )
    else:
        patient = training_patient(recipe, heart)
    simulator = Simulator(CoarsePatient(with_dipoles(patient)))
    _ = simulator.fields  # before it is copied to the other workers
    return simulator


def simulate_chunks(
    recipe: Recipe, heart: int, chunks: list[range], backend: Backend, simulator: Simulator
) -> list[ChunkArrays]:
    """The arrays of each of some `chunks` of a heart's rows."""
    assert recipe.prior is not None
    done = []
    for rows in chunks:
        random = np.random.default_rng([recipe.seed, heart, rows.start])
        counts = [len(rows[at : at + GROUP]) for at in range(0, len(rows), GROUP)]
        groups = [_group(simulator, recipe.prior, count, random, backend) for count in counts]
        chunk = {name: np.concatenate([each[name] for each in groups]) for name in groups[0]}
        # A generated person's warnings are of no use to anyone.
        notes = simulator.coarse.patient.warnings if isinstance(recipe.hearts, tuple) else ()
        done.append(chunk | {"failure": np.array([""]), "warnings": np.array(notes, dtype=str)})
    return done


def variables(recipe: Recipe, chunks: Iterable[tuple[Any, slice, Any]]) -> dict[str, tuple]:
    """The set's own variables, from each chunk's rows and arrays. A failed row's group is -1."""
    count = recipe.simulations
    arrays = {name: np.zeros((count, *size), kind) for name, (_, size, kind, _) in _BY_ROW.items()}
    arrays["qrs_ms"][:] = np.nan
    groups, total = np.full(count, -1, np.int32), 0
    shared = {name: [np.zeros((0, *size), np.float32)] for name, (_, size) in _BY_GROUP.items()}
    for _, rows, chunk in chunks:
        if chunk is not None:
            for name, array in arrays.items():
                array[rows] = chunk[name]
            for name, parts in shared.items():
                parts.append(chunk[name])
            groups[rows] = total + np.arange(rows.stop - rows.start) // GROUP
            total = groups[rows][-1] + 1
    return {
        "group_index": ("row", groups),
        "standard": (("lead", "moment"), standard_moments(), {"units": "1"}),
        **{
            name: (("row", *dimensions), arrays[name], {"units": units})
            for name, (dimensions, _, _, units) in _BY_ROW.items()
        },
        **{
            name: (("group", *dimensions), np.concatenate(shared[name]), {"units": "1"})
            for name, (dimensions, _) in _BY_GROUP.items()
        },
    }


def _group(
    simulator: Simulator, prior: Prior, count: int, random: np.random.Generator, backend: Backend
) -> ChunkArrays:
    """`count` beats, each recorded several times with other hidden errors."""
    total = len(simulator.coordinates)
    nodes = random.choice(total, NODES, replace=total < NODES)
    patterns = random.choice(len(prior.shares), count, p=prior.shares)
    origins = random.integers(NODES, size=count)
    solver = relax if uses_jax(backend) else march
    beats = simulator.beats(prior, patterns, nodes[origins], random, solver)
    fronts, features = simulator.wavefronts(beats.times_ms), []
    doubts = random.uniform(*_DOUBTS, (count, RECORDINGS, 2))
    for each in doubts.swapaxes(0, 1):
        complexes, _ = recorded(fronts, each, draw_present(count, random), prior, random)
        features.append(describe(complexes, simulator.moments, standard_moments()))
    shapes, timings, present = (np.stack(each, axis=1) for each in zip(*features, strict=True))
    values = {
        "pattern": patterns,
        "diffusivity": beats.diffusivities,
        "driven": beats.driven,
        "paced": beats.paced,
        "qrs_ms": np.diff(complexes.limits_ms)[:, 0],
        "origin": origins,
        "times": np.rint(beats.times_ms[:, nodes] / TIME_STEP_MS),
        "shapes": np.rint(shapes / SHAPE_STEP).clip(-127, 127),
        "timings": timings,
        "present": present,
        "doubts": doubts,
    }
    return {name: each.astype(_BY_ROW[name][2]) for name, each in values.items()} | {
        "coordinates": simulator.coordinates[None, nodes],
        "measures": simulator.measures[None],
    }
