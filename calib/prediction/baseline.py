"""The unpaced heart that a prediction starts from."""

from dataclasses import dataclass, replace

import xarray as xr

from calib.ecg.measurement import Measurement
from calib.inverse.calibration import Calibration
from calib.inverse.findings import Findings
from calib.inverse.posterior.plausibility import IMPLAUSIBLE
from calib.inverse.posterior.samples import JointSamples
from forward.cells.repolarisation import Repolarisation
from forward.errors import InputError
from forward.patient import Patient
from forward.pose_correction import PoseCorrector

NO_ECG = (
    "A prediction needs a posterior, which only an ECG's waveform gives. Calibrate again with the "
    "patient's ECG, by the waveform method."
)
_WORKED_OUT = (
    "The calibration has no posterior, so one was worked out from its median beat. Its own "
    "diffusivities and sites were not used."
)


@dataclass(frozen=True, eq=False)
class Baseline:
    """A patient, the recorded beat, and hearts that explain it.

    Attributes:
        recorded: The median beat (lead, time), as `Measurement.beat`.
        gains: By which the simulated `limb` and `chest` leads match it in size, if they are known.
        cells, qt_ms: The fitted action potentials and the recorded QT, if the T wave was fitted.
        qrs_ms: As it was measured.
    """

    patient: Patient
    samples: JointSamples
    recorded: xr.DataArray
    pattern: str | None = None
    gains: dict[str, float] | None = None
    warnings: tuple[str, ...] = ()
    cells: Repolarisation | None = None
    qt_ms: float | None = None
    qrs_ms: float | None = None
    pattern_probability: dict[str, float] | None = None


def baseline_of(calibration: Calibration, seed: int) -> Baseline:
    """The `Baseline` of a calibration to an ECG."""
    if not isinstance(measured := calibration.measured, Measurement):
        raise InputError(NO_ECG)
    patient, status = calibration.patient, calibration.status
    if calibration.samples is None:
        return worked_out(patient, measured, calibration.gains, seed)
    cells = calibration.conduction.repolarisation
    return stored(patient, measured.beat, measured.qrs_ms, calibration, status, cells)


def stored(
    patient: Patient,
    recorded: xr.DataArray,
    qrs_ms: float,
    findings: Findings,
    status: str,
    cells: Repolarisation | None = None,
) -> Baseline:
    """The `Baseline` of `findings` that have samples, with any reason to doubt them."""
    assert findings.samples is not None
    warnings = []
    if status in ("poor_fit", "qrs_out_of_reach"):
        warnings.append(f"The calibration's status is {status}. Do not rely on this prediction.")
    if findings.plausibility is not None and findings.plausibility < IMPLAUSIBLE:
        warnings.append(
            "The ECG is unlike those that the model makes, so the intervals may be far too narrow."
        )
    return Baseline(
        patient,
        findings.samples,
        recorded,
        findings.pattern,
        findings.gains,
        tuple(warnings),
        cells,
        qt_ms=findings.repolarisation.measured_qt_ms if findings.repolarisation else None,
        qrs_ms=qrs_ms,
        pattern_probability=findings.pattern_probability,
    )


def worked_out(
    patient: Patient, measured: Measurement, gains: dict[str, float] | None, seed: int
) -> Baseline:
    """The `Baseline` of a calibration that has a beat but no posterior."""
    from calib.inverse.posterior.inference import infer

    # The posterior allows for an error of pose by itself, and another fit's would bias it.
    is_moved = patient.corrected_pose is not None
    placed = PoseCorrector(patient)(patient.heart.pose) if is_moved else patient
    findings = replace(infer(placed, measured, seed=seed).findings, gains=gains)
    status = "poor_fit" if measured.lead_faults else "ok"
    found = stored(patient, measured.beat, measured.qrs_ms, findings, status)
    return replace(found, warnings=(_WORKED_OUT, *found.warnings))
