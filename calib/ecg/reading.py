"""From a file to an ECG (lead, time) in mV and ms."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from calib.ecg.dicom_format import is_dicom, read_dicom
from calib.ecg.limb_leads import complete_limb_leads, limb_mismatch
from calib.ecg.recording import Recording, parse_label, parse_unit
from calib.ecg.text_format import read_text
from calib.ecg.wfdb_format import find_header, read_wfdb
from forward.errors import InputError, existing_file
from forward.tables import decode_text
from forward.torso.leads import LEADS, make_ecg

RATES_HZ = (100, 20_000)


def read_ecg(
    path: str | Path,
    *,
    sampling_rate: float | None = None,
    units: str | None = None,
    leads: str | Sequence[str] | None = None,
) -> xr.DataArray:
    """Read a WFDB record, a DICOM waveform or a text table as an ECG (lead, time) in mV and ms.

    Leads have their standard names and order, and missing limb leads are derived. `attrs` holds
    `source`, the path, and `warnings`, a list of sentences on all that was assumed or repaired.

    Args:
        path: the file; for WFDB, the header, the signal file or the record's name.
        sampling_rate: in Hz. Like the other options, it overrides the file, with a warning.
        units: "mV" or "uV".
        leads: the name of each channel in the file's order, or some of the file's own leads to
            keep. A sequence, or one string with commas.
    """
    path = Path(path)
    recording = _read_file(path, sampling_rate is not None)
    names = _name_channels(path, recording, leads)
    rate = _choose_rate(path, recording, sampling_rate)
    kept = [
        index
        for index, name in enumerate(names)
        if name and np.isfinite(recording.samples[index]).any()
    ]
    if not kept:
        raise InputError(f"{path}: its leads hold no samples. Export the ECG again.")
    samples = _in_millivolts(path, recording, kept, units)
    signals = {str(names[index]): signal for index, signal in zip(kept, samples, strict=True)}
    if limb_mismatch(signals) > 0.1:
        recording.warnings.append(
            "The limb leads do not obey III = II − I and its like, so the axis may be wrong. "
            "Check their order and gains, and that they were recorded at the same time."
        )
    signals = complete_limb_leads(signals)
    time = recording.start_ms + np.arange(samples.shape[1]) * 1e3 / rate
    ecg = make_ecg(np.array(list(signals.values())), time, list(signals))
    return ecg.assign_attrs(source=str(path), warnings=recording.warnings)


def _read_file(path: Path, rate_given: bool) -> Recording:
    if header := find_header(path):
        return read_wfdb(header)
    with existing_file(path, "ECG").open("rb") as file:
        head = file.read(4096)
    if is_dicom(head):
        return read_dicom(path)
    text = decode_text(head)
    is_table = text is not None and not text.lstrip().startswith(("<", "{", "%PDF"))
    if is_table and (recording := read_text(path, rate_given)):
        return recording
    raise InputError(
        f"{path} holds no ECG in a format that is read. Export it as WFDB (with the .hea header "
        "beside the signal file), a DICOM waveform, or CSV with a column for each lead."
    )


def _name_channels(
    path: Path, recording: Recording, leads: str | Sequence[str] | None
) -> list[str | None]:
    names = recording.leads
    if leads is not None:
        labels = leads.split(",") if isinstance(leads, str) else list(leads)
        given = [parse_label(label)[0] for label in labels]
        if None in given:
            raise InputError(
                f"{path}: --leads has {labels[given.index(None)]!r}, which is not a standard lead. "
                f"Choose from {','.join(LEADS)}."
            )
        if len(given) < len(names) and set(given) <= set(names):
            names = [name if name in given else None for name in names]
        elif len(given) == len(names):
            if any(name not in (None, new) for name, new in zip(names, given, strict=True)):
                recording.warnings.append("--leads replaced the different names in the file.")
            names = given
        else:
            raise InputError(
                f"{path} has {len(names)} channels, but --leads names {len(given)}. "
                "Name each channel, in the file's order."
            )
    if not any(names):
        raise InputError(
            f"{path}: none of its {len(names)} channels is named as a standard lead. "
            "Name them in order with --leads, such as --leads I,II,V1,V2,V3,V4,V5,V6."
        )
    if repeated := [lead for lead in LEADS if names.count(lead) > 1]:
        raise InputError(
            f"{path}: more than one channel is named {repeated[0]}. "
            "Give each its own name, in the file or with --leads."
        )
    return names


def _choose_rate(path: Path, recording: Recording, given: float | None) -> float:
    stated = recording.rate_hz
    rate = stated if given is None else given
    if rate is None:
        raise InputError(
            f"{path} has no time column and states no sampling rate. Give it with --sampling-rate."
        )
    if not RATES_HZ[0] <= round(rate, 3) <= RATES_HZ[1]:
        raise InputError(
            f"{path}: a sampling rate of {rate:g} Hz is outside {RATES_HZ[0]} to {RATES_HZ[1]} Hz. "
            "Give the true rate in Hz with --sampling-rate."
        )
    if stated and abs(rate / stated - 1) > 0.01:
        recording.warnings.append(f"--sampling-rate {rate:g} replaced the file's {stated:g} Hz.")
    return rate


def _in_millivolts(
    path: Path, recording: Recording, channels: list[int], units: str | None
) -> np.ndarray:
    samples = recording.samples[channels]
    stated = [recording.unit_mv[index] for index in channels]
    known = {unit for unit in stated if unit}
    if units is not None:
        unit = parse_unit(units)
        if unit is None:
            raise InputError(f"{path}: --units is {units!r}. Choose mV or uV.")
        if known - {unit}:
            recording.warnings.append(f"--units {units} replaced the file's own unit or gain.")
        return samples * unit
    if not known:
        span = np.max(np.nanmax(samples, axis=1) - np.nanmin(samples, axis=1))
        name = "uV" if span > 50 else "V" if 0 < span < 0.05 else "mV"
        known = {parse_unit(name) or 1.0}
        recording.warnings.append(
            f"The file states no unit; from the size of the numbers it was taken as {name}. "
            "Give --units to settle it. Duration and axis do not depend on it."
        )
    elif None in stated and len(known) > 1:
        raise InputError(f"{path}: its leads differ in unit, and some state none. State them all.")
    return samples * np.array([unit or min(known) for unit in stated])[:, None]
