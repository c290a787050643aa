"""Text tables as people, instruments and spreadsheets save them."""

import codecs
import csv
import io
import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from forward.errors import InputError, existing_file

MAX_BYTES = 64 * 2**20

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The comma comes last because it may be the decimal mark beside any of the others.
_DELIMITERS = "\t;|,"
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_MINUS_SIGNS = str.maketrans("\u2212\u2013\u2010\u2011", "----")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_rows(path: str | Path, what: str) -> list[list[str]]:
    """The rows of a text table, with cells trimmed and empty rows and edge columns dropped.

    Cells may be separated by tabs, semicolons, bars, commas or spaces. Titles and comments come
    back as rows too, so rows may differ in length. `what` names the table in errors.
    """
    path = existing_file(path, what)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES >> 20} MB. Export a shorter {what}.")
    text = decode_text(path.read_bytes())
    if text is None:
        raise InputError(f"{path} is not a text file. Save the {what} as CSV.")
    try:
        rows = [[cell.strip() for cell in row] for row in _split(text)]
    except csv.Error as error:
        raise InputError(f"{path}: {error}. Check the quotes, or save the {what} as CSV.") from None
    rows = [row for row in rows if any(row)]
    if not rows:
        raise InputError(f"{path} is empty. Give a file that holds the {what}.")
    start = min(next(index for index, cell in enumerate(row) if cell) for row in rows)
    unused = (next(index for index, cell in enumerate(reversed(row)) if cell) for row in rows)
    stop = max(len(row) - count for row, count in zip(rows, unused, strict=True))
    return [row[start:stop] for row in rows]


def parse_number(cell: str) -> float | None:
    """The finite number in `cell`, or None. A comma is a decimal mark, never a grouping mark."""
    cell = cell.strip()
    if not cell.isascii():
        cell = cell.translate(_MINUS_SIGNS)
    if not _NUMBER.fullmatch(cell):
        return None
    number = float(cell.replace(",", "."))
    return number if math.isfinite(number) else None


def decode_text(content: bytes) -> str | None:
    """The text in `content`, which may be the start of a file, or None if it is binary."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:1024]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding:
        text = content.decode(encoding, errors="replace")
    else:
        try:
            text = content.decode("utf-8")
        except UnicodeDecodeError:
            # Code pages agree on digits and ASCII names, so a wrong one cannot change a number.
            text = content.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    return None if _CONTROL.search(text) else text


def _split(text: str) -> list[list[str]]:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Excel's own way to declare the delimiter.
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*\n', text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _find_delimiter(text)
    if delimiter == " ":
        text = re.sub(r"[^\S\n]+", " ", text)
        text = re.sub(r"(?m)^ | $", "", text)
    return list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))


def _find_delimiter(text: str) -> str:
    """The first delimiter that most lines share. `csv.Sniffer` is misled by decimal commas."""
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith("#")]
    lines = [re.sub(r'"[^"]*"', "0", line) for line in lines[-200:]]
    if not lines:
        return ","
    share = Counter(mark for line in lines for mark in _DELIMITERS if mark in line.strip())
    spaced = sum(bool(re.search(r"\d,\d+ +[-+\u2212]?\d+,\d", line)) for line in lines)
    for mark in _DELIMITERS:
        if 2 * share[mark] > len(lines) and not (mark == "," and 2 * spaced >= len(lines)):
            return mark
    return " "


def read_columns(
    path: str | Path, what: str, columns: Sequence[str], label: str | None = None
) -> tuple[list[str], np.ndarray]:
    """The text column `label`, if any, and the numeric `columns` (rows, k) of a table.

    Headings match in any order and case, with or without a unit in brackets.
    """
    rows = read_rows(path, what)
    wanted = [*columns, label] if label else list(columns)
    headings = [[re.sub(r"\(.*\)|\[.*\]|[\s_-]", "", cell).lower() for cell in row] for row in rows]
    keys = [name.replace("_", "") for name in wanted]
    top = next((index for index, row in enumerate(headings) if set(keys) <= set(row)), None)
    if top is None or top == len(rows) - 1:
        header = ",".join(wanted[-1:] + wanted[:-1] if label else wanted)
        raise InputError(f"{path} is not a usable {what}. Give the header {header} and rows below.")
    if repeated := [
        name for name, key in zip(wanted, keys, strict=True) if headings[top].count(key) > 1
    ]:
        raise InputError(f"{path} has two columns named {repeated[0]}. Keep one.")
    places = [headings[top].index(key) for key in keys]
    labels, values = [], []
    for number, row in enumerate(rows[top + 1 :], start=1):
        if row[0].startswith("#"):
            continue
        cells = [row[place] if place < len(row) else "" for place in places]
        if any(row[len(rows[top]) :]):
            raise InputError(
                f"{path}: row {number} under the header has more cells than the header. "
                "Remove commas from inside numbers."
            )
        numbers = [parse_number(cell) for cell in cells[: len(columns)]]
        for name, cell, value in zip(columns, cells, numbers, strict=False):
            if value is None or not math.isfinite(value):
                raise InputError(
                    f"{path}: {name} in row {number} under the header is {cell[:20]!r}. "
                    "Give a number."
                )
        labels.append(cells[-1] if label else "")
        values.append(numbers)
    return labels, np.array(values, dtype=float).reshape(-1, len(columns))
