"""The training set of a recipe with a prior: what a worker simulates, and the table it goes in.

Rows come in groups that share a few nodes of one heart. A focus starts at one of them, so a row
takes about 500 bytes whatever the size of the heart.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from calib.population.illness import draw_labels, with_labels
from calib.population.noise import RECORDED_FROM_MS, qrs_limits, recorded
from calib.population.person import BEAT, PERSON, PersonPrior
from calib.population.placement import PoseUncertainty
from calib.population.population import Population
from calib.population.prior import CONDITIONS
from calib.training.prior.bodies import draw_person
from calib.training.prior.coordinates import COORDINATES, MEASURES, heart_measures, node_coordinates
from calib.training.prior.features import (
    SAMPLES,
    SHAPE_STEP,
    STEP_MS,
    TIME_MS,
    TIMINGS,
    Complexes,
    describe,
    lead_moments,
    standard_moments,
)
from calib.training.recipe import Recipe
from calib.training.rows import ChunkArrays, training_patient
from forward.physiology.model import HeartModel
from forward.support.checks import Default
from forward.tissue.backend import Backend

GROUP, NODES = 32, 128
CHUNK = 8 * GROUP
SCORE_STEP = 1 / 24
"""What one count of a stored score is worth."""

# From a patient whose pose and torso were both measured to one who is unlike the atlas.
_DOUBTS = (0.4, 1.1)
# The errors of `calib.measure` in a recording's onset and offset, as standard deviations.
_LIMIT_ERRORS_MS = (3.0, 6.0)
# How often the chest leads are missing, or else each lead by itself.
_NO_CHEST, _SOME_MISSING, _EACH_MISSING = 0.04, 0.14, 0.25

Layout = dict[str, tuple[tuple[str, ...], tuple[int, ...], Any, str]]
"""Each variable's dimensions after the row, their sizes, its type and its units."""

_BY_ROW: Layout = {
    "pattern": ((), (), np.int8, "1"),
    "conditions": (("condition",), (len(CONDITIONS),), np.int8, "1"),
    "diffusivity": (("domain",), (3,), np.float32, "mm2 s-1"),
    "scores": (("score",), (len(PERSON),), np.int8, "1/24"),
    "qrs_ms": ((), (), np.float32, "ms"),
    "origin": ((), (), np.uint8, "1"),
    "shapes": (("lead", "sample"), (8, SAMPLES), np.int8, "1/24"),
    "timings": (("timing",), (len(TIMINGS),), np.float32, "1"),
    "present": (("lead",), (8,), np.int8, "1"),
    "doubts": (("doubt",), (2,), np.float32, "1"),
}
_BY_GROUP = {
    "coordinates": (("node", "coordinate"), (NODES, len(COORDINATES))),
    "measures": (("measure",), (len(MEASURES),)),
}
FEWEST_SIMULATIONS = 128
VARIABLES = ("heart_index", "group_index", "standard", *_BY_ROW, *_BY_GROUP)


class Prepared(NamedTuple):
    """One patient's model, and what the network is told of its nodes, its heart and its leads."""

    model: HeartModel
    coordinates: np.ndarray
    measures: np.ndarray
    moments: np.ndarray

    @classmethod
    def of(cls, model: HeartModel) -> "Prepared":
        """What is read off a `model`."""
        coordinates, patient = node_coordinates(model.engine.coarse), model.patient
        return cls(model, coordinates, heart_measures(patient.heart), lead_moments(patient))


def prepare(recipe: Recipe, heart: int, backend: Backend = "auto") -> Prepared:
    """The recipe's patient number `heart`, ready for beats."""
    if not isinstance(recipe.hearts, int):
        return Prepared.of(HeartModel(training_patient(recipe, heart)))
    # Users' hearts come with outflow tracts and without.
    outflow = heart % 2 == 1 if recipe.outflow is None else recipe.outflow
    person = draw_person(1000 * recipe.seed + heart, recipe.spacing_mm, recipe.conductor, outflow)
    return Prepared.of(HeartModel(person))


def simulate_chunks(
    recipe: Recipe, heart: int, chunks: list[range], backend: Backend, prepared: Prepared
) -> list[ChunkArrays]:
    """The arrays of each of some `chunks` of a heart's rows."""
    layer_mm = None if isinstance(recipe.layer_mm, Default) else recipe.layer_mm
    population = Population(recipe.prior, layer_mm=layer_mm)
    # A generated person's warnings are of no use to anyone.
    notes = prepared.model.patient.warnings if isinstance(recipe.hearts, tuple) else ()
    shared = {"failure": np.array([""]), "warnings": np.array(notes, dtype=str)}
    randoms = (np.random.default_rng([recipe.seed, heart, rows.start]) for rows in chunks)
    return [
        shared | _chunk(prepared, population, len(rows), random, backend)
        for rows, random in zip(chunks, randoms, strict=True)
    ]


def variables(
    recipe: Recipe, chunks: Iterable[tuple[Any, slice, Any]], layout: Layout = _BY_ROW
) -> dict[str, tuple]:
    """The set's own variables, from each chunk's rows and arrays. A failed row's group is -1."""
    count = recipe.simulations
    arrays = {name: np.zeros((count, *size), kind) for name, (_, size, kind, _) in layout.items()}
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
            for name, (dimensions, _, _, units) in layout.items()
        },
        **{
            name: (("group", *dimensions), np.concatenate(shared[name]), {"units": "1"})
            for name, (dimensions, _) in _BY_GROUP.items()
        },
    }


def _chunk(
    prepared: Prepared,
    population: Population,
    count: int,
    random: np.random.Generator,
    backend: Backend,
) -> ChunkArrays:
    """`count` beats of people who are all in the same doubt, each as a clinic would record it."""
    engine, doubts = prepared.model.engine, random.uniform(*_DOUBTS, 2)
    nodes = random.integers(len(prepared.coordinates), size=(-(-count // GROUP), NODES))
    scores, origins = (
        random.standard_normal((count, len(PERSON))),
        random.integers(NODES, size=count),
    )
    prior = PersonPrior(population, PoseUncertainty(*doubts))
    values = prior.values(scores, random.standard_normal((count, len(BEAT))))
    labels = draw_labels(population.prior, engine.heart, count, random)
    records = with_labels(values, labels, engine.heart, random)
    places = engine.coarse.points[nodes[np.arange(count) // GROUP, origins]]
    records.foci_mm[:, 0] = engine.heart.to_patient(places)

    beats = engine.run(records, backend=backend)
    limits = qrs_limits(beats.signals, beats.times_ms.max(axis=1))
    noise = population.residuals.completed()
    noise = noise._replace(shares=noise.shares[:, None, None] * random.random((count, 1, 1)))
    first = round((TIME_MS[0] - RECORDED_FROM_MS) / STEP_MS)
    signals = recorded(beats.signals, limits, noise, random)[..., first:][..., : len(TIME_MS)]
    found = limits + random.normal(0, _LIMIT_ERRORS_MS, (count, 2))
    at_onset = np.exp(-0.5 * ((TIME_MS - found[:, :1] + 2) / 3) ** 2).astype(np.float32) + 1e-12
    signals -= signals @ (at_onset / at_onset.sum(axis=1, keepdims=True))[..., None]
    complexes = Complexes(signals, found, _draw_present(count, random))
    shapes, timings, present = describe(complexes, prepared.moments, standard_moments())
    rows = {
        "pattern": labels.patterns,
        "conditions": labels.conditions,
        "diffusivity": records.columns("c_myo", "c_lv", "c_rv"),
        "scores": np.rint(scores / SCORE_STEP).clip(-127, 127),
        "qrs_ms": np.diff(limits)[:, 0],
        "origin": origins,
        "shapes": np.rint(shapes / SHAPE_STEP).clip(-127, 127),
        "timings": timings,
        "present": present,
        "doubts": np.tile(doubts, (count, 1)),
    }
    return {name: each.astype(_BY_ROW[name][2]) for name, each in rows.items()} | {
        "coordinates": prepared.coordinates[nodes],
        "measures": np.tile(prepared.measures, (len(nodes), 1)),
    }


def _draw_present(count: int, random: np.random.Generator) -> np.ndarray:
    """(count, 8) which of leads I, II and V1 to V6 each recording has. It has at least one."""
    chance = random.random((count, 1))
    missing = (chance > 1 - _SOME_MISSING) & (random.random((count, 8)) < _EACH_MISSING)
    missing |= (chance < _NO_CHEST) & (np.arange(8) >= 2)
    return ~missing | missing.all(axis=1, keepdims=True)
