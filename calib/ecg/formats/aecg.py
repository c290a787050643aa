"""HL7 annotated ECG (aECG) XML."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median_low
from xml.etree.ElementTree import Element

from calib.ecg.channels.labels import parse_label, parse_unit
from calib.ecg.channels.recording import Device, Recording, fullest
from calib.ecg.channels.timing import Channel, line_up
from calib.ecg.formats.xml_values import counts, number

_MILLISECONDS = {"min": 6e4, "s": 1e3, "ms": 1.0, "us": 1e-3, "µs": 1e-3, "ns": 1e-6}


def read_aecg(path: Path, root: Element) -> Recording:
    """An `AnnotatedECG` document's series with the most leads; of several, the longest."""
    recordings = []
    for series in root.iterfind("component/series"):
        device = Device.checked(
            _annotated(series, "MDC_ECG_TIME_PD_QRS"), _annotated(series, "MDC_ECG_ANGLE_QRS_FRONT")
        )
        # The median beats are series within this one, each on a clock of its own.
        for part in (series, *series.iter("derivedSeries")):
            recording = line_up(_channels(part))
            recordings.append(recording and replace(recording, device=device))
    return fullest(path, recordings)


def _channels(series: Element) -> Iterator[Channel]:
    """The channels of all the sequence sets of a series."""
    origin_s = None
    for block, group in enumerate(series.iterfind("component/sequenceSet")):
        sequences = group.findall("component/sequence")
        clock = next((each for each in sequences if _code(each).startswith("TIME_")), group)
        step_ms, start_s = _quantity(clock.find("value/increment"), "s"), _start_s(clock)
        origin_s = start_s if origin_s is None else origin_s
        for sequence in sequences:
            if not _code(sequence).startswith("TIME_"):
                channel = _channel(sequence, 1e3 / step_ms if step_ms else None)
                yield channel._replace(start_s=start_s - origin_s, block=block)


def _start_s(clock: Element) -> float:
    """The first time of a time sequence in seconds: from midnight, or as it stands."""
    head = clock.find("value/head")
    stamp = re.match(
        r"\d{8}(\d\d)(\d\d)(\d\d(?:\.\d+)?)", "" if head is None else head.get("value", "")
    )
    if stamp:
        return 3600 * int(stamp[1]) + 60 * int(stamp[2]) + float(stamp[3])
    return (_quantity(head, "s") or 0) / 1e3


def _channel(sequence: Element, rate_hz: float | None) -> Channel:
    samples = counts(sequence.findtext("value/digits"))
    scale, origin = (_millivolts(sequence.find(f"value/{name}")) for name in ("scale", "origin"))
    if scale:
        samples += (origin or 0) / scale
    return Channel(parse_label(_code(sequence))[0], samples, scale, rate_hz)


def _annotated(series: Element, code: str) -> float | None:
    """The device's measurement `code` for the recording, or else its median over the beats."""
    level = series.findall(".//annotationSet/component/annotation")
    while level:
        level = [each for each in level if not _is_of_one_lead(each)]
        values = [_quantity(each.find("value"), "ms") for each in level if _code(each) == code]
        if numbers := [value for value in values if value is not None]:
            return median_low(numbers)
        level = [inner for each in level for inner in each.iterfind("component/annotation")]
    return None


def _is_of_one_lead(annotation: Element) -> bool:
    boundaries = annotation.iterfind("support/supportingROI/component/boundary")
    return sum(_code(boundary).startswith("MDC_ECG_LEAD") for boundary in boundaries) == 1


def _code(element: Element) -> str:
    code = element.find("code")
    return "" if code is None else code.get("code", "").strip().upper()


def _quantity(element: Element | None, default_unit: str) -> float | None:
    """A time in ms, or any other quantity as it stands."""
    if element is None or (value := number(element, "@value")) is None:
        return None
    return value * _MILLISECONDS.get(element.get("unit", default_unit).strip(), 1.0)


def _millivolts(element: Element | None) -> float | None:
    if element is None:
        return None
    value, unit = number(element, "@value"), parse_unit(element.get("unit", ""))
    return value and unit and value * unit
