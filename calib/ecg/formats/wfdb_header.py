"""The text header of a WFDB record, and the files that it names.

`wfdb` refuses many published headers for their dates, encodings and file names, so they are
parsed here and it is left the decoding of the signals.
"""

import re
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from calib.ecg.channels.labels import parse_label
from calib.ecg.channels.recording import MAX_CHANNELS, refuse_larger
from calib.ecg.formats.contract import Head
from forward.errors import InputError, existing_file
from forward.support.tables import decode_text

MAX_HEADER_BYTES = 2**20
# The rate of a header that states none, by the format's definition.
_DEFAULT_HZ = 250.0
_RECORD = re.compile(
    r"\S+?(?:/(?P<segments>\d+))? (?P<signals>\d+)"
    r"(?: (?P<rate>[\d.]+(?:[eE][-+]?\d+)?)\S*(?: (?P<frames>\d+))?)?(?: .*)?"
)
_SIGNAL = re.compile(
    r"(?P<file>\S+) (?P<details>(?P<format>\d+)(?:x(?P<repeats>\d+))?(?::(?P<skew>\d+))?"
    r"(?:\+(?P<skipped>\d+))?(?: .*)?)"
)
_SEGMENT = re.compile(r"(?P<file>\S+) (?P<frames>\d+)")
# In the other uncompressed formats a sample takes two.
_BYTES_A_SAMPLE = {"8": 1, "80": 1, "212": 1.5, "310": 4 / 3, "311": 4 / 3, "24": 3, "32": 4}
_FLAC = ("508", "516", "524")
_SUFFIXES = (".hea", ".HEA")


@dataclass(frozen=True)
class Header:
    """A record's header, without its comments, date and time.

    Attributes:
        frame_hz: frames a second. A frame holds one or more samples of each signal.
        frames: how many there are, or 0 if the header does not say.
        signals: each signal's line, with the groups of `_SIGNAL`.
        segments: instead, the name and the frames of each record that this one strings together.
    """

    path: Path
    frame_hz: float
    frames: int
    signals: list[re.Match[str]]
    segments: list[tuple[str, int]]

    @property
    def rate_hz(self) -> float:
        """Samples a second of the fastest lead, or of the fastest signal if none is a lead."""
        # A signal's description follows seven numbers.
        leads = [x for x in self.signals if parse_label(" ".join(x["details"].split()[7:]))[0]]
        return self.frame_hz * max(int(each["repeats"] or 1) for each in leads or self.signals)

    def count_frames(self) -> int:
        """The stated number of frames, or else as many as the signal files hold."""
        if self.frames:
            return self.frames
        held = [self._frames_in(name) for name in {each["file"] for each in self.signals}]
        # Packed formats may end with a spare sample or two.
        if max(held) - min(held) > 2:
            raise ValueError("a signal file is shorter than the others")
        return min(held)

    def _frames_in(self, name: str) -> int:
        signals = [each for each in self.signals if each["file"] == name]
        first, repeats = signals[0], [int(each["repeats"] or 1) for each in signals]
        skipped = int(first["skipped"] or 0)
        if first["format"] in _FLAC:
            import soundfile

            with self.file(name).open("rb") as file:
                # Anything else would go to other decoders, which print their complaints.
                if not file.peek().startswith(b"fLaC"):
                    raise ValueError("not FLAC")
                # Each signal is a channel of the stream, and its offset counts samples.
                return (soundfile.info(file).frames - skipped) // repeats[0]
        frame = _BYTES_A_SAMPLE.get(first["format"], 2) * sum(repeats)
        return int((self.file(name).stat().st_size - skipped) / frame + 1e-6)

    def file(self, name: str, suffixes: tuple[str, ...] = ("",)) -> Path:
        """The file that the header calls `name`: in its folder or below, and never elsewhere."""
        named = PurePosixPath(name.replace("\\", "/"))
        outside = named.is_absolute() or ".." in named.parts or ":" in name
        # A record that was copied from elsewhere has its files side by side.
        stems = [named.name] if outside else [str(named), named.name]
        files = [self.path.parent / f"{stem}{suffix}" for stem in stems for suffix in suffixes]
        if found := next((file for file in files if file.is_file()), None):
            return existing_file(found, "signal file") if found.stem == self.path.stem else found
        if outside:
            raise InputError(
                f"{self.path} names a file outside its own folder, which is not read. "
                "Copy that file to beside the header."
            )
        # Any other name is content of the header, and may be the patient's.
        if files[0].parent == self.path.parent and files[0].stem == self.path.stem:
            existing_file(files[0], f"signal file that {self.path.name} names")
        raise InputError(f"{self.path}: a file that it names is not beside it. Put it there.")

    def segment(self, name: str) -> "Header":
        """The header of the segment called `name`."""
        path = self.file(name, _SUFFIXES)
        try:
            header = read_header(path)
        except InputError:
            # Its message would name the segment, which is content of this header.
            raise ValueError("a damaged segment") from None
        if header.segments or header.frame_hz != self.frame_hz:
            raise ValueError("not a segment of this record")
        return header


def read_header(path: Path) -> Header:
    """The header at `path`, in any encoding."""
    refuse_larger(path, existing_file(path, "ECG").stat().st_size, MAX_HEADER_BYTES)
    first, *lines = _lines(decode_text(path.read_bytes())) or [""]
    record = _RECORD.fullmatch(first)
    count = int(record["segments"] or record["signals"]) if record else 0
    pattern = _SEGMENT if record and record["segments"] else _SIGNAL
    parts = [part for line in lines[:count] if (part := pattern.fullmatch(line))]
    if not record or not count or len(parts) < count:
        raise InputError(f"{path} is not a whole WFDB header. Give one that lists the signals.")
    rate, frames = float(record["rate"] or 0) or _DEFAULT_HZ, int(record["frames"] or 0)
    if record["segments"]:
        return Header(path, rate, frames, [], [(x["file"], int(x["frames"])) for x in parts])
    if count > MAX_CHANNELS:
        raise InputError(f"{path} has over {MAX_CHANNELS} signals. Export the ECG's leads alone.")
    return Header(path, rate, frames, parts, [])


def find_header(path: Path) -> Path | None:
    """The header of the record that `path` names: its header, its signal file or its bare name."""
    if not path.is_file():
        beside = (path.parent / f"{path.name}{suffix}" for suffix in _SUFFIXES)
        return next((header for header in beside if header.is_file()), None)
    if path.suffix.lower() == ".hea" or _looks_like_header(path):
        return path
    # A signal file is called after its record, and may be in a folder below it.
    stems = dict.fromkeys([path.stem, path.name, re.sub(r"[-_][^-_]*$", "", path.stem)])
    for folder, name in (
        (path.parent, ""),
        (path.parent / "..", f"{path.absolute().parent.name}/"),
    ):
        for header in (folder / f"{stem}{suffix}" for stem in stems for suffix in _SUFFIXES):
            if header.is_file() and name + path.name in _files_named(header):
                return header
    return None


def _looks_like_header(path: Path) -> bool:
    """Whether a file starts as a header does, and as no table that spaces separate."""
    lines = _lines(Head(path).text)
    record = _RECORD.fullmatch(lines[0]) if len(lines) > 1 else None
    if not record or not (
        part := (_SEGMENT if record["segments"] else _SIGNAL).fullmatch(lines[1])
    ):
        return False
    name = part["file"].replace("\\", "/")
    if record["segments"]:
        return bool(re.fullmatch(r"[-\w]+/\d+", lines[0].split()[0]))
    plain = re.fullmatch(r"[-\w./]{1,200}", name) and re.search("[A-Za-z]", name)
    return bool(plain and (re.search(r"\.[A-Za-z]\w*$", name) or (path.parent / name).is_file()))


def _files_named(header: Path) -> set[str]:
    lines = _lines(decode_text(Head(header).content))[1:]
    parts = filter(None, map(_SIGNAL.fullmatch, lines))
    return {str(PurePosixPath(part["file"].replace("\\", "/"))) for part in parts}


def _lines(text: str | None) -> list[str]:
    lines = (" ".join(line.split()) for line in re.split(r"[\r\n]", text or ""))
    return [line for line in lines if line and not line.startswith("#")]
