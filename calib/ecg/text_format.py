"""ECGs in CSV, TSV and other text tables."""

import re
from pathlib import Path

import numpy as np

from calib.ecg.recording import Recording, parse_label, parse_unit
from calib.ecg.text_timing import is_counter, is_time, parse_clock, read_time, stated_rate
from forward.errors import InputError
from forward.tables import parse_number, read_rows

_MISSING = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_NUMBER = r"(?<![\w.])(\d+(?:[.,]\d+)?(?:e-?\d+)?)"
_VOLT = r"(?<![a-z])([muµμn]?v|(?:milli|micro|nano)?volts?)\b"


def read_text(path: Path, rate_given: bool) -> Recording | None:
    """The table in `path`, or None if it holds no columns of numbers.

    With `rate_given`, a time column that cannot be used is not an error.
    """
    rows = read_rows(path, "ECG")
    notes, header, body = _find_table(rows)
    if len(body) < 2:
        return None
    warnings: list[str] = []
    units = [parse_label(label)[1] for label in header]
    # A row of units may sit under the names.
    if header and all(parse_number(cell) is None for cell in body[0]):
        below, body = body[0] + [""] * len(header), body[1:]
        units = [unit or parse_unit(cell) for unit, cell in zip(units, below, strict=False)]
        header = [
            f"{label} {cell}" if is_time(label) else label
            for label, cell in zip(header, below, strict=False)
        ]
    columns = _columns(path, body, len(header), warnings)
    header += [""] * (len(columns) - len(header))
    units += [None] * (len(columns) - len(units))
    leads = [parse_label(label)[0] for label in header]

    clock = next((index for index, label in enumerate(header) if is_time(label)), None)
    if clock is None and not any(header) and _rises(columns[0]):
        clock = 0
    channels = [
        index
        for index, label in enumerate(header)
        if (leads[index] if any(leads) else index != clock and not is_counter(label))
    ]
    if not channels or not (any(leads) or all(_is_numeric(columns[i]) for i in channels)):
        return None
    samples = np.array(
        [_numbers(path, columns[i], leads[i] or f"column {i + 1}") for i in channels]
    )
    _refuse_grouped_digits(path, [columns[index] for index in channels], samples)
    unit = _stated_unit(notes)
    # The layout that this package writes is in mV, unless the numbers are far too large for that.
    if unit is None and "time_ms" in header and not (np.abs(samples) > 50).any():
        unit = 1.0
    recording = Recording(
        samples,
        leads=[leads[index] for index in channels],
        unit_mv=[units[index] or unit for index in channels],
        rate_hz=stated_rate(notes),
        warnings=warnings,
    )
    if clock is not None:
        read_time(path, header[clock], columns[clock], recording, rate_given)
    return recording


def _find_table(rows: list[list[str]]) -> tuple[list[str], list[str], list[list[str]]]:
    """The lines above the table, its column names if it has any, and its rows of samples."""
    numeric = [index for index, row in enumerate(rows[:200]) if _is_numeric(row)]
    if numeric and len(rows) - numeric[0] <= 20 < len(rows[numeric[-1]]):
        wide = [row for row in rows if len(row) > 20 and _is_numeric(row)]
        width = max(map(len, wide), default=0)
        turned = zip(*(row + [""] * (width - len(row)) for row in wide), strict=True)
        rows = [*(row for row in rows[: numeric[0]]), *map(list, turned)]
        numeric = [index for index, row in enumerate(rows[:200]) if _is_numeric(row)]

    def lead_count(row: list[str]) -> int:
        return len({parse_label(cell)[0] for cell in row} - {None})

    named = [index for index, row in enumerate(rows[:200]) if lead_count(row) >= 2]
    if named:
        # A note may list the leads too; the header is the last such line above the numbers.
        first = next((index for index in numeric if index > named[0]), len(rows))
        top = max(index for index in named if index < first)
        header, start = _join_labels(rows[top]), top + 1
    elif numeric:
        start = next(index for index in numeric if len(rows[index]) >= len(rows[numeric[-1]]))
        titled = start > 0 and len(rows[start - 1]) == len(rows[start]) and all(rows[start - 1][1:])
        top = start - titled
        header = rows[top] if titled else []
    else:
        return [], [], []
    body = [row for row in rows[start:] if not (_is_comment(row) or (header and row == rows[top]))]
    while body and not _is_numeric(body[-1]):
        body.pop()
    return [" ".join(row).lower() for row in rows[:top]], header, body


def _is_numeric(row: list[str]) -> bool:
    cells = [cell for cell in row[:50] if cell.lower() not in _MISSING]
    return 2 * sum(parse_number(cell) is not None for cell in cells) > len(cells)


def _is_comment(row: list[str]) -> bool:
    # A spreadsheet's errors, such as #N/A, begin like comments.
    return row[0].startswith("#") and not re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", row[0])


def _join_labels(row: list[str]) -> list[str]:
    """Undo the splitting of "# time (s) Lead I" at its spaces."""
    labels: list[str] = []
    for cell in row:
        if labels and re.fullmatch(r"[(\[].*[)\]]", cell):
            labels[-1] += f" {cell}"
        elif cell.lower() != "lead" or not labels:
            labels.append(cell)
    return labels


def _columns(path: Path, body: list[list[str]], named: int, warnings: list[str]) -> list[list[str]]:
    width = len(body[0])
    if len(body[-1]) < width:
        body = body[:-1]
        warnings.append("The last row is incomplete and was left out; the file may be cut short.")
    for number, row in enumerate(body, 1):
        if len(row) != width or any(row[named or width :]) or len(row) < named:
            raise InputError(
                f"{path}: row {number} of the samples has {len(row)} cells, and "
                f"{named or width} were expected. Mend the row; with decimal commas, "
                "separate the cells by semicolons or tabs."
            )
    return [list(column) for column in zip(*body, strict=True)]


def _rises(column: list[str]) -> bool:
    values = np.array([parse_clock(cell) for cell in column[:1000]], float)
    return bool((np.diff(values) > 0).all())


def _numbers(path: Path, column: list[str], name: str) -> np.ndarray:
    values = np.array([parse_number(cell) for cell in column], float)
    for index in np.flatnonzero(np.isnan(values)):
        # The cell is not quoted, since stray text may identify the patient.
        if column[index].lower() not in _MISSING:
            raise InputError(
                f"{path}: sample {index + 1} of {name} is not a number. Mend or empty that cell."
            )
    return values


def _refuse_grouped_digits(path: Path, columns: list[list[str]], samples: np.ndarray) -> None:
    """Among whole numbers in the hundreds, "1,234" and "1.234" are thousands and not fractions."""
    marked = [cell for column in columns for cell in column if "," in cell or "." in cell]
    grouped = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
    if marked and all(map(grouped.fullmatch, marked)) and (np.abs(samples) >= 100).any():
        raise InputError(
            f"{path}: {marked[0]} seems to have a thousands separator. Save the table without them."
        )


def _stated_unit(notes: list[str]) -> float | None:
    """The unit in mV from a line such as "Gain (digit/mV): 2048" or "Units: uV"."""
    for note in notes:
        number, volt = re.search(_NUMBER, note), re.search(_VOLT, note)
        # A gain in mm/mV describes the printout.
        if number and volt and re.search(r"gain|resolution|sensitivity|scale|lsb", note):
            size, unit = parse_number(number[1]), parse_unit(volt[1])
            if size and unit and not re.search(r"[mc]m\b", note):
                per_volt = re.search(r"(/|per)\s*$", note[: volt.start()])
                return unit / size if per_volt else unit * size
    for note in notes:
        if volt := re.search(rf"\b(?:units?|amplitudes?|values)\b(?: in)?\W*{_VOLT}", note):
            return parse_unit(volt[1])
    return None
