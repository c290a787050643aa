"""A set of labelled ECGs: what a worker simulates, and the table that its labels go in."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from calib.population.noise import RECORDED_FROM_MS, qrs_limits, recorded
from calib.population.people import generated_person
from calib.population.population import Population
from calib.population.prior import CONDITIONS
from calib.training.recipe import Recipe
from calib.training.rows import ChunkArrays, training_patient
from forward.anatomy.places import SITE_NAMES, site_names
from forward.anatomy.segments import SEGMENTS, aha_segments, segment_means
from forward.physiology.batches.leads import STEP_MS
from forward.physiology.model import HeartModel
from forward.physiology.parameters import PARAMETERS
from forward.physiology.scar import imaged_scar_shares, scar_density
from forward.support.checks import Default
from forward.tissue.backend import Backend
from forward.torso.leads import FROM_INDEPENDENT

CHUNK = 256

# Each variable's dimensions after the row, their sizes, what a failed row has, and its attributes.
_BY_ROW: dict[str, tuple[tuple[str, ...], tuple[int, ...], Any, dict[str, str]]] = {
    "pattern": ((), (), np.int8(-1), {"comment": "0 normal, 1 left_block, 2 right_block, 3 focal"}),
    "conditions": (("condition",), (len(CONDITIONS),), np.int8(0), {}),
    "diffusivity": (("domain",), (3,), np.float32(np.nan), {"units": "mm2 s-1"}),
    "qrs_ms": ((), (), np.float32(np.nan), {"units": "ms"}),
    "focus_mm": (("axis",), (3,), np.float32(np.nan), {"units": "mm"}),
    "focus_site": ((), (), np.int8(-1), {"comment": "an index into site, or -1"}),
    "scar_share": (("segment",), (len(SEGMENTS),), np.float32(0), {"units": "1"}),
    "parameters": (("parameter",), (len(PARAMETERS),), np.float32(np.nan), {}),
}
VARIABLES = ("heart_index", *_BY_ROW)


class Prepared(NamedTuple):
    """One heart: its model, each node's site (n,) and segment (n,), and its imaged scar (18,)."""

    model: HeartModel
    sites: np.ndarray
    segments: np.ndarray
    imaged_scar: np.ndarray


def prepare(recipe: Recipe, heart: int, backend: Backend = "auto") -> Prepared:
    """The recipe's patient number `heart`, ready for records."""
    if isinstance(recipe.hearts, int):
        seed = 1000 * recipe.seed + heart
        patient = generated_person(seed, recipe.spacing_mm, recipe.conductor, recipe.adds_outflow)
    else:
        patient = training_patient(recipe, heart)
    segments = aha_segments(patient.heart)
    imaged = imaged_scar_shares(patient.heart, segments)
    return Prepared(HeartModel(patient), site_names(patient.heart), segments, imaged)


def simulate_chunks(
    recipe: Recipe, heart: int, chunks: list[range], backend: Backend, prepared: Prepared
) -> list[ChunkArrays]:
    """The arrays of each of some `chunks` of a heart's rows."""
    layer_mm = None if isinstance(recipe.layer_mm, Default) else recipe.layer_mm
    population = Population(recipe.prior, layer_mm=layer_mm)
    return [
        _chunk(recipe, population, prepared, rows, [recipe.seed, heart, rows.start], backend)
        for rows in chunks
    ]


def variables(recipe: Recipe, chunks: Iterable[tuple[Any, slice, Any]]) -> dict[str, tuple]:
    """The set's own variables, from each chunk's rows and arrays."""
    count = recipe.simulations
    arrays = {name: np.full((count, *size), fill) for name, (_, size, fill, _) in _BY_ROW.items()}
    for _, rows, chunk in chunks:
        for name, array in arrays.items() if chunk is not None else ():
            array[rows] = chunk[name]
    names = {
        "condition": CONDITIONS,
        "site": SITE_NAMES,
        "segment": SEGMENTS,
        "parameter": PARAMETERS,
    }
    return {name: (name, list(each)) for name, each in names.items()} | {
        name: (("row", *dimensions), arrays[name], attributes)
        for name, (dimensions, _, _, attributes) in _BY_ROW.items()
    }


def _chunk(
    recipe: Recipe,
    population: Population,
    prepared: Prepared,
    rows: range,
    seed: list[int],
    backend: Backend,
) -> ChunkArrays:
    patient, engine, random = (
        prepared.model.patient,
        prepared.model.engine,
        np.random.default_rng(seed),
    )
    records, labels = population.draw_arrays(patient, len(rows), random)
    beats = engine.run(records, recipe.full_beat, backend)
    limits = qrs_limits(beats.signals, beats.times_ms.max(axis=1))
    signals = recorded(beats.signals, limits, population.residuals, random, recipe.full_beat)
    scar_shares, focal = np.tile(prepared.imaged_scar, (len(rows), 1)), labels.origins >= 0
    for beat, density in zip(*scar_density(engine.scar_places, records), strict=True):
        scar_shares[beat] = np.nan_to_num(segment_means(prepared.segments, density))
    chunk = {
        "pattern": labels.patterns,
        "conditions": labels.conditions,
        "diffusivity": records.columns("c_myo", "c_lv", "c_rv"),
        "qrs_ms": np.diff(limits)[:, 0],
        "focus_mm": np.where(focal[:, None], records.foci_mm[:, 0], np.nan),
        "focus_site": np.where(focal, prepared.sites[labels.origins], -1),
        "scar_share": scar_shares,
        "parameters": records.values.astype(np.float32),
        # Whole microvolts, as devices keep.
        "ecg": np.round(FROM_INDEPENDENT.astype(np.float32) @ signals, 3),
        "onset_ms": limits[:, 0],
        "start_ms": np.array([RECORDED_FROM_MS]),
        "step_ms": np.array([STEP_MS]),
        "failure": np.array([""]),
        # A generated person's warnings are of no use to anyone.
        "warnings": np.array(
            patient.warnings if isinstance(recipe.hearts, tuple) else (), dtype=str
        ),
    }
    if "activation" in recipe.keep:
        chunk["activation_ms"] = engine.maps(beats).astype(np.float32)
        chunk["position_mm"] = patient.heart.to_patient(patient.heart.points).astype(np.float32)
    return chunk
