"""The table of one person's further beats."""

from pathlib import Path
from typing import Any

from calib.ecg.reading import read_ecg
from calib.inverse.observations.beats import MOST_BEATS, Beat
from forward.errors import InputError
from forward.support.tables import heading_key, parse_number, path_in_cell, read_rows

_HEADINGS = {"ecg": "ecg", "pattern": "pattern", "pacedat": "paced_at"}
_HEADINGS |= {"beatat": "beat_at", "beatats": "beat_at"}


def read_beats(path: str | Path, **reading: Any) -> list[Beat]:
    """Read a table with the column `ecg`, and optionally `beat_at`, `pattern` and `paced_at`.

    Paths start at the table. `reading` are keywords of `read_ecg`, for every row.
    """
    path, lines = Path(path), read_rows(path, "table of beats", ["ecg"])
    headings = [[_HEADINGS.get(heading_key(cell)) for cell in line] for line in lines[:100]]
    top = next((at for at, names in enumerate(headings) if "ecg" in names), None)
    if top is None or not 0 < len(lines) - top - 1 < MOST_BEATS:
        raise InputError(
            f"{path} is not a table of beats. Give the header ecg,beat_at,pattern,paced_at and 1 "
            f"to {MOST_BEATS - 1} rows below."
        )
    names, beats = headings[top], []
    for heading, name in zip(lines[top], names, strict=True):
        if name and names.count(name) > 1:
            raise InputError(f"{path} has two {name} columns. Remove one.")
        # A place that was overlooked would be fitted as unknown, without a word.
        if not name and heading_key(heading).startswith(("pac", "beat", "site")):
            raise InputError(f"{path} has the column {heading!r}. Call it paced_at or beat_at.")
    for number, line in enumerate(lines[top + 1 :], 1):
        try:
            beats.append(_beat(names, line, path.absolute().parent, reading))
        except InputError as error:
            raise InputError(f"{path}, row {number} under the header: {error}") from None
    return beats


def _beat(names: list[str | None], line: list[str], folder: Path, reading: dict[str, Any]) -> Beat:
    if names[-1] == "paced_at":
        # A place's own commas are often typed without quotes.
        line = [*line[: len(names) - 1], ",".join(filter(None, line[len(names) - 1 :]))]
    if any(line[len(names) :]):
        raise InputError("it has more cells than the header. Put its place and path in quotes.")
    # R writes NA for an empty cell.
    cells = {name: x for name, x in zip(names, line, strict=False) if name and x not in ("", "NA")}
    if "ecg" not in cells:
        raise InputError("it has no ecg. Give its file.")
    beat_at = parse_number(cells["beat_at"]) if "beat_at" in cells else None
    if "beat_at" in cells and beat_at is None:
        raise InputError(f"beat_at is {cells['beat_at']!r}. Give seconds, or leave it empty.")
    pattern = "_".join(cells.get("pattern", "auto").lower().split())
    ecg = read_ecg(path_in_cell(cells["ecg"], folder), **reading)
    return Beat(ecg, beat_at, pattern, cells.get("paced_at"))
