"""Read tables of text or xlsx, as people, instruments and spreadsheets save them."""

import csv
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from forward.errors import InputError, existing_file
from forward.support.workbooks import is_workbook, read_sheets

MAX_BYTES = 64 * 2**20
# The longest line in a file that is larger than MAX_BYTES.
MAX_STREAMED_LINE = 2**14

# Code pages agree on digits and ASCII names, so one stands for all and cannot change a number.
_CODE_PAGE = "cp1252"
_ENCODINGS = (
    "ascii",
    "utf-8",
    "utf-8-sig",
    "utf-16",
    "utf-16-le",
    "utf-16-be",
    "utf-32",
    _CODE_PAGE,
)
_AS_LETTERS = bytes.maketrans(bytes(range(9, 128)), b"e" * 119)
_PADDING = re.compile(rb"\0\0\0\0+")
# The comma comes last because it may be the decimal mark beside any of the others.
_DELIMITERS = "\t;|,"
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
# Typeset minus signs, and the full-width marks of East Asian keyboards.
_PLAIN_SIGNS = str.maketrans("\u2212\u2013\u2010\u2011\uff0d\uff0b\uff0e", "-----+.")
_HEAD_BYTES = 2**20
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_rows(path: str | Path, what: str, headings: Collection[str] = ()) -> list[list[str]]:
    """The rows of a table, with cells trimmed and empty rows and edge columns dropped.

    Cells may be separated by tabs, semicolons, bars, commas or spaces. Titles and comments come
    back as rows too, so rows may differ in length. `what` names the table in errors. Of an xlsx
    workbook comes the first sheet that has one of the `headings`, each a `heading_key`.
    """
    path = existing_file(path, what)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES >> 20} MB. Export a shorter {what}.")
    with path.open("rb") as file:
        if not is_workbook(file.read(4)):
            return trim_columns(list(stream_rows(path, what)))
    sheets = read_sheets(path, what, MAX_BYTES)
    headed = (s for s in sheets if any(heading_key(c) in headings for row in s[:100] for c in row))
    return trim_columns(next(headed, sheets[0]))


def stream_rows(path: str | Path, what: str) -> Iterator[list[str]]:
    """Yield the rows of a text table of any length, with cells trimmed and empty rows dropped."""
    path = existing_file(path, what)
    with path.open("rb") as file:
        content = file.read(_HEAD_BYTES)
    head = decode_text(content)
    if head is None:
        raise InputError(f"{path} is not a text file. Save the {what} as CSV.")
    head = head.replace("\r\n", "\n").replace("\r", "\n")
    # Excel's own way to declare the delimiter.
    declared = re.match(r'"?sep=([^"\n])"?[^\w\n]*\n', head)
    delimiter = declared[1] if declared else _find_delimiter(head)
    longest = MAX_BYTES if path.stat().st_size <= MAX_BYTES else MAX_STREAMED_LINE

    def tidy(lines: Iterable[str]) -> Iterator[str]:
        for line in lines:
            if len(line) > longest:
                raise InputError(
                    f"{path} is larger than {MAX_BYTES >> 20} MB and has very long lines. "
                    f"Export a shorter {what}, or one with a row for each sample."
                )
            line = line.lstrip("\ufeff").rstrip("\x00\x1a")
            yield " ".join(line.split()) + "\n" if delimiter == " " else line

    empty = True
    with path.open(encoding=_find_encoding(content), errors="replace") as text:
        if declared:
            text.readline()
        lines = tidy(iter(lambda: text.readline(longest + 1), ""))
        try:
            for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
                if any(cells := [cell.strip() for cell in row]):
                    empty = False
                    yield cells
        except csv.Error:
            raise InputError(
                f"{path} has a quote that is never closed, or a huge cell. Save the {what} as CSV."
            ) from None
    if empty:
        raise InputError(f"{path} is empty. Give a file that holds the {what}.")


def trim_columns(rows: list[list[str]]) -> list[list[str]]:
    """`rows`, of which none is empty, without the empty columns to their left and right."""
    start = min(next(index for index, cell in enumerate(row) if cell) for row in rows)
    unused = (next(index for index, cell in enumerate(reversed(row)) if cell) for row in rows)
    stop = max(len(row) - count for row, count in zip(rows, unused, strict=True))
    return [row[start:stop] for row in rows]


def parse_number(cell: str) -> float | None:
    """The finite number in `cell`, or None. A comma is a decimal mark, never a grouping mark."""
    cell = cell.strip()
    if not cell.isascii():
        cell = cell.translate(_PLAIN_SIGNS)
    if not _NUMBER.fullmatch(cell):
        return None
    number = float(cell.replace(",", "."))
    return number if math.isfinite(number) else None


def decode_text(content: bytes) -> str | None:
    """The text in `content`, which may be the start of a file, or None if it is binary."""
    text = decode_leniently(content)
    if text is None or _CONTROL.search(text := text.rstrip("\x00\x1a")):
        return None
    return text


def decode_leniently(content: bytes) -> str | None:
    """The same, but control characters, which exports copy from typed fields, are left in."""
    encoding = _find_encoding(content)
    return content.decode(encoding, errors="replace").lstrip("\ufeff") if encoding else None


def _find_encoding(content: bytes) -> str | None:
    """The codec of the text that starts with `content`, or None if it is binary."""
    import chardet

    # The detector expects prose. It would take columns of numbers in UTF-16, or padded fields, for
    # binary, and would trust an XML declaration that an editor has left behind.
    unpadded = _PADDING.sub(lambda run: b" " * (len(run[0]) % 2), content)
    prose = unpadded.translate(_AS_LETTERS)
    found = chardet.detect(
        prose, max_bytes=len(prose) + 1, include_encodings=_ENCODINGS, compat_names=False
    )["encoding"]
    return "utf-8" if found == "ascii" else found


def is_code_page(path: Path) -> bool:
    """Whether a table's text is not Unicode, so that its letters had to be guessed."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return not is_workbook(head) and _find_encoding(head) == _CODE_PAGE


def _find_delimiter(text: str) -> str:
    """The first delimiter that most numbers lie among. Decimal commas mislead `csv.Sniffer`."""
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith("#")]
    lines = [re.sub(r'"[^"]*"', "0", line[:2000]) for line in lines[-200:]]
    if not lines:
        return ","
    votes: Counter[str] = Counter()
    for line in lines:
        marks = [mark for mark in _DELIMITERS if mark in line.strip()]
        spaced = re.search(r"\d,\d+ +[-+\u2212]?\d+,\d", line)
        # A few long rows of samples outvote the titles above them.
        weight = 1 + len(re.findall(r"\d+", line)) // 20
        votes.update(dict.fromkeys(["all", *marks, *(" " if spaced else "")], weight))
    for mark in _DELIMITERS:
        if 2 * votes[mark] > votes["all"] and not (mark == "," and 2 * votes[" "] >= votes["all"]):
            return mark
    return " "


def is_comment(row: list[str]) -> bool:
    """Whether `row` starts with #, other than as a spreadsheet's error does."""
    return row[0].startswith("#") and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", row[0])


def heading_key(cell: str) -> str:
    """A heading without its case, spaces, joining marks or unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\s_-]", "", cell).lower()


def read_columns(
    path: str | Path, what: str, columns: Sequence[str], label: str | None = None
) -> tuple[list[str], np.ndarray]:
    """The text column `label`, if any, and the numeric `columns` (rows, k) of a table.

    Headings match in any order and case, with or without a unit in brackets.
    """
    wanted = [*columns, label] if label else list(columns)
    keys = [name.replace("_", "") for name in wanted]
    rows = read_rows(path, what, keys)
    headings = [[heading_key(cell) for cell in row] for row in rows]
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
        if is_comment(row):
            continue
        cells = [row[place] if place < len(row) else "" for place in places]
        if any(row[len(rows[top]) :]):
            raise InputError(
                f"{path}: row {number} under the header has more cells than the header. "
                "Remove commas from inside numbers."
            )
        numbers = [parse_number(cell) for cell in cells[: len(columns)]]
        for name, cell, value in zip(columns, cells, numbers, strict=False):
            if value is None:
                raise InputError(
                    f"{path}: {name} in row {number} under the header is {cell[:20]!r}. "
                    "Give a number."
                )
        labels.append(cells[-1] if label else "")
        values.append(numbers)
    return labels, np.array(values, dtype=float).reshape(-1, len(columns))


def path_in_cell(text: str, folder: Path) -> Path:
    """The path in a cell, from `folder`. Backslashes from Windows work elsewhere too."""
    plain = folder / text
    return folder / text.replace("\\", "/") if "\\" in text and not plain.exists() else plain
