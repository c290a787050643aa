"""DICOM waveforms. Only the Waveform Sequence is parsed, so nothing about the patient is read."""

import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from calib.ecg.recording import Recording, parse_label, parse_unit
from forward.errors import InputError
from forward.tables import MAX_BYTES
from forward.torso.leads import LEADS

if TYPE_CHECKING:
    from pydicom import Dataset

# The SCP-ECG and MDC coding schemes give the leads the same numbers.
_LEAD_NUMBERS = dict(zip((1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8), LEADS, strict=True))


def is_dicom(head: bytes) -> bool:
    """Whether a file that starts with `head` is DICOM."""
    return head[128:132] == b"DICM"


def read_dicom(path: Path) -> Recording:
    """The waveform with the most standard leads; of several, the longest."""
    import pydicom

    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES >> 20} MB. Export a resting ECG.")
    try:
        # pydicom's warnings quote the values that it finds invalid, identifiers among them.
        with warnings.catch_warnings(action="ignore"):
            dataset = pydicom.dcmread(path, specific_tags=["WaveformSequence"])
            count = len(dataset.get("WaveformSequence", ()))
            groups = [_read_group(dataset, index) for index in range(count)]
    # Damage shows as many types of error, from struct's to numpy's.
    except Exception:
        raise InputError(f"{path}: the DICOM waveform is damaged. Export it again.") from None
    if not groups:
        raise InputError(
            f"{path} is a DICOM file with no waveform, such as an image or a PDF report. "
            "Export the ECG as a DICOM waveform."
        )
    return max(groups, key=lambda group: (len(set(group.leads) - {None}), group.samples.shape[1]))


def _read_group(dataset: "Dataset", index: int) -> Recording:
    from pydicom.waveforms import multiplex_array

    group = dataset.WaveformSequence[index]
    channels = group.ChannelDefinitionSequence
    counts = multiplex_array(dataset, index, as_raw=True).T
    samples = counts.astype(float)
    if padding := group.get("WaveformPaddingValue"):
        value = np.frombuffer(padding, counts.dtype)[0]
        # Some writers declare 0, which every lead also passes through.
        if value:
            samples[counts == value] = np.nan
    for signal, channel in zip(samples, channels, strict=True):
        signal *= float(channel.get("ChannelSensitivity") or 1)
        signal *= float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
        signal += float(channel.get("ChannelBaseline") or 0)
    leads = [_lead(channel) for channel in channels]
    units = [_unit_mv(channel) for channel in channels]
    return Recording(samples, leads, units, float(group.SamplingFrequency))


def _lead(channel: "Dataset") -> str | None:
    for source in channel.get("ChannelSourceSequence", ()):
        if code := re.fullmatch(r"(?:5\.6\.3-9-|2:)(\d+)", source.get("CodeValue", "")):
            return _LEAD_NUMBERS.get(int(code[1]))
        if lead := parse_label(source.get("CodeMeaning", ""))[0]:
            return lead
    return parse_label(channel.get("ChannelLabel") or "")[0]


def _unit_mv(channel: "Dataset") -> float | None:
    units = channel.get("ChannelSensitivityUnitsSequence")
    return parse_unit(units[0].get("CodeValue", "")) if units else None
