"""The sampling rate of a text table, from its time column or a line above it."""

import re
from pathlib import Path

import numpy as np

from calib.ecg.recording import Recording
from forward.errors import InputError
from forward.tables import parse_number

# Uneven samples further apart than this cannot be interpolated across a QRS complex.
WIDEST_GAP_MS = 10

_UNITS_MS = {
    r"ms|msecs?|millis(econds?)?": 1.0,
    r"s|secs?|seconds?": 1e3,
    r"[uµμ]s|microseconds?": 1e-3,
}
_TIME = r"t|time\w*|elapsed|zeit|temps|tiempo|tempo"


def is_time(label: str) -> bool:
    """Whether a column called `label` holds time."""
    words = _words(label)
    named = any(re.fullmatch(_TIME, word) for word in words)
    return named or (len(words) == 1 and _unit_ms(label) is not None)


def is_counter(label: str) -> bool:
    """Whether a column called `label` numbers the samples."""
    return _words(label)[:1] in (["sample"], ["samples"], ["index"], ["n"])


def parse_clock(cell: str) -> float | None:
    """A number, or the seconds in a reading such as 1:02.004."""
    if ":" not in cell:
        return parse_number(cell)
    clock = re.search(r"(?:(\d+):)?(\d+):(\d+(?:[.,]\d+)?)", cell)
    if not clock:
        return None
    return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))


def stated_rate(notes: list[str]) -> float | None:
    """The rate in Hz from a lower-case line such as "sampling rate (hz): 500"."""
    name = r"sampl\w*[\s_-]*(?:rate|freq\w*)|\bfs\b|^\W*(?:rate|frequency)\b"
    for note in notes:
        if match := re.search(rf"(?:{name})(\D{{0,20}})(\d+(?:[.,]\d+)?)\s*(khz)?", note):
            return float(match[2].replace(",", ".")) * (1e3 if match[3] or "khz" in match[1] else 1)
    return None


def read_time(
    path: Path, label: str, cells: list[str], recording: Recording, rate_given: bool
) -> None:
    """Set the rate and start of `recording` from a time column, resampling it if that is uneven."""
    time = np.array([parse_clock(cell) for cell in cells], float)
    step = (time[-1] - time[0]) / max(len(time) - 1, 1)
    rate_known = rate_given or recording.rate_hz is not None
    unit = 1e3 if ":" in cells[0] else _unit_ms(label)
    if unit is None:
        if step == 1 and rate_known:
            return
        if step == 1:
            recording.warnings.append(
                "The time column has no unit and was taken as ms. If it counts samples, "
                "give --sampling-rate."
            )
        # No ECG is sampled below 20 Hz or above 20 kHz, so the step tells seconds from ms.
        unit = 1e3 if step < 0.05 else 1.0
    time, step = time * unit, step * unit
    even = time[0] + step * np.arange(len(time))
    gaps = np.diff(time)
    # Times that were rounded for printing stay within half a step of even ones.
    if not (step > 0 and np.abs(time - even).max() <= 0.5 * step and gaps.max() < 1.6 * step):
        usable = (gaps > 0) & (gaps <= WIDEST_GAP_MS)
        if rate_known:
            recording.warnings.append("The time column is uneven and was not used.")
            return
        if not usable.all():
            raise InputError(
                f"{path}: the time column repeats, jumps or is not a number at sample "
                f"{np.argmin(usable) + 2}. Mend it, or give --sampling-rate to ignore it."
            )
        recording.samples = np.array([np.interp(even, time, lead) for lead in recording.samples])
        recording.warnings.append("The samples are unevenly spaced and were interpolated.")
    if recording.rate_hz and not rate_given and abs(recording.rate_hz * step / 1e3 - 1) > 0.01:
        raise InputError(
            f"{path} states {recording.rate_hz:g} Hz, but its time column gives {1e3 / step:g} Hz. "
            "Give the right one with --sampling-rate."
        )
    recording.rate_hz, recording.start_ms = 1e3 / step, time[0]


def _words(label: str) -> list[str]:
    return re.findall(r"[^\W_]+", label.lower())


def _unit_ms(label: str) -> float | None:
    for word in _words(label):
        for names, size in _UNITS_MS.items():
            if re.fullmatch(rf"(time)?({names})", word) and word != "times":
                return size
    return None
