"""Tell whether the files of a calibration without a manifest, of 0.1.0 or 0.2.0, belong together.

Its `result.json` has figures that were worked out from each of the others.
"""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from calib.ecg.reading import read_ecg
from calib.inverse.verdict import beat_correlation
from calib.output.names import ACTIVATION, MEASURED_ECG, PATIENT, RESULT, SAMPLES, SIMULATED_ECG
from calib.output.samples_file import stored_samples
from calib.output.vti import read_vti
from forward.errors import InputError
from forward.patient import Patient
from forward.physiology.coarse import CoarseHeart
from forward.simulation import lv_delay_ms

# The stored samples are a third of those behind the mean map. Chance leaves about a tenth of their
# spread between the two means.
_CHANCE, _LEAST_MS = 0.3, 0.5


def check_belonging(
    folder: Path, result: dict[str, Any], patient: Patient, names: Collection[str]
) -> None:
    """Fail unless `patient`, as it is stored, and the files `names` are those of `result`."""

    def require(agrees: object, *files: str) -> None:
        if not agrees:
            raise InputError(
                f"{folder}: {' and '.join(files)} are not of one calibration. Restore the folder, "
                "or calibrate again."
            )

    heart, stated = patient.heart, result["provenance"]
    own = patient.preset.name, patient.conductor, heart.spacing_mm
    require(own == (stated["preset"], stated["conductor"], stated["spacing_mm"]), PATIENT, RESULT)
    if (pose := patient.corrected_pose) is not None:
        moved = result.get("pose_correction")
        move = moved and map(np.array, (moved["rotation_deg"], moved["shift_mm"]))
        require(move and np.allclose(pose, heart.moved_pose(*move), atol=0.01), PATIENT, RESULT)
    if ACTIVATION in names or (folder / ACTIVATION).exists():
        maps = read_vti(heart, folder / ACTIVATION)
        delays = np.array([lv_delay_ms(heart, maps["activation_ms"]), result["lv_delay_ms"]], float)
        require(
            np.isclose(delays[0], delays[1], atol=0.05, equal_nan=True), ACTIVATION, PATIENT, RESULT
        )
    if SAMPLES in names and (folder / SAMPLES).exists():
        coarse, times = (
            CoarseHeart(heart),
            getattr(stored_samples(folder), "times_ms", np.zeros((0, 0))),
        )
        require(
            "activation_mean_ms" in maps and times.shape[1] == len(coarse.volumes), SAMPLES, RESULT
        )
        apart = coarse.refined(times.mean(axis=0)) - maps["activation_mean_ms"]
        allowed = _LEAST_MS + _CHANCE * np.sqrt(np.mean(times.var(axis=0)))
        require(np.sqrt(np.mean(apart**2)) < allowed, SAMPLES, RESULT)
    beats = [folder / name for name in (MEASURED_ECG, SIMULATED_ECG)]
    if {MEASURED_ECG, SIMULATED_ECG} & set(names) and all(map(Path.exists, beats)):
        found = beat_correlation(
            read_ecg(beats[0]), read_ecg(beats[1]), result["measured"]["qrs_ms"]
        )
        require(
            abs(found - (result["lead_correlation"] or 0)) < 0.005,
            MEASURED_ECG,
            SIMULATED_ECG,
            RESULT,
        )
