"""A cohort's two summaries: `results.csv`, and a page with the doubtful patients first."""

import csv
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, get_args

from calib.cohort.table import OWN_FILES, CohortRow
from calib.inverse.verdict import Status
from calib.output import summary
from calib.output.names import PREDICTION_FOLDER, RESULT
from calib.output.pages.rendering import SIGNATURE, render
from calib.prediction.paced_hearts import OUTCOMES
from calib.training.recipe import DOMAINS
from forward.errors import InputError
from forward.support.doubts import Severity
from forward.support.interrupts import uninterrupted
from forward.support.writing import check_folder, locked, replacing, replacing_files

Record = dict[str, Any]

_ENDS = {"": "value", "_low": "low", "_high": "high"}
# Each column, and where it is in a record.
_COLUMNS: dict[str, tuple[str, ...]] = {
    **{name: (name,) for name in ("id", "status", "method", "lead_correlation", "lv_delay_ms")},
    **{
        f"{symbol}_{domain}{suffix}": (key, domain, end)
        for symbol, key in (("c", "diffusivity_mm2_s"), ("velocity", "velocity_m_s"))
        for domain in DOMAINS
        for suffix, end in _ENDS.items()
    },
    **{
        f"{source}_{feature}": (source, feature)
        for source in ("measured", "simulated")
        for feature in ("qrs_ms", "axis_deg")
    },
    **{name: (name,) for name in ("heart", "electrodes", "unconstrained", "warnings", "error")},
    # Later columns go last, so that a script which counts them keeps working.
    **{name: (name,) for name in ("at_bound", "plausibility", "pattern")},
    **{f"probability_{name}": ("pattern_probability", name) for name in summary.PATTERN_NAMES},
    **{f"origin_{name}": ("origin", name) for name in ("segment", "radius_mm")},
    **{
        f"posterior_{name}{suffix}": ("indices", name, end)
        for name in summary.INDEX_NAMES
        for suffix, end in _ENDS.items()
    },
    "pacing": ("prediction", "pacing"),
    "best_segment": ("prediction", "segment"),
    **{
        f"{prefix}_{name}{suffix}": ("prediction", *within, name, end)
        for prefix, within in (("paced", ()), ("change", ("change",)))
        for name in OUTCOMES
        for suffix, end in _ENDS.items()
    },
    **{
        name: ("repolarisation", name)
        for name in ("measured_qt_ms", "simulated_qt_ms", "t_correlation")
    },
    **{
        f"{name}{suffix}": (*within, end)
        for name, within in (
            ("shortest_apd_ms", ("repolarisation", "apd_ms", "shortest")),
            ("longest_apd_ms", ("repolarisation", "apd_ms", "longest")),
            ("paced_qt_ms", ("prediction", "qt_ms")),
        )
        for suffix, end in _ENDS.items()
    },
    **{name: (name,) for name in ("pattern_given", "faults", "cautions")},
}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ORDER = ("error", *get_args(Status))


@contextmanager
def unfinished(out: Path, rows: list[CohortRow]) -> Iterator[None]:
    """Lock `out` and mark it as unfinished while the block runs, which ends in `write_overview`.

    A user's own files of the summaries' names are refused. If the block fails before any
    patient's result has changed, the earlier summaries come back.
    """
    check_folder(out)
    index, results = (out / name for name in OWN_FILES)
    aside = {path: path.with_name(f".{path.name}.earlier") for path in (results, index)}
    taken = [path for path in (index, results) if path.exists()]
    if taken and not (index.is_file() and SIGNATURE.encode() in index.read_bytes()[:200]):
        raise InputError(f"{taken[0]} exists and is not from an earlier run. Choose another place.")
    with locked(out, required=True):
        before, moved = _written(out, rows), []
        try:
            with uninterrupted(), replacing(index) as scratch:
                scratch.write_text(render("cohort_unfinished.html"), encoding="utf-8")
                for path in filter(Path.exists, aside):
                    path.replace(aside[path])
                    moved.append(path)
            yield
        except BaseException:
            if _written(out, rows) == before:
                for path in reversed(moved):
                    aside[path].replace(path)
            raise
        finally:
            for path in aside.values():
                path.unlink(missing_ok=True)


def write_overview(out: Path, rows: list[CohortRow], records: list[Record]) -> None:
    """Write `results.csv` and `index.html` in `out` from the rows' records: both, or neither."""
    index, results = OWN_FILES
    ranked = sorted(zip(rows, records, strict=True), key=lambda pair: _doubt(pair[1]))
    counts = Counter(record.get("status", "error") for _, record in ranked)
    patterns = Counter(filter(None, (record.get("pattern") for record in records)))
    page = render(
        "cohort.html",
        ranked=ranked,
        counts=counts,
        patterns=patterns,
        is_paced=any(record.get("prediction") for record in records),
        prediction_folder=PREDICTION_FOLDER,
        summary=summary,
        domains=DOMAINS,
    )
    with replacing_files(out, last=results) as scratch:
        (scratch / index).write_text(page, encoding="utf-8")
        with (scratch / results).open("w", encoding="utf-8", newline="") as file:
            whole = map(_with_inputs, rows, records)
            cells = ([_cell(record, keys) for keys in _COLUMNS.values()] for record in whole)
            csv.writer(file).writerows([list(_COLUMNS), *cells])


def _written(out: Path, rows: list[CohortRow]) -> dict[str, int]:
    """When each patient's result was written."""
    times = {}
    for row in rows:
        with suppress(OSError):
            times[row.folder] = (out / row.folder / RESULT).stat().st_mtime_ns
    return times


def _with_inputs(row: CohortRow, record: Record) -> Record:
    """`record` with its doubts' kinds and whose anatomy it has, but no path to name a patient."""
    if "error" in record:
        return record
    heart, electrodes = "own" if row.heart else "built-in", "own" if row.electrodes else "atlas"
    kinds = {
        f"{severity}s": [*{x["kind"]: x for x in record["doubts"] if x["severity"] == severity}]
        for severity in get_args(Severity)
    }
    return record | kinds | {"heart": heart, "electrodes": electrodes}


def _cell(record: Record, keys: tuple[str, ...]) -> str:
    value: Any = record
    for key in keys:
        value = value.get(key) if value is not None else None
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float | int):
        return f"{value:.6g}"
    text = " ".join(value) if isinstance(value, list) else value or ""
    # A spreadsheet would run such text as a formula.
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def _doubt(record: Record) -> tuple[float, ...]:
    """A key that puts the worst status first, then the doubted, the implausible, the ill fitted."""
    scores = map(record.get, ("plausibility", "lead_correlation"))
    status = _ORDER.index(record.get("status", "error"))
    return status, not record.get("doubts"), *(1 if x is None else x for x in scores)
