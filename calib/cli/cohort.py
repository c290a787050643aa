"""`ecgcalib cohort`: calibrate every patient in a table."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import calib
from calib.cli import options, output
from calib.cli.predict import Fusion, PacingName


@options.with_patient(without=("heart", "electrodes", "torso", "torso_labels"))
def run(
    table: Annotated[
        Path,
        Argument(
            metavar="TABLE",
            help="Columns id,ecg,heart; also electrodes,qrs,axis,beat_at,voxel_size.",
        ),
    ],
    out: Annotated[Path, Option(metavar="DIR", help="Gets a folder for each patient.")],
    method: options.Method = "auto",
    pattern: options.Pattern = "auto",
    full_beat: options.FitFullBeat = False,
    all_beats: options.AllBeats = False,
    model: options.Model = None,
    pacing: Annotated[
        PacingName | None, Option(help="Also predict this pacing for each patient.")
    ] = None,
    fusion: Fusion = None,
    scan: Annotated[bool, Option("--scan", help="Also find each one's best LV segment.")] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    backend: options.Backend = "auto",
    described: options.PatientOptions = options.DEFAULT_PATIENT,
    sampling_rate: options.SamplingRate = None,
    units: options.Units = None,
    leads: options.Leads = None,
    beat_at: options.BeatAt = None,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Calibrate a table of patients. A second run does only what is missing or changed."""
    with output.command(threads, output.RESUMES):
        from calib.cohort.table import read_cohort

        rows = read_cohort(table)
        if all(row.ecg is None for row in rows):
            of_ecgs = (*options.READING_FLAGS, "--beat-at", "--pattern", "--full-beat")
            output.warn_of_unused(
                "on a table with no ECG", *of_ecgs, "--all-beats", "--pacing", "--fusion", "--scan"
            )
        with output.progress("Calibrating", len(rows)) as advance:
            records = calib.calibrate_cohort(
                table,
                out,
                beat_at=beat_at,
                method=method,
                pattern=pattern,
                full_beat=full_beat,
                all_beats=all_beats,
                model=model,
                pacing=pacing,
                fusion_ms=fusion,
                scan=scan,
                seed=seed or 0,
                patient=described.arguments,
                reading={"sampling_rate": sampling_rate, "units": units, "leads": leads},
                workers=options.within(workers, threads),
                scheduler=scheduler,
                backend=backend,
                progress=advance,
                notify=output.tell,
            )
        for record in records:
            if "error" in record:
                output.tell(f"error: {record['id']}: {record['error']}")
            status = record.get("status", "error") + " (reused)" * record.get("reused", False)
            output.emit(record, f"{record['id']}: {status}", json)
        if not json:
            output.show(f"Overview: {out / 'index.html'}")
        if any("error" in record for record in records):
            raise Exit(2)
