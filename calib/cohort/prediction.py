"""Predict for one row of a cohort, unless its folder already holds that very prediction."""

import json
from pathlib import Path
from typing import Any

from calib.output.manifest import is_made_from
from calib.output.names import MANIFEST, PREDICTION, PREDICTION_FILES, PREDICTION_FOLDER
from calib.output.prediction_folder import read_baseline, save_prediction
from calib.output.saving import check_output
from calib.prediction.pipeline import predict_from
from calib.prediction.request import PacingRequest
from forward.errors import InputError
from forward.support.digests import code_digest, digest


def predict_row(calibrated: Path, request: PacingRequest, seed: int) -> dict[str, Any]:
    """The prediction for the folder `calibrated`, as `Prediction.to_dict` gives it.

    It always starts from the stored calibration, so a resumed run gives the same numbers.
    """
    folder = calibrated / PREDICTION_FOLDER
    if folder.is_symlink():
        raise InputError(f"{folder} is a link, which may lead elsewhere. Remove it.")
    check_output(folder, PREDICTION_FILES)
    inputs = digest(repr([code_digest("forward", "calib"), request, seed]), [calibrated / MANIFEST])
    if not is_made_from(folder, inputs):
        save_prediction(predict_from(read_baseline(calibrated, seed), request), folder, inputs)
    record = json.loads((folder / PREDICTION).read_bytes())
    del record["scan"], record["format_version"]
    return record
