"""The bare rows of samples in the text exports of electrophysiology labs."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from calib.ecg.channels.labels import parse_label
from calib.ecg.channels.recording import MAX_CHANNELS, Recording, Window
from calib.ecg.formats.table import MAX_CELLS, is_numeric, read_numbers, refuse_grouped_digits
from forward.errors import InputError
from forward.support.tables import is_comment, parse_number


def read_sample_rows(
    path: Path,
    rows: Iterator[list[str]],
    window: Window,
    *,
    labels: Sequence[str],
    unit_mv: Sequence[float | None],
    rate_hz: float | None,
    length: float | None,
) -> Recording:
    """The window of `rows`, which have a cell for each of the header's `labels`.

    `length` is the number of rows that the header states. Rows beyond the window are not read.
    """
    if not 0 < len(labels) <= MAX_CHANNELS:
        raise InputError(
            f"{path}: its header lists {len(labels)} channels, and 1 to {MAX_CHANNELS} are read. "
            "Export the surface leads again."
        )
    leads = [parse_label(label)[0] for label in labels]
    channels = window.channels(leads)
    span = window.samples(rate_hz)
    stop = min(span.stop, span.start + MAX_CELLS // len(channels))
    samples = _full_rows(path, rows, len(labels))
    count = sum(1 for _ in islice(samples, span.start))
    body = [[row[index] for index in channels] for row in islice(samples, stop - span.start)]
    count += len(body)
    continues = next(samples, None) is not None
    if not continues and count < (length or 1):
        raise InputError(
            f"{path} has {count} rows of samples, fewer than its header says, so it is cut short. "
            "Copy or export it again."
        )
    if not body:
        raise window.past_the_end(path)
    columns = list(zip(*body, strict=True))
    names = (f"channel {index + 1}" for index in channels)
    signals = np.array([read_numbers(path, *each) for each in zip(columns, names, strict=True)])
    refuse_grouped_digits(path, columns, signals)
    return Recording(
        signals,
        [leads[index] for index in channels],
        [unit_mv[index] for index in channels],
        rate_hz,
        continues=continues,
    )


def first_number(text: str | None) -> float | None:
    """The number that starts a header's value, such as "977 points/second" or ".5mv"."""
    found = re.match(r"\s*(\d*[.,]?\d+(?:[eE][-+]?\d+)?)", text or "")
    return parse_number(found[1]) if found else None


def hertz(text: str | None) -> float | None:
    """The rate in Hz that a header's value gives, such as "500Hz" or "2 kHz"."""
    rate = first_number(text)
    return rate and rate * (1e3 if "khz" in (text or "").lower() else 1)


def _full_rows(path: Path, rows: Iterable[list[str]], width: int) -> Iterator[list[str]]:
    """The rows of `width` cells, less the titles above them and the footer below."""
    count, ended, margin = 0, False, 0
    for row in rows:
        if is_comment(row) or not is_numeric(row):
            ended = bool(count) and not is_comment(row)
            continue
        if not count:
            margin = next(index for index, cell in enumerate(row) if cell)
            margin = margin if len(row) - margin >= width else 0
        count += 1
        if ended or len(row) < margin + width or any(row[margin + width :]):
            raise InputError(
                f"{path}: row {count} of the samples is not {width} numbers, one for each channel "
                "of its header. The file is damaged or cut short; copy or export it again."
            )
        yield row[margin:]
