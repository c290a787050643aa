"""`ecgcalib measure`: the QRS duration, axis and QT of ECG files."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument

import calib
from calib.cli import options, output
from forward.presets import get_preset

# The summary names a bandwidth only if it is under that of a diagnostic recording.
_DIAGNOSTIC_HZ = 100
_KEYS = (
    "qrs_ms",
    "axis_deg",
    "axis_area_deg",
    "qt_ms",
    "t_axis_deg",
    "rr_ms",
    "bandwidth_hz",
    "device_qrs_ms",
    "device_axis_deg",
    "paced",
    "axis_indeterminate",
    "lead_faults",
    "warnings",
)


def run(
    ecgs: Annotated[
        list[Path],
        Argument(
            metavar="ECG...",
            help="WFDB, DICOM, XML, SCP-ECG, EDF, a lab's export, an array or a table.",
        ),
    ],
    preset: options.Preset = None,
    sampling_rate: options.SamplingRate = None,
    units: options.Units = None,
    leads: options.Leads = None,
    start: options.Start = 0.0,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
    beat_at: options.BeatAt = None,
) -> None:
    """Measure the QRS duration, axis and QT of ECGs, and group their beats by shape."""
    limits = get_preset(preset or "clinical").qrs_limits

    def work(path: Path) -> tuple[output.Record, str]:
        ecg = calib.read_ecg(
            path, sampling_rate=sampling_rate, units=units, leads=leads, start=start
        )
        found = calib.measure(ecg, limits, beat_at=beat_at)
        groups = {"beat_groups": [asdict(group) for group in found.beat_groups]}
        return {key: getattr(found, key) for key in _KEYS} | groups, _summary(found)

    with output.command(threads):
        output.for_each_file(ecgs, work, json)


def _summary(found: "calib.Measurement") -> str:
    def device(value: float | None, unit: str) -> str:
        return "" if value is None else f" (device {round(value)}{unit})"

    hertz = found.bandwidth_hz or _DIAGNOSTIC_HZ
    lines = [
        f"QRS {round(found.qrs_ms)} ms{device(found.device_qrs_ms, ' ms')}, "
        f"axis {round(found.axis_deg)}°{device(found.device_axis_deg, '°')}"
        + ("" if found.qt_ms is None else f", QT {round(found.qt_ms)} ms")
        + (f", filtered at about {hertz:.0f} Hz" if hertz < _DIAGNOSTIC_HZ else "")
    ]
    for group in found.beat_groups if len(found.beat_groups) > 1 else ():
        count = len(group.times_s)
        times = ", ".join(f"{time:.2f}" for time in group.times_s[:3]) + ", ..." * (count > 3)
        lines.append(
            f"  {count} beat{'s' * (count > 1)} of QRS {round(group.qrs_ms)} ms, "
            f"axis {round(group.axis_deg)}°, at {times} s"
        )
    return "\n".join(lines)
