"""The text export of GE Prucka CardioLab: bare rows of mV, and an .inf file that describes them.

The .inf file names the patient and the day; only its rate, length and labels are taken.
"""

import re
from pathlib import Path

from calib.ecg.channels.labels import parse_label
from calib.ecg.channels.recording import Recording, Window
from calib.ecg.formats.contract import Head
from calib.ecg.formats.sample_rows import first_number, hertz, read_sample_rows
from forward.errors import InputError
from forward.support.tables import stream_rows

_CHANNELS = re.compile(r"channel\W+number\W+channel\W+label", re.IGNORECASE)
_SAMPLE_SUFFIXES = (".txt", ".csv", ".tsv")


def is_prucka(head: Head) -> bool:
    """Whether a file is Prucka's .inf, or bare numbers with such a file of its name beside it."""
    if _CHANNELS.search(_text(head)):
        return True
    description = _beside(head.path, ".inf")
    if not (head.text and description and _CHANNELS.search(_text(Head(description)))):
        return False
    # A table that someone made from the export has its own header, and perhaps other columns.
    return sum(bool(parse_label(word)[0]) for word in re.split(r"[\s,;|]+", head.text)) < 2


def read_prucka(path: Path, window: Window) -> Recording:
    """The window of the surface leads, given either of the export's two files."""
    if _CHANNELS.search(_text(Head(path))):
        description, samples = path, _beside(path, *_SAMPLE_SUFFIXES)
    else:
        description, samples = _beside(path, ".inf") or path, path
    if samples is None:
        raise InputError(
            f"{path} describes a Prucka export, but no .txt file of its name is beside it. "
            "Export the samples as text, and keep the two files together."
        )
    notes, listing = _CHANNELS.split(_text(Head(description)), maxsplit=1)
    # The numbers are the amplifier's inputs. The columns are in the order of the lines.
    lines = (re.match(r"\W*\d+\b[\s,;|\"]*(.*)", line) for line in listing.splitlines())
    labels = [line[1].strip(' \t,;|"') for line in lines if line]

    def stated(name: str) -> str | None:
        found = re.search(rf"^\W*{name}[^\w\n]*(.*)", notes.replace("\r", "\n"), re.I | re.M)
        return found[1] if found else None

    if first_number(stated(r"number\W+of\W+channels?")) not in (None, len(labels)):
        raise InputError(
            f"{description} does not list as many channels as it says. Copy or export it again."
        )
    return read_sample_rows(
        samples,
        stream_rows(samples, "ECG"),
        window,
        labels=labels,
        unit_mv=[1.0] * len(labels),
        rate_hz=hertz(stated(r"(?:data\W+)?sampl\w+\W+rate")),
        length=first_number(stated(r"points\W+for\W+each\W+channel")),
    )


def _text(head: Head) -> str:
    """The file's start as text. Fields of fixed width may be padded with NUL."""
    return head.raw_text.replace("\0", "")


def _beside(path: Path, *suffixes: str) -> Path | None:
    """The other file of the same name with one of `suffixes`, in either case."""
    files = (path.with_suffix(case(each)) for each in suffixes for case in (str.lower, str.upper))
    return next((file for file in files if file != path and file.is_file()), None)
