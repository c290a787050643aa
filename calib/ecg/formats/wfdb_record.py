"""WFDB records: a text header, with signals in WFDB or MATLAB files, whole or in segments."""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from calib.ecg.channels.labels import parse_label, parse_unit, standard_name
from calib.ecg.channels.limb_leads import MISMATCH, limb_mismatch
from calib.ecg.channels.recording import Recording, Window, decoding, fullest, signed_leads
from calib.ecg.channels.timing import Channel, line_up
from calib.ecg.formats.contract import Head
from calib.ecg.formats.wfdb_header import Header, find_header, read_header
from forward.errors import InputError

# What a header has in place of a segment's name, where nothing was recorded.
_GAP = "~"


def is_wfdb(head: Head) -> bool:
    """Whether a path is a record's header, one of its signal files, or its bare name."""
    return find_header(head.path) is not None


def read_wfdb(path: Path, window: Window) -> Recording:
    """The window of a record, with every sample of each frame and each signal's skew undone."""
    path = find_header(path) or path
    with decoding(path, "WFDB header, or a file that it names,"):
        header = read_header(path)
        read = _read_segments if header.segments else _read_whole
        return read(header, window)


def _read_whole(header: Header, window: Window) -> Recording:
    # A skewed signal runs out this many frames before the others.
    length = header.count_frames() - max(int(each["skew"] or 0) for each in header.signals)
    frames = _frames(header, header.rate_hz, window, length)
    return _cut(_read_frames(header, frames), header, frames, window, length)


def _read_segments(header: Header, window: Window) -> Recording:
    """The segments in the window, joined by the names of their signals, with NaN in the gaps."""
    # A first segment of no length only lists the signals.
    listed = (name for name, length in header.segments if length and name != _GAP)
    rate = header.segment(next(listed)).rate_hz
    repeats = round(rate / header.frame_hz)
    ends = list(accumulate(length for _, length in header.segments))
    frames = _frames(header, rate, window, ends[-1])
    signals: dict[tuple[str | None, int], np.ndarray] = {}
    units: dict[tuple[str | None, int], float | None] = {}
    warnings: list[str] = []
    for (name, length), end in zip(header.segments, ends, strict=True):
        start = end - length
        first, stop = max(frames.start, start), min(frames.stop, end)
        if first >= stop or name == _GAP:
            continue
        segment = replace(header.segment(name), frames=length)
        part = _read_frames(segment, range(first - start, stop - start))
        if part.rate_hz != rate:
            raise ValueError("segments of different rates")
        warnings += part.warnings
        at = (first - frames.start) * repeats
        for index, (lead, unit) in enumerate(zip(part.leads, part.unit_mv, strict=True)):
            key = lead, part.leads[:index].count(lead)
            whole = signals.setdefault(key, np.full(len(frames) * repeats, np.nan))
            whole[at : at + part.samples.shape[1]] = part.samples[index] * (unit or 1.0)
            units[key] = unit and 1.0
    if not signals:
        raise InputError(f"{header.path} has a gap all through the window. Give another `start`.")
    recording = Recording(
        np.array(list(signals.values())),
        [lead for lead, _ in signals],
        list(units.values()),
        rate,
        warnings=list(dict.fromkeys(warnings)),
    )
    return _cut(recording, header, frames, window, ends[-1])


def _cut(part: Recording, header: Header, frames: range, window: Window, length: int) -> Recording:
    """The window within `part`, which holds these `frames` of a record of `length` frames."""
    span, repeats = window.samples(part.rate_hz), round((part.rate_hz or 0) / header.frame_hz)
    first = frames.start * repeats
    samples = part.samples[:, span.start - first : span.stop - first]
    return replace(part, samples=samples, continues=span.stop < length * repeats)


def _frames(header: Header, rate_hz: float, window: Window, length: int) -> range:
    """The frames, of `length` in all, that hold the window of signals sampled at `rate_hz`."""
    span, repeats = window.samples(rate_hz), round(rate_hz / header.frame_hz)
    if length <= 0:
        raise ValueError("no samples")
    if span.start // repeats >= length:
        raise window.past_the_end(header.path)
    return range(span.start // repeats, min(-(-span.stop // repeats), length))


def _read_frames(header: Header, frames: range) -> Recording:
    """Some frames of a record that has no segments."""
    import wfdb

    length = header.count_frames()
    with _plain_copy(header, length) as name:
        # The last frame shows whether the file is as long as the header says.
        if frames.stop < length:
            wfdb.rdrecord(name, length - 1, smooth_frames=False, ignore_skew=True)
        record = wfdb.rdrecord(name, frames.start, frames.stop, smooth_frames=False)
    leads = [parse_label(label or "")[0] for label in record.sig_name]
    parts = zip(leads, record.e_p_signal, record.units, record.samps_per_frame, strict=True)
    channels = [
        Channel(lead, samples, parse_unit(unit or ""), header.frame_hz * (repeats or 1))
        for lead, samples, unit, repeats in parts
    ]
    recording = fullest(header.path, [line_up(channels)])
    gains = dict(zip(leads, record.adc_gain, strict=True))
    _repair_gains(recording, np.array([gains[x] if x else 1 for x in recording.leads], float))
    return recording


@contextmanager
def _plain_copy(header: Header, length: int) -> Iterator[str]:
    """The name of the same record with a header and file names that `wfdb` accepts."""
    files = dict.fromkeys(each["file"] for each in header.signals)
    plain = {name: f"signal{index}.dat" for index, name in enumerate(files)}
    lines = [f"record {len(header.signals)} {header.frame_hz:f} {length}"]
    lines += [f"{plain[each['file']]} {each['details']}" for each in header.signals]
    # `wfdb` drops a micro sign.
    text = re.sub(r"/[^\x00-\x7f]+V", "/uV", "\n".join([*lines, ""]))
    # Of a gain such as 1E3, it takes the 1 and calls the rest a unit.
    text = re.sub(r"(?m)^(\S+ \S+ -?[\d.]+)E", r"\1e", text)
    with TemporaryDirectory() as folder:
        for name, link in plain.items():
            _link(header.file(name), Path(folder, link))
        Path(folder, "record.hea").write_text(text, "ascii", "ignore")
        yield str(Path(folder, "record"))


def _link(source: Path, target: Path) -> None:
    try:
        target.symlink_to(source.absolute())
    except OSError:  # Windows lets few users make links.
        shutil.copyfile(source, target)


def _repair_gains(recording: Recording, gains: np.ndarray) -> None:
    """Go back to the raw counts if they obey the limb identities and the scaled signals do not."""
    # Beside lead I, D1 is a catheter's.
    leads = [
        x if standard_name(x) in recording.leads else standard_name(x) for x in recording.leads
    ]
    counts = recording.samples * gains[:, None]
    scaled = recording.samples * np.array([unit or 1.0 for unit in recording.unit_mv])[:, None]
    raw, stated = (limb_mismatch(signed_leads(leads, each)) for each in (counts, scaled))
    if raw < MISMATCH and stated > max(0.01, 2 * raw):
        recording.samples = counts
        recording.unit_mv = [1e-3] * len(gains)
        recording.warnings.append(
            "The header's gains break III = II − I and the raw counts do not, so the counts were "
            "used and taken as µV. Duration and axis do not depend on that scale."
        )
