"""`ecgcalib calibrate`."""

from pathlib import Path
from typing import Annotated, cast

from typer import Option

import calib
import forward
from calib.cli import options, output


@options.with_patient()
def run(
    ecg: Annotated[Path | None, Option(metavar="FILE", help="WFDB, DICOM or CSV.")] = None,
    qrs: Annotated[float | None, Option(metavar="MS", help="Instead of --ecg.")] = None,
    axis: Annotated[float | None, Option(metavar="DEG", help="The axis, with --qrs.")] = None,
    method: Annotated[str, Option(metavar="auto|regression", help="How to estimate.")] = "auto",
    model: Annotated[
        Path | None, Option(metavar="FILE", help="From train. Default: the shipped model.")
    ] = None,
    out: options.Out = None,
    described: options.PatientOptions = options.DEFAULT_PATIENT,
    sampling_rate: options.SamplingRate = None,
    units: options.Units = None,
    leads: options.Leads = None,
    backend: options.Backend = "auto",
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Estimate a heart's diffusivities from an ECG, or from its QRS duration and axis."""
    with output.command(threads):
        with output.working("Calibrating"):
            from calib.inverse.pipeline import check_request
            from calib.report.folder import CALIBRATION_FILES, check_output

            check_request(ecg is not None, qrs, axis, method)
            if out is not None:
                check_output(out, CALIBRATION_FILES)
            signals = None if ecg is None else options.load_ecg(ecg, sampling_rate, units, leads)
            trained = None if model is None else calib.read_model(model)
            result = calib.calibrate(
                signals,
                described.load(),
                qrs_ms=qrs,
                axis_deg=axis,
                method=method,
                model=trained,
                backend=cast("forward.Backend", backend),
            )
            if out is not None:
                result.save(out)
        output.emit(result.to_dict(), _summary(result, out), json)


def _summary(result: "calib.Calibration", out: Path | None) -> str:
    from calib.report.summary import estimate_rows, fit_sentences

    rows = estimate_rows(result)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    report = [] if out is None else [f"Report: {out / 'report.html'}"]
    return "\n".join([*lines, "", *fit_sentences(result), *report])
