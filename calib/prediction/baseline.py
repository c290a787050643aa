"""The unpaced heart that a prediction starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import xarray as xr

from calib.ecg.measurement import Measurement
from calib.inverse.calibration import Calibration
from calib.inverse.findings import Findings
from calib.inverse.pipeline import calibrate
from calib.inverse.posterior.samples import Samples
from calib.inverse.verdict import status_of
from forward.cells.repolarisation import Repolarisation
from forward.errors import InputError
from forward.patient import Patient
from forward.support.doubts import Doubt, doubts_among

NO_ECG = (
    "A prediction needs the posterior of a recorded beat. Calibrate again with the patient's ECG, "
    "by the waveform method."
)
_FITTED_AGAIN = (
    "The calibration has no hearts that can be paced, so a posterior was worked out again from its "
    "median beat. Its own diffusivities and sites were not used."
)


@dataclass(frozen=True, eq=False)
class Baseline:
    """The recorded beat, and hearts that explain it.

    Attributes:
        patient: That of the central sample.
        recorded: The median beat (lead, time), as `Measurement.beat`.
        gains: By which the simulated `limb` and `chest` leads match it in size.
        cells, qt_ms: The central action potentials and the recorded QT, if the T wave was fitted.
        qrs_ms: As it was measured.
    """

    patient: Patient
    samples: Samples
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
    cells, doubts = calibration.conduction.repolarisation, calibration.doubts
    return make_baseline(
        calibration.patient, measured.beat, measured.qrs_ms, calibration, doubts, cells, seed
    )


def make_baseline(
    patient: Patient,
    recorded: xr.DataArray,
    qrs_ms: float,
    findings: Findings,
    doubts: Sequence[Doubt],
    cells: Repolarisation | None,
    seed: int,
) -> Baseline:
    """The `Baseline` of a calibration's parts. Without today's samples, it is fitted again."""
    if not isinstance(findings.samples, Samples):
        pattern = findings.pattern if findings.pattern and findings.pattern_given else "auto"
        again = calibrate(
            recorded, patient, pattern=pattern, seed=seed, full_beat=cells is not None
        )
        cells, doubts = again.conduction.repolarisation, (*doubts, *again.doubts)
        found = make_baseline(again.patient, recorded, qrs_ms, again, doubts, cells, seed)
        return replace(found, warnings=(_FITTED_AGAIN, *found.warnings))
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
