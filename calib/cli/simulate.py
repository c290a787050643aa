"""`ecgcalib simulate`."""

from pathlib import Path
from typing import Annotated, cast

from typer import Option

import calib
import forward
from calib.cli import options, output

Diffusivity = Annotated[float | None, Option(metavar="C", help="Along the fibre, in mm²/s.")]


@options.with_patient()
def run(
    c_myo: Diffusivity = None,
    c_lv: Diffusivity = None,
    c_rv: Diffusivity = None,
    sweep: Annotated[
        Path | None, Option(metavar="CSV", help="One beat per row of c_myo,c_lv,c_rv.")
    ] = None,
    source: Annotated[
        Path | None, Option("--from", metavar="DIR", help="Replay a calibration's folder.")
    ] = None,
    tissue: Annotated[str, Option(metavar="lattice|eikonal", help="The tissue model.")] = "lattice",
    full_beat: Annotated[bool, Option("--full-beat", help="Go on through the T wave.")] = False,
    backend: options.Backend = "auto",
    out: options.Out = None,
    described: options.PatientOptions = options.DEFAULT_PATIENT,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Simulate beats and their ECGs.

    --out receives ecg.csv and activation.vti; for a sweep, in folders numbered from 1.
    """
    with output.command(threads):
        from calib.report.folder import BEAT_FILES, check_output, save_beat

        options.check_choice("--tissue", tissue, "lattice", "eikonal")
        given = [c for c in (c_myo, c_lv, c_rv) if c is not None]
        if bool(given) + (sweep is not None) + (source is not None) != 1 or len(given) in (1, 2):
            raise forward.InputError(
                "Give one of: all of --c-myo, --c-lv and --c-rv; or --sweep; or --from."
            )
        with output.working("Preparing the patient"):
            if source is not None:
                if described.arguments:
                    raise forward.InputError("--from has its own patient. Leave those options out.")
                patient, replayed = calib.read_calibrated(source)
                conductions = [replayed]
            else:
                conductions = _read_sweep(sweep) if sweep else [_conduction(given)]
                patient = described.load()
        folders = []
        if out is not None:
            folders = [out / str(row + 1) for row in range(len(conductions))] if sweep else [out]
        for folder in folders:
            check_output(folder, BEAT_FILES)

        beats = forward.sweep(
            patient,
            conductions,
            tissue=cast("forward.Tissue", tissue),
            full_beat=full_beat,
            backend=cast("forward.Backend", backend),
        )
        with output.progress("Simulating", len(conductions)) as advance:
            for row, beat in enumerate(beats):
                record, summary, measured = _describe(patient, beat, first=row == 0)
                if folders:
                    ecg = measured.beat if measured else beat.ecg
                    save_beat(patient.heart, beat.activation_ms, ecg, folders[row])
                output.emit(record, summary, json)
                advance(1)


def _conduction(values: list[float]) -> "forward.Conduction":
    myo, lv, rv = values
    return forward.Conduction(myo, lv, rv)


def _read_sweep(path: Path) -> "list[forward.Conduction]":
    from forward.tables import read_columns

    conductions = []
    for number, row in enumerate(read_columns(path, "sweep", ("c_myo", "c_lv", "c_rv"))[1], 1):
        try:
            conductions.append(_conduction(row.tolist()))
        except forward.InputError as error:
            raise forward.InputError(f"{path}, row {number} under the header: {error}") from None
    return conductions


def _describe(
    patient: "forward.Patient", beat: "forward.Simulation", first: bool
) -> "tuple[output.Record, str, calib.Measurement | None]":
    import numpy as np

    c, last_ms = beat.conduction, float(np.nanmax(beat.activation_ms))
    warnings = [*(patient.warnings if first else ()), *beat.warnings]
    try:
        measured = calib.measure(beat.ecg, patient.preset.qrs_limits)
        features = f"QRS {measured.qrs_ms:.0f} ms, axis {measured.axis_deg:.0f}°"
    except forward.InputError:
        measured, features = None, "no QRS"
        warnings.append("The ECG has no QRS complex that can be measured.")
    record = {
        "c_myo": c.c_myo,
        "c_lv": c.c_lv,
        "c_rv": c.c_rv,
        "qrs_ms": measured and measured.qrs_ms,
        "axis_deg": measured and measured.axis_deg,
        "activation_ms": last_ms,
        "lv_delay_ms": beat.lv_delay_ms,
        "warnings": warnings,
    }
    summary = (
        f"cMyo {c.c_myo:g}, cLV {c.c_lv:g}, cRV {c.c_rv:g} mm²/s: {features}, "
        f"last activation at {last_ms:.0f} ms"
    )
    return record, summary, measured
