"""What a worker does: prepare a recipe's patient, and simulate some of its rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from calib.ecg.measurement import measure
from calib.parallel.tasks import explain
from calib.training.recipe import Recipe
from calib.training.sampling import draw_for, vary_patient, vary_sites
from calib.training.scouts import scout_beats, wrap
from calib.training.set_file import SCOUTS
from forward.anatomy.cohort import make_heart
from forward.errors import InputError, is_out_of_memory
from forward.patient import Patient, make_patient
from forward.preparation import prepare_patient
from forward.simulation import Simulation, sweep_variants
from forward.tissue.backend import Backend
from forward.tissue.conduction import Conduction

BATCH = 5
"""Rows that share one pose, fibre angle and layer, since moving the heart costs two beats."""

CHUNK = 4 * BATCH
"""Rows that are stored together: seconds of work, against milliseconds to schedule and store it."""

ChunkArrays = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class TrainingRow:
    """One simulated row of a training set. What a failure left unknown is NaN or None.

    Attributes:
        values: (5,) cMyo, cLV, cRV, QRS duration and axis.
        failure: Why it has no features, or "".
        beat: With the noisy ECG that was measured.
        onset_ms: Of its QRS.
    """

    values: np.ndarray
    failure: str = ""
    beat: Simulation | None = None
    onset_ms: float = np.nan


@dataclass(frozen=True, eq=False)
class _Draw:
    """What one row is to simulate, and its own stream of noise."""

    patient: Patient
    conduction: Conduction
    noise: np.random.Generator


def training_patient(recipe: Recipe, heart: int) -> Patient:
    """The patient of the recipe's heart number `heart`, before any variation."""
    of_heart: dict[str, Any] = {"spacing_mm": recipe.spacing_mm, "outflow": recipe.adds_outflow}
    of_patient = {name: getattr(recipe, name) for name in ("layer_mm", "preset", "conductor")}
    if isinstance(recipe.hearts, int):
        return make_patient(make_heart(1000 * recipe.seed + heart, **of_heart), **of_patient)
    options = dict(vars(recipe.hearts[heart]))
    return prepare_patient(options.pop("file"), **options, **of_heart, **of_patient)


def prepare(recipe: Recipe, heart: int, backend: Backend = "auto") -> tuple[Patient, ChunkArrays]:
    """Make the recipe's patient number `heart` and run its scouts. Returns it and their arrays."""
    patient = training_patient(recipe, heart)
    beats, measured = zip(*scout_beats(patient, backend), strict=True)
    about = {"scouts": np.array([[each.qrs_ms, each.axis_deg] for each in measured])}
    if "ecg" in recipe.keep:
        about["scout_ecg"] = _stack_ecgs(list(beats))
        about["start_ms"] = beats[0].ecg.time.values[:1]
        about["scout_onset_ms"] = np.array([each.onset_ms for each in measured])
    if "activation" in recipe.keep:
        about["position_mm"] = patient.heart.to_patient(patient.heart.points).astype(np.float32)
    about["warnings"] = np.array(patient.warnings, dtype=str)
    return patient, about


def simulate_chunks(
    recipe: Recipe,
    heart: int,
    chunks: list[range],
    backend: Backend,
    prepared: tuple[Patient, ChunkArrays],
) -> list[ChunkArrays]:
    """Simulate some `chunks` of a heart's rows in one sweep, and give each one's arrays."""
    patient, _ = prepared
    batches = [rows[at : at + BATCH] for rows in chunks for at in range(0, len(rows), BATCH)]
    done = simulate_batches(recipe, heart, patient, batches, backend)
    return [_chunk(recipe, rows, list(islice(done, len(rows))), prepared) for rows in chunks]


def variables(recipe: Recipe, chunks: Iterable[tuple[Any, slice, Any]]) -> dict[str, tuple]:
    """The set's own variables, from each chunk's key, rows and arrays."""
    values = np.full((recipe.simulations, 5), np.nan)
    scouts = np.full((recipe.heart_count, len(SCOUTS), 2), np.nan)
    for (heart, _), rows, chunk in chunks:
        if chunk is not None:
            values[rows], scouts[heart] = chunk["values"], chunk["scouts"]
    return {
        "diffusivity": (("row", "domain"), values[:, :3], {"units": "mm2 s-1"}),
        "qrs_ms": ("row", values[:, 3], {"units": "ms"}),
        "axis_deg": ("row", values[:, 4], {"units": "degree"}),
        "scout": ("scout", list(SCOUTS)),
        "scout_qrs_ms": (("heart", "scout"), scouts[..., 0], {"units": "ms"}),
        "scout_axis_deg": (("heart", "scout"), scouts[..., 1], {"units": "degree"}),
    }


def simulate_batches(
    recipe: Recipe, heart: int, patient: Patient, batches: list[range], backend: Backend = "auto"
) -> Iterator[TrainingRow]:
    """Simulate and measure the rows of some `batches` of a heart, and yield them in order."""
    draws = [draw for rows in batches for draw in _draw_batch(recipe, heart, patient, rows)]
    beats = _beats([draw for draw in draws if isinstance(draw, _Draw)], backend)
    for draw in draws:
        if isinstance(draw, _Draw):
            yield _measured(recipe, draw, next(beats))
        else:
            yield TrainingRow(np.full(5, np.nan), draw)


def _draw_batch(recipe: Recipe, heart: int, patient: Patient, rows: range) -> list[_Draw | str]:
    """For rows that share a variation of the patient, each one's draw or why there is none."""
    random, variation = np.random.default_rng([recipe.seed, heart, rows.start]), recipe.variation
    try:
        patient = vary_patient(patient, variation, random)
    except Exception as error:
        return [_reason(error) for _ in rows]
    drawn = [draw_for(recipe, random) for _ in rows]
    conductions = [
        replace(Conduction(*c), sites=vary_sites(patient.sites, variation, random)) for c in drawn
    ]
    # Each row has its own stream, because the length of its noise depends on the beat.
    streams = random.spawn(len(rows))
    return [_Draw(patient, *each) for each in zip(conductions, streams, strict=True)]


def _beats(draws: list[_Draw], backend: Backend) -> Iterator[Simulation | str]:
    """Each draw's beat, or the reason that it failed."""
    done = 0
    try:
        for beat in sweep_variants([(d.patient, d.conduction) for d in draws], backend):
            done += 1
            yield beat
    except Exception as error:
        reason = _reason(error)
        if len(draws) == 1:
            yield reason
            return
        # A batch fails as a whole, so each of the rest gets a trial of its own.
        for draw in draws[done:]:
            yield from _beats([draw], backend)


def _reason(error: Exception) -> str:
    """Say why a row failed. A lack of memory is no fault of the row's, and is raised."""
    if is_out_of_memory(error):
        raise error
    return explain(error)


def _measured(recipe: Recipe, draw: _Draw, beat: Simulation | str) -> TrainingRow:
    """The row of a `beat`, or of its failure, with the recipe's noise and errors of measurement."""
    drawn, noise = draw.conduction.diffusivities, draw.noise
    unmeasured, variation = np.append(drawn, [np.nan, np.nan]), recipe.variation
    if isinstance(beat, str):
        return TrainingRow(unmeasured, beat)
    errors = noise.normal(size=2) * (variation.qrs_ms, variation.axis_deg)
    ecg = beat.ecg + variation.noise_mv * noise.normal(size=beat.ecg.shape[::-1]).T
    beat = replace(beat, ecg=ecg)
    try:
        measured = measure(ecg, draw.patient.preset.qrs_limits)
    except InputError as error:
        return TrainingRow(unmeasured, explain(error), beat)
    features = [measured.qrs_ms + errors[0], wrap(measured.axis_deg + errors[1])]
    return TrainingRow(np.append(drawn, features), "", beat, measured.onset_ms)


def _chunk(
    recipe: Recipe, rows: range, done: list[TrainingRow], prepared: tuple[Patient, ChunkArrays]
) -> ChunkArrays:
    """The arrays of finished rows. A heart's first chunk also holds what is kept about it."""
    patient, about = prepared
    chunk = {
        "values": np.array([row.values for row in done]),
        "failure": np.array([row.failure for row in done]),
        "scouts": about["scouts"],
    }
    if "ecg" in recipe.keep:
        chunk["ecg"] = _stack_ecgs([row.beat for row in done])
        chunk["start_ms"] = about["start_ms"]
        chunk["onset_ms"] = np.array([row.onset_ms for row in done])
    if "activation" in recipe.keep:
        unknown = np.full(patient.heart.nodes, np.nan)
        maps = [unknown if row.beat is None else row.beat.activation_ms for row in done]
        chunk["activation_ms"] = np.array(maps, dtype=np.float32)
    return chunk if rows.start else chunk | about


def _stack_ecgs(beats: list[Simulation | None]) -> np.ndarray:
    """(beats, 12, time), with NaN after each one's end."""
    length = max((beat.ecg.sizes["time"] for beat in beats if beat), default=0)
    stacked = np.full((len(beats), 12, length), np.nan, dtype=np.float32)
    for signals, beat in zip(stacked, beats, strict=True):
        if beat:
            signals[:, : beat.ecg.sizes["time"]] = beat.ecg.values
    return stacked
