"""GE's two XML exports, MUSE and CardioSoft. Each may hold strips and a median beat."""

import re
from base64 import b64decode
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from calib.ecg.channels.labels import independent_count, parse_label, parse_unit, standard_name
from calib.ecg.channels.recording import Device, Recording, fullest
from calib.ecg.channels.timing import Channel, line_up
from calib.ecg.formats.xml_values import counts, number

_NO_SAMPLE = -32768


def read_muse(path: Path, root: Element) -> Recording:
    """The strip of a `RestingECG` document, or its median beat if that has more leads."""
    recordings = []
    for waveform in root.iter("Waveform"):
        rate = number(waveform, "SampleBase")
        rate = rate and rate * 10 ** (number(waveform, "SampleExponent") or 0)
        recordings.append(line_up(_muse_lead(lead, rate) for lead in waveform.iter("LeadData")))
    return replace(fullest(path, recordings), device=_device(root))


def read_cardiosoft(path: Path, root: Element) -> Recording:
    """The strip of a `CardiologyXML` document, or its full disclosure or median beat.

    Of these three, the first that has the most leads is read.
    """
    readers = {"StripData": _strip, "FullDisclosure": _disclosure, "MedianSamples": _strip}
    found = [[read(block) for block in root.iter(tag)] for tag, read in readers.items()]
    best = [fullest(path, recordings) for recordings in found if any(recordings)]
    chosen = max(best, key=lambda each: independent_count(each.leads), default=None)
    return replace(fullest(path, [chosen]), device=_device(root))


def _strip(block: Element) -> Recording | None:
    # A median beat is padded to a fixed length.
    first, last = int(number(block, "FirstValid") or 0), number(block, "LastValid")
    valid = slice(first, int(last) + 1 if last else None)
    return line_up(
        _cardiosoft_lead(block, lead.get("lead", ""), counts(lead.text)[valid])
        for lead in block.iter("WaveformData")
    )


def _disclosure(block: Element) -> Recording | None:
    """The recording in CardioSoft's full disclosure, or None if it has no samples.

    It holds a second of the first lead, a second of the next and so on, and then the next second.
    """
    data = block.find("FullDisclosureData")
    if data is None:
        return None
    values = counts(" ".join([data.text or "", *(inner.tail or "" for inner in data)]))
    if not len(values):
        return None
    if len(values) < (number(block, ".//SampleCountTotal") or 0):
        raise ValueError("fewer samples than stated")
    labels = re.findall(r"[^\s,;]+", block.findtext("LeadOrder", ""))
    count = int(number(block, "NumberOfChannels") or len(labels))
    run = round(number(block, "SampleRate") or 0)
    whole = len(values) - len(values) % (run * count)
    seconds = values[:whole].reshape(-1, count, run)
    # The last second may be shorter.
    samples = np.hstack([*seconds, values[whole:].reshape(count, -1)])
    return line_up(
        _cardiosoft_lead(block, label, signal)
        for label, signal in zip(labels or [""] * count, samples, strict=True)
    )


def _cardiosoft_lead(block: Element, label: str, samples: np.ndarray) -> Channel:
    size, resolution = number(block, "Resolution"), block.find("Resolution")
    # Such as "uVperLsb".
    name = "" if resolution is None else re.split("(?i)per|/", resolution.get("units", ""))[0]
    return Channel(
        standard_name(parse_label(label)[0]),
        _with_gaps(samples),
        size and size * (parse_unit(name) or 1e-3),
        number(block, "SampleRate"),
    )


def _muse_lead(lead: Element, rate_hz: float | None) -> Channel:
    width = int(number(lead, "LeadSampleSize") or 2)
    samples = np.frombuffer(b64decode(lead.findtext("WaveFormData", "")), f"<i{width}")
    if len(samples) < (number(lead, "LeadSampleCountTotal") or 0):
        raise ValueError("fewer samples than stated")
    size = number(lead, "LeadAmplitudeUnitsPerBit")
    unit = parse_unit(lead.findtext("LeadAmplitudeUnits", "uV").strip())
    return Channel(
        standard_name(parse_label(lead.findtext("LeadID", "").strip())[0]),
        _with_gaps(samples),
        size and unit and size * unit,
        rate_hz,
        (number(lead, "LeadTimeOffset") or 0) / 1e3,
    )


def _with_gaps(samples: np.ndarray) -> np.ndarray:
    return np.where(samples == _NO_SAMPLE, np.nan, samples)


def _device(root: Element) -> Device:
    blocks = (".//RestingECGMeasurements", ".//OriginalRestingECGMeasurements")
    return Device.checked(
        number(root, *(f"{block}/QRSDuration" for block in blocks)),
        number(root, *(f"{block}/RAxis" for block in blocks)),
        paced=root.find(".//PaceSpikes/*") is not None,
    )
