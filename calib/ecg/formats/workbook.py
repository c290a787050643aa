"""ECGs in Excel workbooks (xlsx)."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from calib.ecg.formats.table import read_table
from calib.ecg.recording import Recording, Window, decoding, refuse_larger
from forward.tables import MAX_BYTES

MAX_SHEET_BYTES = 1024 * 2**20
MAX_SHEETS = 20
_SHEET_ROWS = 2**20


def is_workbook(head: bytes) -> bool:
    """Whether a file that starts with `head` is a zip archive, as a workbook is."""
    return head.startswith(b"PK\3\4")


def read_workbook(path: Path, window: Window) -> Recording | None:
    """The first sheet with named leads, or else the first with a table of samples, or None."""
    import openpyxl

    # openpyxl judges a path by its suffix, and an open file by its content.
    with decoding(path, "workbook"), path.open("rb") as file:
        parts = ZipFile(file).infolist()
        if not any(part.filename.startswith("xl/") for part in parts):
            return None
        for part in parts:
            streamed = part.filename.startswith("xl/worksheets/")
            refuse_larger(path, part.file_size, MAX_SHEET_BYTES if streamed else MAX_BYTES)
        unnamed = None
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            sheets = book.worksheets[:MAX_SHEETS]
            for number, sheet in enumerate(sheets, 1):
                recording = read_table(path, _rows(sheet), window)
                if recording and len(sheets) > 1:
                    recording.warnings.append(f"Sheet {number} of the workbook was read.")
                if recording and any(recording.leads):
                    return recording
                unnamed = unnamed or recording
        return unnamed


def _rows(sheet: Any) -> Iterator[list[str]]:
    """The rows that are not empty, as text. A sheet leaves out the empty cells that end a row."""
    # Some writers state a wrong size, which would cut the table short.
    sheet.reset_dimensions()
    width = 0
    for values in sheet.iter_rows(max_row=_SHEET_ROWS, values_only=True):
        row = ["" if value is None else str(value).strip() for value in values]
        if any(row):
            width = max(width, len(row))
            yield row + [""] * (width - len(row))
