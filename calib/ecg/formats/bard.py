"""The text export of Bard (Boston Scientific) LabSystem Pro: a header, then rows of counts."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from calib.ecg.channels.labels import parse_unit
from calib.ecg.channels.recording import MAX_CHANNELS, Recording, Window
from calib.ecg.formats.contract import Head
from calib.ecg.formats.sample_rows import first_number, hertz, read_sample_rows
from forward.errors import InputError
from forward.support.tables import stream_rows

# A channel's range is what this count stands for.
_FULL_SCALE = 32768
# A channel takes eight lines.
_MOST_HEADER_LINES = 20 * MAX_CHANNELS


def is_bard(head: Head) -> bool:
    """Whether a file has Bard's `[Header]`, with a block for a channel below it."""
    return bool(re.search(r"\[header\].*channel\W*#", head.text or "", re.DOTALL | re.IGNORECASE))


def read_bard(path: Path, window: Window) -> Recording:
    """The window of the surface leads, among whatever catheters the export holds."""
    rows = stream_rows(path, "ECG")
    overall, *channels = _blocks(path, rows)
    rates = (hertz(block.get("samplerate")) for block in (overall, *channels))
    return read_sample_rows(
        path,
        rows,
        window,
        labels=[channel.get("label", "") for channel in channels],
        unit_mv=[_count_mv(channel.get("range", "")) for channel in channels],
        rate_hz=next(filter(None, rates), None),
        length=first_number(overall.get("samplesperchannel")),
    )


def _blocks(path: Path, rows: Iterator[list[str]]) -> list[dict[str, str]]:
    """The fields of the recording and then of each channel. Takes `rows` up to `[Data]`."""
    blocks: list[dict[str, str]] = [{}]
    for row in islice(rows, _MOST_HEADER_LINES):
        key, _, value = " ".join(filter(None, row)).partition(":")
        key = key.replace(" ", "").lower()
        if key.startswith("[data]"):
            return blocks
        if key == "channel#":
            blocks.append({})
        # A decimal comma has been taken for a separator, and is a space here.
        value = value if key == "label" else re.sub(r"(?<=\d) (?=\d)", ".", value)
        blocks[-1][key] = value.strip()
    raise InputError(f"{path} is a Bard export without its [Data]. Copy or export it again.")


def _count_mv(full_range: str) -> float | None:
    """The size in mV of one count, from a range such as "5mv"; None for one of pressure."""
    size, unit = first_number(full_range), parse_unit(full_range.lstrip("0123456789.,eE+- "))
    return size and unit and size * unit / _FULL_SCALE
