"""`ecgcalib simulate`: beats and their ECGs for given diffusivities."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

import calib
import forward
from calib.cli import options, output, pacing
from calib.cli.replayed import replayed
from forward.cells.contract import DEFAULT_CELL
from forward.support.checks import check_choice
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
        Path | None, Option("--from", metavar="DIR", help="Replay a calibration, with any changes.")
    ] = None,
    sample: Annotated[
        int | None,
        Option(metavar="K", help="With --from: this heart of the posterior, as recorded."),
    ] = None,
    beat_number: Annotated[
        int | None, Option("--beat", metavar="J", help="With --from: this beat; 0 is the main one.")
    ] = None,
    block: Annotated[
        list[str] | None,
        Option(metavar="left|right|anterior|posterior", help="With --from: cut this. May repeat."),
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
        from calib.output.gains import lacks_gains, with_gains
        from calib.output.names import BEAT_FILES
        from calib.output.saving import check_output, save_beat
        from forward.physiology.parameters import BLOCKS
        from forward.physiology.results import filtered

        protocol = pacing.make_protocol(site, rate, duration, extra, uniform_apd)
        paced = rate is not None or duration is not None or bool(extra) or uniform_apd
        if paced and backend == "jax":
            raise forward.InputError("Pacing protocols run on the CPU. Leave --backend out.")
        if paced:
            output.warn_of_unused("in a paced strip, which always has its T waves", "--full-beat")
        named = {"c_myo": c_myo, "c_lv": c_lv, "c_rv": c_rv}
        given = {name: c for name, c in named.items() if c is not None}
        if source is None and (block or sample is not None or beat_number is not None):
            raise forward.InputError(
                "--sample, --beat and --block need a calibration. Give --from."
            )
        for name in block or ():
            check_choice("--block", name, BLOCKS)
        if (len(given), sweep is None) not in ((3, True), (0, False)) if source is None else sweep:
            raise forward.InputError(
                "Give one of: all of --c-myo, --c-lv and --c-rv; or --sweep; or --from."
            )
        if gained and (source is None or out is None):
            raise forward.InputError(
                "--with-gains scales a replay's ecg.csv. Give --from and --out."
            )
        gains = filter_ms = None
        with output.working("Preparing the patient"):
            if source is not None:
                if described.arguments:
                    raise forward.InputError("--from has its own patient. Leave those options out.")
                found = replayed(source, sample, beat_number, given, block or [], protocol)
                output.warn_of_doubts(source)
                patient, conductions, (gains, filter_ms) = (
                    found.patient,
                    [found.conduction],
                    found[2:4],
                )
                protocol = replace(protocol, site=None) if found.is_paced else protocol
            else:
                conductions = _read_sweep(sweep) if sweep else [_conduction([*given.values()])]
                patient = described.load()
        if gained and not gains and filter_ms is None:
            raise forward.InputError(
                f"{source} has no fitted gains, as only a waveform fit has. Leave --with-gains out."
            )
        if filter_ms is not None and not gains:
            output.warn_of_unused("on a sample, whose ECG has its gains", "--with-gains")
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
                beat = replace(beat, ecg=filtered(beat.ecg, filter_ms)) if filter_ms else beat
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
