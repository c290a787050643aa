"""Real ECGs by what their readers found: those to learn from, and those only to report on."""

import pickle
from pathlib import Path

import calib
from experiments.ecg.records import REPORTED, TUNING, read_records

KINDS = ("normal", "left_block", "right_block", "anterior_block", "paced")

# Chapman's codes, and LUDB's words, for a complex that is not normal.
_CHAPMAN_ILL = {"AQW", "ALS", "ARS", "IDC", "IVB", "LFBBB", "MIFW", "MISW", "WPW"}
_LUDB_ILL = ("block", "Scar", "STEMI", "pacing", "conduction delay", "axis deviation")


def kind_of(data, folder, row):
    """One of `KINDS` by the data set's own labels, or None for any other record."""
    if "findings" in row:
        found = set(row["findings"].split()) - {"premature"} or {"unread"}
        kind = {"anterior_fascicular_block": "anterior_block"}.get(*[found.pop()] * 2)
        return kind if kind in KINDS and not found else None
    if folder == "ludb":
        said = (data / "ecg" / folder / f"{row['record']}.hea").read_text()
        if row["paced"] == "1":
            return "paced"
        if "anterior hemiblock" in said and not any(w in said for w in ("bundle", "Scar")):
            return "anterior_block"
        ill = any(word in said for word in _LUDB_ILL)
    else:
        ill = bool(_CHAPMAN_ILL & set(row["conditions"].split()))
    return f"{row['block']}_block" if row["block"] else None if ill else "normal"


def measured_records(data: Path, reported: bool, cache: Path | None = None):
    """By kind, each sound record's source and `Measurement`. `cache` is a folder to keep them."""
    file = cache and cache / f"{'reported' if reported else 'tuning'}.pickle"
    if file and file.exists():
        return pickle.loads(file.read_bytes())
    found = {kind: [] for kind in KINDS}
    for folder, use in (REPORTED if reported else TUNING).values():
        for row, ecg in read_records(data, folder, use):
            if kind := kind_of(data, folder, row):
                each = calib.measure(ecg)
                sound = each.beat.sizes["lead"] == 12 and not each.lead_faults
                if sound and (kind != "normal" or each.qrs_ms < 120):
                    found[kind].append((folder, each))
    if file:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(pickle.dumps(found))
    return found
