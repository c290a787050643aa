"""Read what a prediction starts from in a calibration's folder, and write its own."""

from pathlib import Path

from calib.ecg.reading import read_ecg
from calib.ecg.writing import write_ecg_csv
from calib.output.folder import opened, read_calibrated, read_doubts, read_findings, read_result
from calib.output.json_text import to_json
from calib.output.manifest import write_manifest
from calib.output.names import (
    ACTIVATION,
    INPUTS,
    MEASURED_ECG,
    PREDICTION,
    PREDICTION_FILES,
    REPORT,
    SIMULATED_ECG,
)
from calib.output.saving import check_output
from calib.output.vti import write_vti
from calib.prediction.baseline import NO_ECG, Baseline, make_baseline
from calib.prediction.result import Prediction
from forward.errors import InputError
from forward.support.writing import replacing_files

VERSION = 2
"""Of `prediction.json`. Version 1 had no such key and no `doubts`, and its folder no manifest."""

_MAPS = (
    "activation_ms",
    "activation_mean_ms",
    "activation_sd_ms",
    "unpaced_mean_ms",
    "repolarisation_ms",
)


def read_baseline(folder: Path, seed: int) -> Baseline:
    """The `Baseline` of a saved calibration. `seed` serves if it must be fitted again."""
    with opened(folder, MEASURED_ECG):
        patient, conduction = read_calibrated(folder)
        if not (folder / MEASURED_ECG).exists():
            raise InputError(f"{folder} has no {MEASURED_ECG}. {NO_ECG}")
        findings, beat = read_findings(folder, patient.heart), read_ecg(folder / MEASURED_ECG)
        qrs_ms, doubts = float(read_result(folder)["measured"]["qrs_ms"]), read_doubts(folder)
    return make_baseline(patient, beat, qrs_ms, findings, doubts, conduction.repolarisation, seed)


def save_prediction(result: Prediction, folder: Path, inputs: str | None = None) -> None:
    """Write `PREDICTION_FILES`. `inputs` is as for `write_manifest`."""
    from calib.output.pages.prediction import render_prediction

    check_output(folder, PREDICTION_FILES)
    scan = [row.to_dict() for row in result.scan] or None
    record = result.to_dict() | {"scan": scan, "format_version": VERSION}
    with replacing_files(folder, outdated=[INPUTS], last=PREDICTION) as scratch:
        maps = {name: each for name in _MAPS if (each := getattr(result, name)) is not None}
        write_vti(result.baseline.patient.heart, maps, scratch / ACTIVATION)
        write_ecg_csv(result.ecg, scratch / SIMULATED_ECG)
        (scratch / REPORT).write_text(render_prediction(result), encoding="utf-8")
        (scratch / PREDICTION).write_text(to_json(record, indent=2) + "\n")
        write_manifest(scratch, inputs)
