"""The unpaced heart that a prediction starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import xarray as xr

from calib.ecg.measurement import Measurement
from calib.inverse.calibration import Calibration
from calib.inverse.findings import Findings
from calib.inverse.posterior.samples import JointSamples
from calib.inverse.verdict import status_of
from forward.cells.repolarisation import Repolarisation
from forward.errors import InputError
from forward.patient import Patient
from forward.pose_correction import PoseCorrector
from forward.support.doubts import Doubt, doubts_among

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
    pattern_given: bool = False


def baseline_of(calibration: Calibration, seed: int) -> Baseline:
    """The `Baseline` of a calibration to an ECG."""
    if not isinstance(measured := calibration.measured, Measurement):
        raise InputError(NO_ECG)
    patient, doubts = calibration.patient, calibration.doubts
    if calibration.samples is None:
        return worked_out(patient, measured, calibration.gains, seed, doubts)
    cells = calibration.conduction.repolarisation
    return stored(patient, measured.beat, measured.qrs_ms, calibration, doubts, cells)


def stored(
    patient: Patient,
    recorded: xr.DataArray,
    qrs_ms: float,
    findings: Findings,
    doubts: Sequence[Doubt],
    cells: Repolarisation | None = None,
) -> Baseline:
    """The `Baseline` of `findings` that have samples, with their calibration's `doubts`."""
    assert findings.samples is not None
    warnings: list[str] = [*doubts_among(doubts)]
    if any(each.severity == "fault" for each in doubts):
        status = status_of(doubts)
        warnings.insert(0, f"The calibration's status is {status}. Do not rely on this prediction.")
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
        pattern_given=bool(findings.pattern_given),
    )


def worked_out(
    patient: Patient,
    measured: Measurement,
    gains: dict[str, float] | None,
    seed: int,
    doubts: Sequence[Doubt] = (),
) -> Baseline:
    """The `Baseline` of a calibration that has a beat but no posterior."""
    from calib.inverse.posterior.inference import infer

    # The posterior allows for an error of pose by itself, and another fit's would bias it.
    is_moved = patient.corrected_pose is not None
    placed = PoseCorrector(patient)(patient.heart.pose) if is_moved else patient
    posterior = infer(placed, measured, seed=seed)
    findings, doubts = replace(posterior.findings, gains=gains), (*doubts, *posterior.doubts)
    found = stored(patient, measured.beat, measured.qrs_ms, findings, doubts)
    return replace(found, warnings=(_WORKED_OUT, *found.warnings))
