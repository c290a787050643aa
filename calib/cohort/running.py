"""Calibrate every row of a cohort's table."""

from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from calib.cohort.one_patient import CohortSettings, calibrate_row
from calib.cohort.overview import unfinished, write_overview
from calib.cohort.table import read_cohort
from calib.inverse.models import read_model
from calib.inverse.pipeline import check_request
from calib.parallel.runner import run_tasks
from calib.parallel.tasks import Task
from calib.population.prior import pattern_index
from calib.prediction.request import make_request
from forward.anatomy.heart import check_layer
from forward.errors import InputError
from forward.presets import get_preset
from forward.support.interrupts import interruptible
from forward.support.wording import current_spellings, worded
from forward.tissue.backend import Backend, check_backend

_NAMED = 10  # how many of the reused rows a notice lists


@interruptible()
def calibrate_cohort(
    table: str | Path,
    out: str | Path,
    *,
    method: str = "auto",
    pattern: str = "auto",
    full_beat: bool = False,
    all_beats: bool = False,
    model: str | Path | None = None,
    pacing: str | None = None,
    fusion_ms: float | None = None,
    scan: bool = False,
    seed: int = 0,
    backend: Backend = "auto",
    beat_at: float | None = None,
    patient: Mapping[str, Any] | None = None,
    reading: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int], None] | None = None,
    notify: Callable[[str], None] | None = None,
) -> list[dict[str, Any]]:
    """Fill `out` with a folder for each patient, `results.csv` and `index.html`.

    A patient whose folder is whole and whose inputs have not changed is not calibrated again.
    Only one run at a time can use `out`.

    Args:
        table: With the columns `id,ecg,heart`, and optionally `electrodes,qrs,axis,beat_at`,
            and `beats`, the path of a table for `read_beats`.
        method, pattern, full_beat, all_beats, seed, backend: As for `calibrate`.
        beat_at: As for `calibrate`, for each row with an ECG and no `beat_at` of its own.
        model: A model's file.
        pacing, fusion_ms, scan: Also `predict` for each row with an ECG, in its folder.
        patient: Further keywords of `forward.prepare_patient`, for every row.
        reading: Keywords of `read_ecg`, for every row.
        workers, scheduler, progress, notify: As for `generate`.

    Returns:
        In order, each row's `id` with the keys of `Calibration.to_dict` and whether it was
        `reused`, or with `error`. Its `prediction` is as `Prediction.to_dict` gives, or None.
    """
    rows, out = read_cohort(table), Path(out).absolute()
    check_request(True, False, None, None, method, full_beat=full_beat, all_beats=all_beats)
    if pattern_index(pattern) is not None and method not in ("auto", "waveform"):
        raise InputError(f"The {method} method has no use for `pattern`. Leave one of them out.")
    if fusion_ms is not None and not (pacing or scan):
        raise InputError("`fusion_ms` is for a prediction. Give it with `pacing`.")
    request = make_request(pacing, (), fusion_ms, scan) if pacing or scan else None
    get_preset((patient or {}).get("preset", "clinical"))
    check_layer((patient or {}).get("layer_mm"))
    if model is not None:
        read_model(model := Path(model).absolute())
    check_backend(backend)
    keywords = dict(patient or {}), dict(reading or {})
    settings = CohortSettings(
        *(out, method, pattern, full_beat, model, request, seed, backend, beat_at),
        *(*keywords, current_spellings(), all_beats),
    )

    records: list[dict[str, Any]] = [
        {"id": row.id, "error": row.problem, "warnings": list(row.warnings)} for row in rows
    ]
    usable = [index for index, row in enumerate(rows) if row.problem is None]
    tasks = (Task(index, partial(calibrate_row, rows[index], settings)) for index in usable)
    outcomes = run_tasks(
        tasks, workers=workers, scheduler=scheduler, backend=backend, notify=notify
    )
    with unfinished(out, rows), closing(outcomes):
        if progress:
            progress(len(rows) - len(usable))
        for index, outcome in outcomes:
            row = rows[index]
            if outcome.error is not None:
                records[index]["error"] = worded(outcome.error)
            else:
                result, reused = outcome.value
                records[index] = {"id": row.id} | result | {"reused": reused}
                records[index]["warnings"] += row.warnings
            if progress:
                progress(1)
        write_overview(out, rows, records)
    if notify and (kept := [record["id"] for record in records if record.get("reused")]):
        more = f" and {len(kept) - _NAMED:,} more" if len(kept) > _NAMED else ""
        notify(
            f"Reused {len(kept):,} of {len(rows):,} rows, whose inputs have not changed: "
            f"{', '.join(kept[:_NAMED])}{more}."
        )
    return records
