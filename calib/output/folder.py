"""Write and read the folders that hold a beat or a calibration."""

import json
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from calib.ecg.measurement import Measurement
from calib.ecg.writing import write_ecg_csv
from calib.inverse.calibration import Calibration
from calib.inverse.estimate import Estimate
from calib.inverse.findings import Findings, Origin, RepolarisationFit, SegmentTime
from calib.output.json_text import to_json
from calib.output.names import (
    ACTIVATION,
    BEAT_FILES,
    CALIBRATION_FILES,
    CELL_DURATIONS,
    DERIVED,
    MAPS,
    MEASURED_ECG,
    PATIENT,
    REPORT,
    RESULT,
    SAMPLES,
    SIMULATED_ECG,
)
from calib.output.samples_file import read_samples, write_samples
from calib.output.vti import SIGNATURE, read_vti, write_vti
from calib.training.recipe import DOMAINS
from forward.anatomy.heart import Heart
from forward.cells.repolarisation import Repolarisation
from forward.errors import InputError, check_type
from forward.patient import Patient
from forward.patient_file import read_patient, with_stored_correction, write_patient
from forward.simulation import Simulation
from forward.support.writing import check_folder, replacing_files
from forward.tissue.conduction import Conduction, Site


def _estimates(by_name: dict[str, Any]) -> dict[str, Estimate]:
    return {name: Estimate(**each) for name, each in by_name.items()}


# How each of `Findings` comes back from its JSON value.
_FROM_JSON: dict[str, Callable[[Any], Any]] = {
    "pattern": str,
    "pattern_probability": dict,
    "origin": lambda origin: Origin(**origin | {"position_mm": tuple(origin["position_mm"])}),
    "segments": lambda rows: tuple(
        SegmentTime(row["segment"], Estimate(**row["activation_ms"])) for row in rows
    ),
    "indices": _estimates,
    "plausibility": float,
    "unconstrained": tuple,
    "gains": dict,
    "pose_correction": dict,
    "map_fit": dict,
    "repolarisation": lambda found: RepolarisationFit(
        **found
        | {name: _estimates(found[name]) for name in ("apd_ms", "gradients_ms")}
        | {"activation_slope": Estimate(**found["activation_slope"])}
        | {"unconstrained": tuple(found["unconstrained"])}
    ),
}


def check_output(folder: Path, names: tuple[str, ...]) -> None:
    """Fail unless `names` can be written in `folder` without destroying a user's own files.

    The first name is a VTK file, whose signature marks the folder as an earlier result.
    """
    check_folder(folder)
    optional = (SAMPLES,) if names == CALIBRATION_FILES else ()
    taken = [name for name in (*names, *optional) if (folder / name).exists()]
    if taken and not _is_signed(folder / names[0]):
        raise InputError(
            f"{folder / taken[0]} exists and is not from an earlier run. Choose another place."
        )
    if names == BEAT_FILES and taken and (folder / RESULT).exists():
        raise InputError(f"{folder} holds a calibration. Choose another place for the beat.")


def save_beat(heart: Heart, beat: Simulation, ecg: xr.DataArray, folder: Path) -> None:
    """Write a simulation's maps and an ECG of it."""
    check_output(folder, BEAT_FILES)
    maps = {} if beat.repolarisation_ms is None else {"repolarisation_ms": beat.repolarisation_ms}
    with replacing_files(folder) as scratch:
        write_ecg_csv(ecg, scratch / SIMULATED_ECG)
        _write_activation(heart, beat.activation_ms, scratch / ACTIVATION, **maps)


def save_calibration(result: Calibration, folder: Path) -> None:
    """Write `CALIBRATION_FILES` and any samples. The folder is whole if it has `result.json`."""
    from calib.output.pages.report import render_page

    check_output(folder, CALIBRATION_FILES)
    text = to_json(result.to_dict(), indent=2) + "\n"
    outdated, is_another = _outdated(folder, text), _is_of_another_ecg(folder, text)
    with replacing_files(folder, outdated=[MEASURED_ECG, SAMPLES], last=RESULT) as scratch:
        maps = {name: values for name in MAPS if (values := getattr(result, name)) is not None}
        if cells := result.conduction.repolarisation:
            maps[CELL_DURATIONS] = cells.apd_ms
        times = result.simulation.activation_ms
        _write_activation(result.patient.heart, times, scratch / ACTIVATION, **maps)
        if result.samples is not None:
            write_samples(result.samples, scratch / SAMPLES)
        write_ecg_csv(result.simulated.beat, scratch / SIMULATED_ECG)
        if isinstance(result.measured, Measurement):
            write_ecg_csv(result.measured.beat, scratch / MEASURED_ECG)
        write_patient(result.patient, scratch / PATIENT)
        (scratch / REPORT).write_text(render_page(result), encoding="utf-8")
        (scratch / RESULT).write_text(text)
    if is_another:
        # No output names its patient, so nothing else would show the slip.
        logging.getLogger("ecgcalib").warning(
            f"warning: {folder} held the calibration of another ECG or beat, which this replaces."
        )
    if outdated:
        # They may hold a user's further work, so they are not removed.
        logging.getLogger("ecgcalib").warning(
            f"warning: {folder} still has {' and '.join(outdated)} from the calibration that this "
            "one replaces. Run export or resolution again, or remove them."
        )


def saved_folder(folder: str | Path) -> Path:
    """The path of a calibration's folder, for which the `Calibration` itself is easily given."""
    check_type(folder, str | PathLike, "folder", "`Calibration.save`, whose folder it names")
    return Path(folder)


def read_result(folder: Path) -> dict[str, Any]:
    """What a calibration's `result.json` holds."""
    with _reading_result(folder) as result:
        return result | {"status": str(result["status"])}


def read_calibrated(folder: str | Path) -> tuple[Patient, Conduction]:
    """The patient and the estimated conduction in a folder that `Calibration.save` wrote."""
    with _reading_result(saved_folder(folder)) as result:
        sites = tuple(
            Site(**site | {"position_mm": tuple(site["position_mm"])}) for site in result["sites"]
        )
        myo, lv, rv = (result["diffusivity_mm2_s"][domain]["value"] for domain in DOMAINS)
        conduction = Conduction(myo, lv, rv, sites)
        moved, found = result.get("pose_correction"), result.get("repolarisation")
        shape = found and (float(found["slowing"]), found["rr_ms"] and float(found["rr_ms"]))
        if moved:
            move = np.array([moved["rotation_deg"], moved["shift_mm"]], float).reshape(2, 3)
    patient = read_patient(Path(folder) / PATIENT)
    if moved and patient.corrected_pose is None:
        # Version 0.1.0 kept the correction in the result alone.
        patient = with_stored_correction(patient, patient.heart.moved_pose(*move))
    if shape:
        path = Path(folder) / ACTIVATION
        if (durations := read_vti(patient.heart, path).get(CELL_DURATIONS)) is None:
            raise InputError(f"{path} lacks the fitted durations. Calibrate and save again.")
        conduction = replace(conduction, repolarisation=Repolarisation(durations, *shape))
    return patient, conduction


def read_findings(folder: str | Path, heart: Heart) -> Findings:
    """The optional results in a calibration's folder, whose patient has this `heart`.

    Each is None if the method, or the version that wrote the folder, did not give it.
    """
    folder, found = Path(folder), {}
    with _reading_result(folder) as result:
        for name, build in _FROM_JSON.items():
            if result.get(name) is not None:
                found[name] = build(result[name])
    stored = read_vti(heart, folder / ACTIVATION)
    found |= {name: stored[name] for name in MAPS if name in stored}
    if (folder / SAMPLES).exists():
        found["samples"] = read_samples(folder / SAMPLES)
    return Findings(**found)


@contextmanager
def _reading_result(folder: Path) -> Iterator[dict[str, Any]]:
    """Yield what `result.json` holds, and blame that file for what the block cannot make of it."""
    path = folder / RESULT
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give the folder of a saved calibration.")
    try:
        yield json.loads(path.read_bytes())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} is missing or damaged. Give the folder of a saved calibration."
        ) from None


def _outdated(folder: Path, new_result: str) -> list[str]:
    """The files in `folder` that were derived from another result than `new_result`."""
    old = folder / RESULT
    changed = old.is_file() and old.read_text(errors="replace") != new_result
    return [name for name in DERIVED if changed and (folder / name).exists()]


def _is_of_another_ecg(folder: Path, new_result: str) -> bool:
    try:
        before = read_result(folder).get("measured")
    except InputError:
        return False
    return (folder / MEASURED_ECG).exists() and before != json.loads(new_result)["measured"]


def _write_activation(heart: Heart, times_ms: np.ndarray, path: Path, **maps: np.ndarray) -> None:
    write_vti(heart, {"activation_ms": times_ms, "domain": heart.domains} | maps, path)


def _is_signed(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return SIGNATURE.encode() in file.read(200)
