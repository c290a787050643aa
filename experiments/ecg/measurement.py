"""How well `measure` agrees with a device (Chapman) and with cardiologists (LUDB).

    python -m experiments.ecg.measurement DATA

DATA holds the folders that records.py names, each with WFDB records and a reference.csv.
"""

import argparse
from pathlib import Path

import numpy as np

import calib
from experiments.ecg.records import REPORTED, TUNING, read_records

WIDE_MS = 120
Q_LEADS = (["V4", "V5", "V6"], ["I", "V5", "V6"], ["II", "III", "aVF"])

Pairs = list[tuple[dict, calib.Measurement]]


def errors(pairs: Pairs, key: str) -> np.ndarray:
    """Ours less the reference where there is one; infinite where we give no value."""
    known = [(getattr(found, key), float(row[key])) for row, found in pairs if row.get(key)]
    apart = np.array([np.inf if ours is None else ours - theirs for ours, theirs in known])
    if key.endswith("_deg"):
        apart[apart < np.inf] = (apart[apart < np.inf] + 180) % 360 - 180
    return apart


def print_row(name: str, pairs: Pairs) -> None:
    """One line of the Markdown table."""
    qrs = errors(pairs, "qrs_ms")
    cells = [name, str(len(pairs)), f"{qrs.mean():+.1f} ± {qrs.std(ddof=1):.1f}"]
    for key in ("axis_deg", "qt_ms", "t_axis_deg"):
        apart = np.abs(errors(pairs, key))
        both = np.percentile(apart, [50, 90], method="nearest") if len(apart) else ()
        cells.append(", ".join(f"{value:.1f}" for value in both))
    print(f"| {' | '.join(cells)} |")


def finds_small_q(found: calib.Measurement, random: np.random.Generator) -> bool:
    """Whether a Q wave of 40 to 50 µV before the median beat moves its onset, within 4 ms."""
    early_ms, depth_mv = random.uniform(12, 20), random.uniform(0.04, 0.05)
    beat = found.beat.copy()
    leads = beat.lead.isin(Q_LEADS[random.integers(len(Q_LEADS))]).values
    beat.values[leads] -= np.interp(beat.time, [-early_ms, 0, early_ms], [0, depth_mv, 0])
    return abs(calib.measure(beat).onset_ms + early_ms) <= 4


def main() -> None:
    parser = argparse.ArgumentParser(description="Accuracy of the durations and axes.")
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--tuning", action="store_true", help="only those that set constants")
    options = parser.parse_args()
    chosen = {name: TUNING[name] for name in ("Chapman", "LUDB")}
    if not options.tuning:
        chosen["Chapman, more"] = REPORTED["Chapman, more"]
    sets = {
        name: [(row, calib.measure(ecg)) for row, ecg in read_records(options.data, *where)]
        for name, where in chosen.items()
    }
    chapman = sets.get("Chapman, more", sets["Chapman"])
    sets[f"Chapman, QRS of {WIDE_MS} ms or more"] = [
        pair for pair in sets["Chapman"] if float(pair[0]["qrs_ms"]) >= WIDE_MS
    ]
    print("| Records | n | QRS, ms | Axis, ° | QT, ms | T axis, ° |\n|---|---|---|---|---|---|")
    for name in sorted(sets):
        print_row(name, sets[name])

    random = np.random.default_rng(0)
    share = np.mean([finds_small_q(found, random) for _, found in chapman])
    print(f"\nA small Q wave is found in {share:.0%} of {len(chapman)} records.")
    rates = [abs(6e4 / found.rr_ms - float(row["rate_per_min"])) for row, found in chapman]
    print(f"The rate differs from the device's by a median of {np.median(rates):.1f} a minute.")
    for premature in (True, False):
        chosen = [found for row, found in chapman if ("VPB" in row["conditions"]) == premature]
        several = sum(len(found.beat_groups) > 1 for found in chosen)
        which = "with" if premature else "without"
        print(f"{several} of {len(chosen)} {which} ventricular premature beats have other shapes.")


if __name__ == "__main__":
    main()
