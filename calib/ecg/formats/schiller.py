"""Schiller's SEMA XML, which holds a rhythm strip and an average beat."""

from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

from calib.ecg.channels.labels import parse_label, parse_unit, standard_name
from calib.ecg.channels.recording import RATES_HZ, Device, Recording, fullest
from calib.ecg.channels.timing import Channel, line_up
from calib.ecg.formats.xml_values import counts, number
from forward.support.tables import parse_number


def read_schiller(path: Path, root: Element) -> Recording:
    """The strip of a `SchillerEDI` document, or its average beat if that has more leads."""
    blocks = (
        block
        for block in root.iter("wavedata")
        if block.findtext("type", "ECG").strip().upper().startswith("ECG")
    )
    return replace(fullest(path, map(_read_block, blocks)), device=_device(root))


def _read_block(block: Element) -> Recording | None:
    rate, warnings = _rate(block)
    size = number(block, "resolution/yres/unitperbit", "resolution/yres")
    unit = parse_unit(block.findtext("resolution/yres/units", "uV").strip())
    recording = line_up(
        Channel(
            standard_name(parse_label(channel.findtext("name", "").strip())[0]),
            counts(channel.findtext("data")),
            size and unit and size * unit,
            rate,
        )
        for channel in block.iterfind("channel")
    )
    return recording and replace(recording, warnings=warnings + recording.warnings)


def _rate(block: Element) -> tuple[float | None, list[str]]:
    """The rate in Hz, and a warning if it was scaled by its exponent."""
    value = number(block, "resolution/samplerate/value", "resolution/samplerate")
    exponent = number(block, "resolution/samplerate/exponent")
    # Schiller's own software writes 500 Hz as 500 with an exponent of 1.
    if not value or not exponent or (exponent == 1 and value >= RATES_HZ[0]):
        return value, []
    rate = value * 10**exponent
    return rate, [
        f"The file's rate of {value:g} with an exponent of {exponent:g} was taken as {rate:g} Hz. "
        "If that is wrong, give `sampling_rate`."
    ]


def _device(root: Element) -> Device:
    """The device's global QRS duration and axis. Each lead has findings of the same names."""
    findings: dict[str, float | None] = {}
    for note in root.iter("annotation_global"):
        name = ""
        # One element may hold one pair of a name and a value, or all of them.
        for part in note.iter():
            if part.tag == "name":
                name = (part.text or "").strip().upper()
            elif part.tag == "value":
                findings.setdefault(name, parse_number(part.text or ""))
    return Device.checked(findings.get("QRS"), findings.get("AXIS_QRS"))
