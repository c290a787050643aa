"""`ecgcalib calibrate`: estimate one patient's conduction."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import calib
from calib.cli import options, output


@options.with_patient()
def run(
    ecg: Annotated[Path | None, Option(metavar="FILE", help="A 12-lead ECG.")] = None,
    qrs: Annotated[float | None, Option(metavar="MS", help="Instead of --ecg.")] = None,
    axis: Annotated[
        float | None,
        Option(
            metavar="DEG", help="With --qrs: the axis of the R and S amplitudes, not of the area."
        ),
    ] = None,
    activation_times: Annotated[
        Path | None, Option(metavar="CSV", help="A map of x,y,z,time_ms, alone or of --ecg's beat.")
    ] = None,
    method: options.Method = "auto",
    pattern: options.Pattern = "auto",
    full_beat: options.FitFullBeat = False,
    all_beats: options.AllBeats = False,
    beats: Annotated[
        Path | None,
        Option(metavar="TABLE", help="Also fit this person's beats: ecg,beat_at,pattern,paced_at."),
    ] = None,
    paced_at: Annotated[
        str | None,
        Option(
            metavar="rv|biv|lbb|his|X,Y,Z[@MS]", help="Where the beat starts. Join several by +."
        ),
    ] = None,
    model: options.Model = None,
    out: options.Out = None,
    described: options.PatientOptions = options.DEFAULT_PATIENT,
    sampling_rate: options.SamplingRate = None,
    units: options.Units = None,
    leads: options.Leads = None,
    start: options.Start = 0.0,
    beat_at: options.BeatAt = None,
    backend: options.Backend = "auto",
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Estimate a heart's conduction.

    Give a person's ECGs, a catheter map, or both; or a QRS duration and an axis.
    """
    with output.command(threads, out=out), output.without_collection():
        with output.progress("Calibrating, %", 100) as advance:
            from calib.inverse.pipeline import check_request
            from calib.output.names import CALIBRATION_FILES
            from calib.output.saving import check_output

            has_map = activation_times is not None
            check_request(
                ecg is not None,
                has_map,
                qrs,
                axis,
                method,
                full_beat=full_beat,
                all_beats=all_beats,
                beats=beats is not None,
                paced_at=paced_at is not None,
            )
            if out is not None:
                check_output(out, CALIBRATION_FILES)
            if ecg is None:
                output.warn_of_unused("without --ecg", *options.READING_FLAGS)
            if has_map and ecg is None:
                output.warn_of_unused("on a map, for which no model is trained", "--model")
            signals = mapped = None
            reading: dict[str, Any] = {
                "sampling_rate": sampling_rate,
                "units": units,
                "leads": leads,
                "start": start,
            }
            if ecg is not None:
                signals = calib.read_ecg(ecg, **reading)
            if activation_times is not None:
                mapped = calib.read_activation_map(activation_times)
            trained = None if model is None else calib.read_model(model)
            result = calib.calibrate(
                signals,
                described.load(),
                qrs_ms=qrs,
                axis_deg=axis,
                activation_map=mapped,
                beat_at=beat_at,
                method=method,
                pattern=pattern,
                seed=seed or 0,
                model=trained,
                backend=backend,
                full_beat=full_beat,
                all_beats=all_beats,
                beats=() if beats is None else calib.read_beats(beats, **reading),
                paced_at=paced_at,
                progress=lambda share: advance(100 * share),
            )
            if out is not None:
                result.save(out)
        output.emit(result.to_dict(), _summary(result, out), json)


def _summary(result: "calib.Calibration", out: Path | None) -> str:
    from calib.output.summary import summary_text

    report = [] if out is None else [f"Report: {out / 'report.html'}"]
    return "\n".join([summary_text(result), *report])
