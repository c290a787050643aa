"""The XML of Mortara's ELI carts, which holds a rhythm strip and perhaps a typical cycle."""

from base64 import b64decode
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from calib.ecg.channels.labels import parse_label, standard_name
from calib.ecg.channels.recording import Device, Recording, fullest
from calib.ecg.channels.timing import Channel, line_up
from calib.ecg.formats.xml_values import number
from forward.errors import InputError

_TYPES = {
    (sign, bits): f"<{kind}{bits // 8}"
    for sign, kind in (("SIGNED", "i"), ("UNSIGNED", "u"))
    for bits in (8, 16, 32)
}


def read_mortara(path: Path, root: Element) -> Recording | None:
    """The strip of an `ECG` document, or its typical cycle if that has more leads."""
    # Other makers give their root the same name.
    if all(root.find(tag) is None for tag in ("CHANNEL", "TYPICAL_CYCLE", "SOURCE")):
        return None
    strip = line_up(_channel(path, each.attrib) for each in root.iterfind("CHANNEL"))
    # The leads of a typical cycle share one description.
    cycles = [
        line_up(
            _channel(path, cycle.attrib | each.attrib)
            for each in cycle.iterfind("TYPICAL_CYCLE_CHANNEL")
        )
        for cycle in root.iterfind("TYPICAL_CYCLE")
    ]
    device = Device.checked(
        number(root, "TYPICAL_CYCLE@QRS_DURATION"), number(root, "TYPICAL_CYCLE@QRS_AXIS")
    )
    return replace(fullest(path, [strip, *cycles]), device=device)


def _channel(path: Path, attributes: dict[str, str]) -> Channel:
    def stated(name: str) -> float:
        return float(attributes.get(name, "").strip().replace(",", ".") or 0)

    sign, encoding = (attributes.get(name, "").strip().upper() for name in ("FORMAT", "ENCODING"))
    kind = _TYPES.get((sign or "SIGNED", int(stated("BITS") or 16)))
    if kind is None or encoding not in ("", "BASE64"):
        raise InputError(
            f"{path} has samples other than integers of 8, 16 or 32 bits in base64. "
            "Export the ECG again, or as DICOM."
        )
    samples = np.frombuffer(b64decode(attributes.get("DATA", "")), kind)
    rate, per_mv = stated("SAMPLE_FREQ"), stated("UNITS_PER_MV")
    # At the carts' 1 kHz a duration counts both samples and ms, so other writers give either.
    if len(samples) < int(stated("DURATION") * min(1, rate / 1e3 or 1)):
        raise ValueError("fewer samples than stated")
    return Channel(
        standard_name(parse_label(attributes.get("NAME", "").strip())[0]),
        samples,
        1 / per_mv if 1 <= per_mv < np.inf else None,
        rate or None,
        stated("OFFSET") / 1e3,
    )
