"""`ecgcalib simulate`: beats and their ECGs for given diffusivities."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

import calib
import forward
from calib.cli import options, output, pacing
from forward.cells.contract import DEFAULT_CELL
from forward.tissue.contract import DEFAULT_TISSUE


@options.with_patient()
def run(
    c_myo: pacing.Diffusivity = None,
    c_lv: pacing.Diffusivity = None,
    c_rv: pacing.Diffusivity = None,
    sweep: Annotated[
        Path | None, Option(metavar="CSV", help="One beat per row of c_myo,c_lv,c_rv.")
    ] = None,
    source: Annotated[
        Path | None, Option("--from", metavar="DIR", help="Replay a calibration's folder.")
    ] = None,
    gained: Annotated[
        bool, Option("--with-gains", help="With --from: give ecg.csv the fitted gains.")
    ] = False,
    tissue: pacing.TissueChoice = DEFAULT_TISSUE,
    cell: pacing.CellChoice = DEFAULT_CELL,
    full_beat: Annotated[bool, Option("--full-beat", help="Go on through the T wave.")] = False,
    site: pacing.Sites = None,
    rate: pacing.Rate = None,
    duration: pacing.Duration = None,
    extra: pacing.Extra = None,
    uniform_apd: pacing.UniformApd = False,
    backend: options.Backend = "auto",
    out: options.Out = None,
    described: options.PatientOptions = options.DEFAULT_PATIENT,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Simulate beats and their ECGs.

    --out receives ecg.csv and activation.vti; for a sweep, in folders numbered from 1.
    With --rate, --duration, --extra-stimulus or --uniform-apd, ecg.csv holds the whole strip,
    of 1 s by default.
    """
    with output.command(threads, out=out):
        from calib.output.gains import lacks_gains, read_gains, with_gains
        from calib.output.names import BEAT_FILES
        from calib.output.saving import check_output, save_beat

        protocol = pacing.make_protocol(site, rate, duration, extra, uniform_apd)
        paced = rate is not None or duration is not None or bool(extra) or uniform_apd
        if paced and backend == "jax":
            raise forward.InputError("Pacing protocols run on the CPU. Leave --backend out.")
        if paced:
            output.warn_of_unused("in a paced strip, which always has its T waves", "--full-beat")
        given = [c for c in (c_myo, c_lv, c_rv) if c is not None]
        if bool(given) + (sweep is not None) + (source is not None) != 1 or len(given) in (1, 2):
            raise forward.InputError(
                "Give one of: all of --c-myo, --c-lv and --c-rv; or --sweep; or --from."
            )
        if gained and (source is None or out is None):
            raise forward.InputError(
                "--with-gains scales a replay's ecg.csv. Give --from and --out."
            )
        gains = None
        with output.working("Preparing the patient"):
            if source is not None:
                if described.arguments:
                    raise forward.InputError("--from has its own patient. Leave those options out.")
                patient, replayed = calib.read_calibrated(source)
                output.warn_of_doubts(source)
                conductions, gains = [replayed], read_gains(source)
            else:
                conductions = _read_sweep(sweep) if sweep else [_conduction(given)]
                patient = described.load()
        if gained and not gains:
            raise forward.InputError(
                f"{source} has no fitted gains, as only a waveform fit has. Leave --with-gains out."
            )
        if gains and out is not None and not gained:
            output.warn(f"{lacks_gains('ecg.csv', gains)} --with-gains does so.")
        folders = []
        if out is not None:
            folders = [out / str(row + 1) for row in range(len(conductions))] if sweep else [out]
            output.warn_of_earlier_folders(out, len(folders) * bool(sweep))
        for folder in folders:
            check_output(folder, BEAT_FILES)

        if sites := protocol.sites(patient.heart):
            conductions = [replace(conduction, sites=sites) for conduction in conductions]
        seed = seed or 0
        total = len(conductions) * (protocol.duration_ms if paced else 1)
        with output.progress("Simulating, ms" if paced else "Simulating", total) as advance:
            beats: Iterator[forward.Simulation]
            if paced:
                beats = (
                    forward.pace(
                        patient,
                        each,
                        protocol,
                        tissue=tissue,
                        cell=cell,
                        seed=seed,
                        progress=advance,
                    )
                    for each in conductions
                )
            else:
                beats = forward.sweep(
                    patient,
                    conductions,
                    tissue=tissue,
                    cell=cell,
                    full_beat=full_beat,
                    backend=backend,
                    seed=seed,
                )
            for row, beat in enumerate(beats):
                record, summary, measured = _describe(patient, beat, first=row == 0)
                if folders:
                    ecg = measured.beat if measured and not paced else beat.ecg
                    ecg = with_gains(ecg, gains) if gained else ecg
                    save_beat(patient.heart, beat, ecg, folders[row])
                output.emit(record | {"gains": gains}, summary, json)
                advance(0 if paced else 1)


def _conduction(values: list[float]) -> "forward.Conduction":
    myo, lv, rv = values
    return forward.Conduction(myo, lv, rv)


def _read_sweep(path: Path) -> "list[forward.Conduction]":
    from forward.support.tables import read_columns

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
        if beat.repolarisation_ms is None and not isinstance(beat, forward.PacedSimulation):
            measured = replace(measured, qt_ms=None)
        features = f"QRS {measured.qrs_ms:.0f} ms, axis {measured.axis_deg:.0f}°"
        features += "" if measured.qt_ms is None else f", QT {measured.qt_ms:.0f} ms"
    except forward.InputError:
        measured, features = None, "no QRS"
        warnings.append("The ECG has no QRS complex that can be measured.")
    if measured and measured.qt_ms is None and beat.repolarisation_ms is not None:
        warnings.append("The T wave has no end that can be measured, so there is no QT.")
    record = {
        "c_myo": c.c_myo,
        "c_lv": c.c_lv,
        "c_rv": c.c_rv,
        "qrs_ms": measured and measured.qrs_ms,
        "axis_deg": measured and measured.axis_deg,
        "qt_ms": measured and measured.qt_ms,
        "activation_ms": last_ms,
        "lv_delay_ms": beat.lv_delay_ms,
        "warnings": warnings,
    }
    summary = (
        f"cMyo {c.c_myo:g}, cLV {c.c_lv:g}, cRV {c.c_rv:g} mm²/s: {features}, "
        f"last activation at {last_ms:.0f} ms"
    )
    if (count := getattr(beat, "beats", None)) is not None:
        record["beats"] = count
        summary += f", {count} {'beat' if count == 1 else 'beats'}"
    return record, summary, measured
