"""The table of a cohort: one patient a row."""

import re
import unicodedata
from dataclasses import dataclass, replace
from pathlib import Path

from forward.anatomy.labels.voxel_size import parse_voxel_size
from forward.errors import InputError
from forward.support.tables import heading_key, is_code_page, parse_number, path_in_cell, read_rows

OWN_FILES = ("index.html", "results.csv")
"""What a cohort's folder holds beside the patients'."""

_PATHS = ("ecg", "heart", "electrodes", "beats")
_NUMBERS = ("qrs", "axis", "beat_at")
_HEADINGS = {name: name for name in ("id", *_PATHS, "qrs", "axis")}
_HEADINGS |= {"qrsms": "qrs", "axisdeg": "axis", "beatat": "beat_at", "beatats": "beat_at"}
_HEADINGS |= {"voxelsize": "voxel_size", "voxelsizemm": "voxel_size"}
# For each optional file: what else its column may be called, and what stands in for it.
_DEFAULTS = {
    "heart": ("heart|anatom|seg|mesh|label|mask", "the built-in heart"),
    "electrodes": ("electrod", "the atlas's electrodes"),
}
# What some file system refuses or reads as a path, and the escape character itself.
_UNSAFE = re.compile(
    r'[\x00-\x1f<>:"/\\|?*%]|^\.|[. ]$|^(?=(?:con|prn|aux|nul|com\d|lpt\d)(?:\.|$)).', re.IGNORECASE
)
_LONGEST_NAME = 200
_GUESSED = (
    "The table is not Unicode, so this row was read as Western European text. If its id or paths "
    "look wrong, save the table as CSV UTF-8 or xlsx."
)
_UNUSED = "The row has an ECG, so its qrs and axis were not used."


@dataclass(frozen=True)
class CohortRow:
    """One patient's row of a cohort table. `problem` says why it cannot be run, if it cannot."""

    id: str
    ecg: Path | None = None
    heart: Path | None = None
    electrodes: Path | None = None
    qrs_ms: float | None = None
    axis_deg: float | None = None
    beat_at: float | None = None
    problem: str | None = None
    warnings: tuple[str, ...] = ()
    voxel_size_mm: tuple[float, ...] | None = None
    beats: Path | None = None

    @property
    def folder(self) -> str:
        """The ID as one safe file name, with anything else written as %XX."""
        name = _UNSAFE.sub(lambda found: f"%{ord(found[0]):02X}", self.id)
        return f"%{ord(name[0]):02X}{name[1:]}" if name.lower() in OWN_FILES else name


def read_cohort(path: str | Path) -> list[CohortRow]:
    """Read `id,ecg,heart,electrodes,qrs,axis,beat_at,voxel_size,beats`. Paths start at it."""
    path, lines = Path(path), read_rows(path, "cohort table", ["id"])
    headings = [[_HEADINGS.get(heading_key(cell)) for cell in line] for line in lines[:100]]
    top = next(
        (at for at, row in enumerate(headings) if "id" in row and {"ecg", "qrs"} & set(row)), None
    )
    if top is None or top == len(lines) - 1:
        raise InputError(f"{path} lists no patients. Give the header id,ecg,heart and rows below.")
    names = headings[top]
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"{path} has two {twice[0]} columns. Remove one.")
    rows, taken, guessed = [], set(), is_code_page(path)
    for number, line in enumerate(lines[top + 1 :], 1):
        cells = {name: cell for name, cell in zip(names, line, strict=False) if name and cell}
        row = CohortRow(cells.get("id", ""))
        # Some file systems ignore case and the form of accents.
        key = unicodedata.normalize("NFC", row.folder).casefold()
        try:
            if any(line[len(names) :]):
                raise InputError("it has more cells than the header. Put its paths in quotes.")
            _check_id(row, key in taken)
            row = _parse(cells, path.absolute().parent)
            row = replace(row, warnings=(*row.warnings, *_overlooked(row, lines[top], line)))
        except InputError as error:
            row = CohortRow(row.id, problem=f"{path.name}, row {number} under the header: {error}")
        if guessed and not "".join(cells.values()).isascii():
            row = replace(row, warnings=(_GUESSED, *row.warnings))
        taken.add(key)
        rows.append(row)
    return rows


def _check_id(row: CohortRow, taken: bool) -> None:
    if not row.id:
        raise InputError("it has no id. Give it one.")
    if len(row.folder.encode()) > _LONGEST_NAME:
        raise InputError("its id is too long for a folder's name. Shorten it.")
    if taken:
        raise InputError("its id was used before. Give it its own.")


def _overlooked(row: CohortRow, header: list[str], line: list[str]) -> list[str]:
    """Warnings of files under headings such as `heart_file`, where a default stood in for them."""
    return [
        f"The column {heading!r} was ignored, so this row has {default}. To use it, call it {name}."
        for heading, cell in zip(header, line, strict=False)
        for name, (words, default) in _DEFAULTS.items()
        if getattr(row, name) is None
        and re.search(words, heading_key(heading))
        and re.search(r"[/\\]\D|\.[A-Za-z]", cell)
    ]


def _parse(cells: dict[str, str], folder: Path) -> CohortRow:
    # R writes NA for an empty cell.
    cells = {name: cell for name, cell in cells.items() if cell != "NA" or name == "id"}
    numbers = {name: parse_number(cells[name]) for name in _NUMBERS if name in cells}
    if wrong := [name for name, value in numbers.items() if value is None]:
        raise InputError(f"{wrong[0]} is {cells[wrong[0]]!r}. Give a number, or leave it empty.")
    beat_at = numbers.pop("beat_at", None)
    if "ecg" not in cells and len(numbers) < 2:
        raise InputError("there is nothing to calibrate to. Give an ecg, or both qrs and axis.")
    ecg, heart, electrodes, beats = (
        path_in_cell(cells[name], folder) if name in cells else None for name in _PATHS
    )
    row = CohortRow(
        cells["id"], ecg, heart, electrodes, numbers.get("qrs"), numbers.get("axis"), beat_at
    )
    row = replace(row, beats=beats)
    if "voxel_size" in cells:
        row = replace(row, voxel_size_mm=parse_voxel_size(cells["voxel_size"]))
    return replace(row, warnings=(_UNUSED,)) if ecg and numbers else row
