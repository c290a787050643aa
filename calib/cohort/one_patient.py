"""Calibrate one row of a cohort, unless its folder already holds that very result."""

import json
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from calib.cohort.prediction import predict_row
from calib.cohort.table import CohortRow
from calib.ecg.reading import read_ecg
from calib.inverse.models import read_model
from calib.inverse.observations.beat_table import read_beats
from calib.inverse.pipeline import calibrate
from calib.output.manifest import is_made_from
from calib.output.names import CALIBRATION_FILES, RESULT
from calib.output.saving import check_output, save_calibration
from calib.prediction.request import PacingRequest
from forward.anatomy.reading import heart_files
from forward.errors import InputError
from forward.patient import Patient
from forward.preparation import prepare_patient
from forward.support.digests import code_digest, digest
from forward.support.wording import spelled
from forward.tissue.backend import Backend


@dataclass(frozen=True, eq=False)
class CohortSettings:
    """The arguments of `calibrate_cohort` that apply to every row.

    `spellings` are the caller's names for the options that messages mention.
    """

    out: Path
    method: str
    pattern: str
    full_beat: bool
    model: Path | None
    prediction: PacingRequest | None
    seed: int
    backend: Backend
    beat_at: float | None
    patient: dict[str, Any]
    reading: dict[str, Any]
    spellings: dict[str, str]
    all_beats: bool = False


def calibrate_row(row: CohortRow, settings: CohortSettings) -> tuple[dict[str, Any], bool]:
    """The row's result with its `prediction`, and whether the calibration was there already."""
    record, reused = _calibrated(row, settings)
    record["prediction"] = None
    if settings.prediction is not None and row.ecg is None:
        record["warnings"].append("The row has no ECG, so it has no prediction.")
    elif settings.prediction is not None:
        with spelled(settings.spellings):
            found = predict_row(settings.out / row.folder, settings.prediction, settings.seed)
        record["prediction"] = found
        for key in ("warnings", "doubts"):
            record[key] += [each for each in found[key] if each not in record[key]]
    return record, reused


def _calibrated(row: CohortRow, settings: CohortSettings) -> tuple[dict[str, Any], bool]:
    """The row's result as `Calibration.to_dict` gives it, and whether it was there already."""
    folder = settings.out / row.folder
    if folder.is_symlink():
        raise InputError(f"{folder} is a link, which may lead elsewhere. Remove it.")
    check_output(folder, CALIBRATION_FILES)
    ecg = None if row.ecg is None else read_ecg(row.ecg, **settings.reading)
    anatomy = _Anatomy(row, settings)
    target: list[Any] = [row.qrs_ms, row.axis_deg]
    beats = [] if row.beats is None else read_beats(row.beats, **settings.reading)
    target += [(each.beat_at, each.pattern, each.paced_at) for each in beats]
    for each in (x for x in (ecg, *(beat.ecg for beat in beats)) if x is not None):
        notes = {name: value for name, value in each.attrs.items() if name != "source"}
        target += [
            each.lead.values.tolist(),
            each.time.values.tolist(),
            each.values.tolist(),
            notes,
        ]
    recipe = [code_digest("forward", "calib"), anatomy.key, settings.method, settings.seed, target]
    beat_at = settings.beat_at if row.beat_at is None and ecg is not None else row.beat_at
    recipe += [settings.backend, beat_at, settings.pattern, settings.full_beat, settings.all_beats]
    inputs = digest(repr(recipe), [settings.model] if settings.model else [])
    if is_made_from(folder, inputs):
        return json.loads((folder / RESULT).read_bytes()), True

    result = calibrate(
        ecg,
        _prepared(anatomy),
        qrs_ms=row.qrs_ms if ecg is None else None,
        axis_deg=row.axis_deg if ecg is None else None,
        beat_at=beat_at,
        method=settings.method,
        pattern="auto" if ecg is None else settings.pattern,
        model=None if settings.model is None else read_model(settings.model),
        seed=settings.seed,
        backend=settings.backend,
        full_beat=settings.full_beat and ecg is not None,
        all_beats=settings.all_beats and ecg is not None,
        beats=beats,
    )
    with spelled(settings.spellings):
        save_calibration(result, folder, inputs)
    return json.loads((folder / RESULT).read_bytes()), False


class _Anatomy:
    """A row's arguments of `prepare_patient`, equal to another's if their files' contents are."""

    def __init__(self, row: CohortRow, settings: CohortSettings) -> None:
        own: dict[str, Any] = {"heart": row.heart, "electrodes": row.electrodes}
        options = dict(settings.patient)
        if row.voxel_size_mm is not None:
            options["voxel_size_mm"] = row.voxel_size_mm
        self.arguments = options | own
        files = [] if row.heart is None else heart_files(row.heart)
        files += [] if row.electrodes is None else [row.electrodes]
        files += (
            [] if (torso := settings.patient.get("torso")) is None else heart_files(Path(torso))
        )
        given = [name for name, path in own.items() if path is not None]
        try:
            self.key = digest(repr([given, sorted(options.items())]), files)
        except OSError:
            # The readers know what to say about a file that cannot be opened.
            prepare_patient(**self.arguments)
            raise

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Anatomy) and self.key == other.key


@lru_cache(maxsize=1)
def _prepared(anatomy: _Anatomy) -> Patient:
    return prepare_patient(**anatomy.arguments)
