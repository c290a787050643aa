"""Write the folders that hold a beat or a calibration."""

import json
import logging
from pathlib import Path

import numpy as np
import xarray as xr

from calib.ecg.measurement import Measurement
from calib.ecg.writing import write_ecg_csv
from calib.inverse.calibration import Calibration
from calib.output.json_text import to_json
from calib.output.manifest import listed_under, lists_all, write_manifest
from calib.output.names import (
    ACTIVATION,
    BEAT_FILES,
    BEATS,
    CALIBRATION_FILES,
    CELL_DURATIONS,
    DERIVED,
    INPUTS,
    MAPS,
    MEASURED_ECG,
    PATIENT,
    POSTERIOR_FILES,
    PREDICTION,
    REPORT,
    RESULT,
    SIMULATED_ECG,
)
from calib.output.samples_file import write_samples
from calib.output.vti import SIGNATURE, write_vti
from forward.anatomy.heart import Heart
from forward.errors import InputError
from forward.patient_file import write_patient
from forward.simulation import Simulation
from forward.support.writing import check_folder, replacing_files


def check_output(folder: Path, names: tuple[str, ...]) -> None:
    """Fail unless `names` can be written in `folder` without destroying a user's own files.

    The first name is a VTK file. Its signature, or a manifest, marks an earlier result.
    """
    check_folder(folder)
    optional = POSTERIOR_FILES if names == CALIBRATION_FILES else ()
    taken = [name for name in (*names, *optional) if (folder / name).exists()]
    if taken and not (_is_signed(folder / names[0]) or lists_all(folder, taken)):
        raise InputError(
            f"{folder / taken[0]} exists and is not from an earlier run. Choose another place."
        )
    # These kinds of result have files of the same names.
    for last, kind in ((RESULT, "calibration"), (PREDICTION, "prediction")):
        if names[0] == ACTIVATION and last not in names and (folder / last).exists():
            raise InputError(f"{folder} holds a {kind}. Choose another place.")


def save_beat(heart: Heart, beat: Simulation, ecg: xr.DataArray, folder: Path) -> None:
    """Write a simulation's maps and an ECG of it."""
    check_output(folder, BEAT_FILES)
    maps = {} if beat.repolarisation_ms is None else {"repolarisation_ms": beat.repolarisation_ms}
    with replacing_files(folder) as scratch:
        write_ecg_csv(ecg, scratch / SIMULATED_ECG)
        _write_activation(heart, beat.activation_ms, scratch / ACTIVATION, **maps)


def save_calibration(result: Calibration, folder: Path, inputs: str | None = None) -> None:
    """Write `CALIBRATION_FILES` and any samples and beats. `inputs` is as for `write_manifest`."""
    from calib.output.pages.report import render_page

    check_output(folder, CALIBRATION_FILES)
    text = to_json(result.to_dict(), indent=2) + "\n"
    outdated, is_another = _outdated(folder, text), _is_of_another_ecg(folder, text)
    others, earlier = (result.beats or ())[1:], listed_under(folder, BEATS)
    names = [
        f"{BEATS}/{at + 1}/{x}" for at in range(len(others)) for x in (*BEAT_FILES, MEASURED_ECG)
    ]
    if taken := [name for name in names if (folder / name).exists() and name not in earlier]:
        raise InputError(
            f"{folder / taken[0]} exists and is not from an earlier run. Choose another place."
        )
    gone = [MEASURED_ECG, *POSTERIOR_FILES, INPUTS, *earlier]
    with replacing_files(folder, outdated=gone, last=RESULT) as scratch:
        for number, beat in enumerate(others, 1):
            (own := scratch / BEATS / str(number)).mkdir(parents=True)
            write_ecg_csv(beat.measured.beat, own / MEASURED_ECG)
            write_ecg_csv(beat.simulated.beat, own / SIMULATED_ECG)
            _write_activation(result.patient.heart, beat.simulation.activation_ms, own / ACTIVATION)
        maps = {name: values for name in MAPS if (values := getattr(result, name)) is not None}
        if cells := result.conduction.repolarisation:
            maps[CELL_DURATIONS] = cells.apd_ms
        times = result.simulation.activation_ms
        _write_activation(result.patient.heart, times, scratch / ACTIVATION, **maps)
        if result.samples is not None:
            write_samples(result.samples, scratch)
        write_ecg_csv(result.simulated.beat, scratch / SIMULATED_ECG)
        if isinstance(result.measured, Measurement):
            write_ecg_csv(result.measured.beat, scratch / MEASURED_ECG)
        write_patient(result.patient, scratch / PATIENT)
        (scratch / REPORT).write_text(render_page(result), encoding="utf-8")
        (scratch / RESULT).write_text(text)
        write_manifest(scratch, inputs)
    if is_another:
        # No output names its patient, so nothing else would show the slip.
        logging.getLogger("ecgcalib").warning(
            f"warning: {folder} held the calibration of another ECG or beat, which this replaces."
        )
    if outdated:
        # They may hold a user's further work, so they are not removed.
        logging.getLogger("ecgcalib").warning(
            f"warning: {folder} still has {' and '.join(outdated)} from the calibration that this "
            "one replaces. Make them again, or remove them."
        )


def _outdated(folder: Path, new_result: str) -> list[str]:
    """The files in `folder` that were derived from another result than `new_result`."""
    old = folder / RESULT
    changed = old.is_file() and old.read_text(errors="replace") != new_result
    return [name for name in DERIVED if changed and (folder / name).exists()]


def _is_of_another_ecg(folder: Path, new_result: str) -> bool:
    try:
        before = json.loads((folder / RESULT).read_bytes())["measured"]
    except (OSError, ValueError, KeyError, TypeError):
        return False
    return (folder / MEASURED_ECG).exists() and before != json.loads(new_result)["measured"]


def _write_activation(heart: Heart, times_ms: np.ndarray, path: Path, **maps: np.ndarray) -> None:
    write_vti(heart, {"activation_ms": times_ms, "domain": heart.domains} | maps, path)


def _is_signed(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return SIGNATURE.encode() in file.read(200)
