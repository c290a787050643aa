"""What a format of ECG files provides, so that `detection.FORMATS` can list it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from calib.ecg.channels.recording import Recording, Window
from forward.errors import existing_file
from forward.support.tables import decode_leniently, decode_text

# Room for the comments that may come before the root of an XML document.
_HEAD_BYTES = 2**16
_TEXT_BYTES = 4096


@dataclass(frozen=True)
class Head:
    """The start of a file, by which its format is told. It is read when first asked for."""

    path: Path

    @cached_property
    def content(self) -> bytes:
        """The file's first bytes."""
        with existing_file(self.path, "ECG").open("rb") as file:
            return file.read(_HEAD_BYTES)

    @cached_property
    def text(self) -> str | None:
        """The file's first lines, whatever their encoding, or None if it is binary."""
        return decode_text(self.content[:_TEXT_BYTES])

    @cached_property
    def raw_text(self) -> str:
        """All of `content` as text, with any control characters; empty if it is binary."""
        return decode_leniently(self.content) or ""


class Format(NamedTuple):
    """A format of ECG files.

    Attributes:
        name: as users know it.
        matches: whether a file is in this format. It must not fail on any content.
        read: the file's channels, or None if it holds no ECG. It may return more than the window.
    """

    name: str
    matches: Callable[[Head], bool]
    read: Callable[[Path, Window], Recording | None]
