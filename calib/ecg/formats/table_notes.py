"""What the lines above a table say of its rate and unit, and of the device's findings.

Each note is one line in lower case, with its cells joined by spaces.
"""

import re
from collections.abc import Iterator

from calib.ecg.channels.labels import parse_unit
from calib.ecg.channels.recording import RATES_HZ, Device
from forward.support.tables import parse_number

_NUMBER = r"(?<![\w.])(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_VOLT = r"(?<![a-z])([muµμn]?v|(?:milli|micro|nano)?volts?)\b"
_RATE = (
    r"sampl\w*[\s_-]*(?:rate|freq\w*)|(?:rate|frequency) of sampling|(?:re)?sampled at"
    r"|(?:acquisition|digiti[sz]ation)[\s_-]*rate|\bfs\b|\bs_?(?:rate|freq)\b"
    r"|abtast(?:rate|frequenz)|[eé]chantillonnage|muestreo|campionamento"
)
_PER_SECOND = r"(?:samples?|points?) ?(?:per |/ ?)s(?:ec|econd)?\b|sps\b"
_VALUE = r"(?<![\d.,])(?P<value>\d+(?:[.,]\d+)?(?:e\+?\d+)?)(?![.,]?\d)"
# Other things that are given in Hz.
_NOT_SAMPLING = re.compile(
    r"band|filt|pass\b|cut|range|notch|mains|power|response|\b(?:dc|[hl]pf?|bw)\b|heart|pulse"
)
# What follows a number that is no rate: another unit, or the upper end of a range.
_OTHER_UNIT = re.compile(r"\s*(?:[muµμ]?v|bits?|bpm|ms)\b")
_UP_TO = re.compile(r"\s*(?:hz)?\s*(?:[-\u2010-\u2014~…]|\.\.+|to\b|bis\b)\s*([\d.]+)\s*(k?)hz")
# From the surest wording to the least sure.
_WORDINGS = (
    rf"{_VALUE}\s*(?:{_PER_SECOND})(?!\W*\d+\W*$)",
    rf"^\W*{_VALUE}\s*k?hz\s*(?:{_RATE})",
    rf"(?:{_RATE}|{_PER_SECOND})(?P<between>\D{{0,20}}){_VALUE}",
    rf"^(?P<between>\D*){_VALUE}\s*k?hz\W*(?:{_RATE}|sampling)",
)
# Alone, these words may as well mean the heart's rate or a filter's corner.
_BARE = rf"^\W*(?P<word>rate|frequency)\b(?=.*hz)(?P<between>\D{{0,20}}){_VALUE}"
# The widest band that resting electrocardiographs usually offer.
_HIGHEST_FILTER_HZ = 300


def stated_rate(notes: list[str]) -> tuple[float | None, str | None]:
    """The rate in Hz from a line such as "sampling rate (hz): 500" or "sample interval 2 ms".

    The rate is None if no line gives one, or if lines disagree. With it comes a warning if the
    line may be about a filter.
    """
    # Thousands may be set apart: no ECG is sampled at 1.000 Hz.
    plain = [x if "khz" in x else re.sub(r"\b([1-9]\d?)[.,' ](\d{3})\b", r"\1\2", x) for x in notes]
    found = [
        match for note in plain if (match := next(_rates_in(note, *_WORDINGS), None)) is not None
    ]
    # "Sampling rate" outranks "original sampling rate" and "pacemaker sampling rate".
    leading = [match for match in found if not re.search(r"\w", match.string[: match.start()])]
    if rates := {_hertz(match) for match in leading or found}:
        return rates.pop() if len(rates) == 1 else None, None
    for note in notes:
        if re.search(r"sampl\w*[\s_-]*(?:interval|period)", note):
            number, unit = re.search(_NUMBER, note), re.search(r"(?<![a-z])([muµμ]?)s(ec)?\b", note)
            if number and unit and (step := parse_number(number[1])):
                return {"": 1, "m": 1e3}.get(unit[1], 1e6) / step, None
    bare = (
        match
        for note in plain
        for match in _rates_in(note, _BARE)
        if _hertz(match) > _HIGHEST_FILTER_HZ or not _NOT_SAMPLING.search(note)
    )
    best = max(bare, key=_hertz, default=None)
    if best is None or (rate := _hertz(best)) < RATES_HZ[0]:
        return None, None
    doubt = (
        f"The note of a frequency of {rate:g} Hz was taken as the sampling rate. "
        "If it is a filter's, give `sampling_rate`."
    )
    return rate, doubt if best["word"] == "frequency" and rate <= _HIGHEST_FILTER_HZ else None


def _rates_in(note: str, *wordings: str) -> Iterator[re.Match[str]]:
    """The matches of `wordings` whose number is not a filter's, a range's or in another unit."""
    for match in (match for wording in wordings for match in re.finditer(wording, note)):
        between = match.groupdict().get("between") or ""
        rest = note[match.end("value") :]
        upper = _UP_TO.match(rest)
        in_range = upper and (upper[2] or (parse_number(upper[1]) or 0) > _hertz(match))
        if not (_NOT_SAMPLING.search(between) or _OTHER_UNIT.match(rest) or in_range):
            yield match


def _hertz(match: re.Match[str]) -> float:
    kilo = "khz" in match[0] or match.string[match.end("value") :].lstrip().startswith("khz")
    return (parse_number(match["value"]) or 0) * (1e3 if kilo else 1)


def stated_unit(notes: list[str]) -> float | None:
    """The unit in mV from a line such as "gain (digit/mv): 2048" or "units: uv"."""
    for note in notes:
        note = re.sub(r"\d+[ -]?bits?\b", "", note)
        number, volt = re.search(_NUMBER, note), re.search(_VOLT, note)
        if number and volt and re.search(r"gain|resolution|sensitivity|scale|lsb", note):
            size, unit = parse_number(number[1]), parse_unit(volt[1])
            # A gain in mm/mV describes the printout.
            if size and unit and not re.search(r"[mc]m\b", note):
                per_volt = re.search(r"(/|per)\s*$", note[: volt.start()])
                return unit / size if per_volt else unit * size
    for note in notes:
        if volt := re.search(rf"\b(?:units?|amplitudes?|values)\b(?: in)?\W*{_VOLT}", note):
            return parse_unit(volt[1])
    return None


def stated_device(notes: list[str]) -> Device:
    """The findings in lines such as "qrs duration (ms): 96" and "qrs axis: -30"."""

    def value(name: str) -> float | None:
        pattern = rf"\b{name}[^\d\u2212-]{{0,12}}([-\u2212]?\d+(?:[.,]\d+)?)"
        found = (re.search(pattern, note) for note in notes)
        return next((parse_number(match[1]) for match in found if match), None)

    return Device.checked(value(r"qrs[ _]?dur[a-z]*"), value(r"(?:qrs|r)[ _]?axis"))
