"""`ecgcalib measure`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import calib
from calib.cli import options, output


def run(
    ecgs: Annotated[list[Path], Argument(metavar="ECG...", help="WFDB, DICOM or CSV.")],
    preset: options.Preset = None,
    sampling_rate: options.SamplingRate = None,
    units: options.Units = None,
    leads: options.Leads = None,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Measure the QRS duration and axis of ECGs."""

    def work(path: Path) -> tuple[output.Record, str]:
        ecg = options.load_ecg(path, sampling_rate, units, leads)
        found = calib.measure(ecg, "paper" if preset == "paper" else "clinical")
        record = {"qrs_ms": found.qrs_ms, "axis_deg": found.axis_deg, "warnings": found.warnings}
        return record, f"QRS {found.qrs_ms:.0f} ms, axis {found.axis_deg:.0f}°"

    with output.command(threads):
        options.check_choice("--preset", preset or "clinical", "clinical", "paper")
        output.for_each_file(ecgs, work, json)
