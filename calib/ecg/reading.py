"""From a file to an ECG (lead, time) in mV and ms."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import xarray as xr

from calib.ecg.channels.electrodes import as_leads
from calib.ecg.channels.labels import parse_unit
from calib.ecg.channels.limb_leads import complete_limb_leads
from calib.ecg.channels.naming import given_labels, name_channels
from calib.ecg.channels.printouts import lay_out_columns
from calib.ecg.channels.recording import RATES_HZ, Recording, Window, signed_leads
from calib.ecg.formats.detection import read_recording
from forward.errors import InputError
from forward.support.doubts import caution
from forward.torso.leads import LEADS, make_ecg

# The larger leads of any real ECG span between these, in mV.
PLAUSIBLE_MV = (0.05, 50)
_LATEST_START_S = 1e8


def read_ecg(
    path: str | Path,
    *,
    sampling_rate: float | None = None,
    units: str | None = None,
    leads: str | Sequence[str] | None = None,
    start: float = 0.0,
) -> xr.DataArray:
    """Read up to 60 s of an ECG file as an array (lead, time) in mV and ms.

    The format is recognised by content; the manual lists them. Leads have their standard
    names and order; missing limb leads, and the leads of electrodes' potentials, are derived.
    A printout's columns come one after another, with NaN where a lead was not printed. `attrs`
    holds `source`, the path, and `warnings`, a list of sentences on all that was assumed or
    repaired. If the file has them, it also holds `device_qrs_ms`, `device_axis_deg` and
    `device_paced`.

    Args:
        path: the file; for WFDB, the header, the signal file or the record's name.
        sampling_rate: in Hz. Like `units` and `leads`, it overrides the file, with a warning.
        units: "V", "mV" or "uV".
        leads: the lead or electrode of each channel in the file's order, with "-" for one to skip,
            or some of the file's own leads to keep. A sequence, or one string with commas.
        start: how many seconds into the recording to begin.
    """
    path = Path(path)
    if not 0 <= start < _LATEST_START_S:
        raise InputError(f"{path}: `start` is {start:g}. Give seconds into the recording.")
    labels = given_labels(leads)
    window = Window(start, sampling_rate, len(labels))
    recording = read_recording(path, window)
    # A number that overflows its format is as good as missing.
    recording.samples = np.where(np.abs(recording.samples) < 1e30, recording.samples, np.nan)
    names = name_channels(path, recording, labels, sampling_rate or recording.rate_hz)
    rate = _choose_rate(path, recording, sampling_rate)
    _keep_window(path, recording, window, rate)
    kept = [at for at, name in enumerate(names) if name and _has_samples(recording.samples[at])]
    signals = _leads_in_millivolts(path, recording, kept, names, units)
    signals = complete_limb_leads(lay_out_columns(signals, rate))
    samples = np.array(list(signals.values()))
    first_ms = 1e3 * start if recording.start_ms is None else recording.start_ms
    time = first_ms + np.arange(samples.shape[1]) * 1e3 / rate
    ecg = make_ecg(samples, time, list(signals))
    device = {
        f"device_{name}": value
        for name, value in asdict(recording.device).items()
        if value is not None and value is not False
    }
    return ecg.assign_attrs(source=str(path), warnings=recording.warnings, **device)


def _keep_window(path: Path, recording: Recording, window: Window, rate_hz: float) -> None:
    """Cut `recording` to the window, unless its reader did, and say if that left anything out."""
    if recording.continues is None:
        span = window.samples(rate_hz)
        recording.continues = span.stop < recording.samples.shape[1]
        recording.samples = recording.samples[:, span]
    if window.start_s and not recording.samples.size:
        raise window.past_the_end(path)
    if recording.continues or window.start_s:
        end_s = window.start_s + recording.samples.shape[1] / rate_hz
        recording.warnings.append(
            f"Only the window from {window.start_s:g} to {round(end_s, 1):g} s was read. "
            "Choose another with `start`."
        )


def _choose_rate(path: Path, recording: Recording, given: float | None) -> float:
    stated = recording.rate_hz
    rate = stated if given is None else given
    if rate is None:
        raise InputError(
            f"{path} has no time column and states no sampling rate, or more than one. "
            "Give it with `sampling_rate`."
        )
    if not RATES_HZ[0] <= round(rate, 1) <= RATES_HZ[1]:
        raise InputError(
            f"{path}: a sampling rate of {rate:g} Hz is outside {RATES_HZ[0]} to {RATES_HZ[1]} Hz. "
            "Give the true rate in Hz with `sampling_rate`."
        )
    if stated and abs(rate / stated - 1) > 0.01:
        recording.warnings.append(f"`sampling_rate={rate:g}` replaced the file's {stated:g} Hz.")
    return rate


def _leads_in_millivolts(
    path: Path,
    recording: Recording,
    channels: list[int],
    names: list[str | None],
    units: str | None,
) -> dict[str, np.ndarray]:
    """The standard leads that these channels give, in mV. A unit that nobody states is guessed."""
    scales = _scales(path, recording, channels, units)
    samples = recording.samples[channels] * (1.0 if scales is None else scales[:, None])
    # What electrodes have in common may dwarf the heart's signal, so size is judged on leads.
    signals = as_leads(signed_leads([names[index] for index in channels], samples))
    signals = {x: signal for x, signal in signals.items() if x in LEADS and _has_samples(signal)}
    if not signals:
        raise InputError(f"{path}: its leads hold no samples. Export the ECG again.")
    span = _span(np.array(list(signals.values())))
    if scales is None:
        name = "uV" if span > PLAUSIBLE_MV[1] else "V" if 0 < span < PLAUSIBLE_MV[0] else "mV"
        recording.warnings.append(
            f"The file states no unit; from the size of the numbers it was taken as {name}. "
            "Give `units` to settle it. Duration and axis do not depend on it."
        )
        return {lead: signal * (parse_unit(name) or 1.0) for lead, signal in signals.items()}
    if span and not PLAUSIBLE_MV[0] <= span <= PLAUSIBLE_MV[1]:
        recording.warnings.append(
            caution(
                "amplitude",
                f"The leads span {span:.3g} mV, which no heart does, so the unit may be wrong. "
                "Give the right one with `units`. Duration and axis do not depend on it.",
            )
        )
    return signals


def _scales(
    path: Path, recording: Recording, channels: list[int], units: str | None
) -> np.ndarray | None:
    """The size in mV of each channel's unit, by the user or the file; None if neither says."""
    stated = [recording.unit_mv[index] for index in channels]
    known = {unit for unit in stated if unit}
    if units is not None:
        unit = parse_unit(units)
        if unit is None:
            raise InputError(f"{path}: `units` is {units!r}. Choose V, mV or uV.")
        if known - {unit}:
            recording.warnings.append(f"`units={units!r}` replaced the file's own unit or gain.")
        return np.full(len(channels), unit)
    if not all(stated) and len(known) > 1:
        raise InputError(f"{path}: its leads differ in unit, and some state none. State them all.")
    return np.array([unit or min(known) for unit in stated]) if known else None


def _has_samples(signal: np.ndarray) -> bool:
    return bool(np.isfinite(signal).any())


def _span(samples: np.ndarray) -> float:
    """The size of the larger leads, which one lead's artefact does not change."""
    spans = np.nanmax(samples, axis=1) - np.nanmin(samples, axis=1)
    return float(np.quantile(spans[spans > 0], 0.75)) if spans.any() else 0.0
