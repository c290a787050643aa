"""Read what a prediction starts from in a calibration's folder, and write its own."""

from pathlib import Path

from calib.ecg.measurement import measure
from calib.ecg.reading import read_ecg
from calib.ecg.writing import write_ecg_csv
from calib.output.folder import check_output, read_calibrated, read_findings, read_result
from calib.output.json_text import to_json
from calib.output.names import ACTIVATION, MEASURED_ECG, REPORT, RESULT, SIMULATED_ECG
from calib.output.vti import write_vti
from calib.prediction.baseline import NO_ECG, Baseline, stored, worked_out
from calib.prediction.result import Prediction
from forward.errors import InputError
from forward.support.writing import replacing_files

PREDICTION = "prediction.json"
PREDICTION_FILES = (ACTIVATION, SIMULATED_ECG, REPORT, PREDICTION)

_MAPS = (
    "activation_ms",
    "activation_mean_ms",
    "activation_sd_ms",
    "unpaced_mean_ms",
    "repolarisation_ms",
)


def read_baseline(folder: Path, seed: int) -> Baseline:
    """The `Baseline` of a saved calibration. `seed` serves if its posterior must be worked out."""
    patient, conduction = read_calibrated(folder)
    if not (folder / MEASURED_ECG).exists():
        raise InputError(f"{folder} has no {MEASURED_ECG}. {NO_ECG}")
    findings, beat = read_findings(folder, patient.heart), read_ecg(folder / MEASURED_ECG)
    if findings.samples is not None:
        result, cells = read_result(folder), conduction.repolarisation
        return stored(
            patient, beat, result["measured"]["qrs_ms"], findings, result["status"], cells
        )
    return worked_out(patient, measure(beat), findings.gains, seed)


def check_prediction_output(folder: Path) -> None:
    """Fail unless a prediction can be written in `folder` without destroying anything else."""
    check_output(folder, PREDICTION_FILES)
    if (folder / RESULT).exists():
        raise InputError(f"{folder} holds a calibration. Choose another place for the prediction.")


def save_prediction(result: Prediction, folder: Path) -> None:
    """Write `PREDICTION_FILES`. The folder is whole if it has the last."""
    from calib.output.pages.prediction import render_prediction

    check_prediction_output(folder)
    record = result.to_dict() | {"scan": [row.to_dict() for row in result.scan] or None}
    with replacing_files(folder, last=PREDICTION) as scratch:
        maps = {name: each for name in _MAPS if (each := getattr(result, name)) is not None}
        write_vti(result.baseline.patient.heart, maps, scratch / ACTIVATION)
        write_ecg_csv(result.ecg, scratch / SIMULATED_ECG)
        (scratch / REPORT).write_text(render_prediction(result), encoding="utf-8")
        (scratch / PREDICTION).write_text(to_json(record, indent=2) + "\n")
