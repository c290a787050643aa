"""How often `read_ecg` notices printouts and catheters' channels, and how often it errs.

    python -m experiments.ecg.reading DATA [--sets chapman chapman-more ludb]

Each real record of 10 s is rearranged, saved and read again. The thresholds in
calib/ecg/channels/printouts.py and catheters.py were set on chapman; the other sets check them.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr
from scipy.ndimage import gaussian_filter1d

import calib

LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
NUMBERED = [*LEADS[:6], "C1", "C2", "C3", "C4", "C5", "C6"]
NINE = [0, 1, 2, *range(6, 12)]

Table = tuple[list[str], np.ndarray]


def printout(signals: np.ndarray, columns: int) -> np.ndarray:
    """Each column's leads from its own share of the time, side by side."""
    groups = np.split(signals, columns)
    return np.vstack([np.array_split(x, columns, axis=1)[at] for at, x in enumerate(groups)])


def with_movement(signals: np.ndarray, random: np.random.Generator) -> Table:
    """An artefact of 2 mV at the left arm, for 3 s."""
    artefact = gaussian_filter1d(random.normal(size=1500), 8)
    start = random.integers(signals.shape[1] - len(artefact))
    moved = signals.copy()
    weights = np.array([1, 0, -1, -1 / 2, 1, -1 / 2, *[-1 / 3] * 6])
    moved[:, start : start + len(artefact)] += np.outer(weights, 2 * artefact / artefact.std())
    return LEADS, moved


def renamed(signals: np.ndarray, _: np.random.Generator) -> Table:
    """The true V2 to V4, called C2 to C4."""
    return [f"C{x[1]}" if x in ("V2", "V3", "V4") else x for x in LEADS], signals


def with_catheter(signals: np.ndarray, random: np.random.Generator) -> Table:
    """In place of V2 to V4, sharp deflections up to 150 ms before or after each complex."""
    names, signals = renamed(signals.copy(), random)
    for row in (7, 8, 9):
        sharp = gaussian_filter1d(signals[row], 2, order=2)
        signals[row] = np.roll(sharp / np.ptp(sharp), random.integers(-75, 75))
    return names, signals


def in_columns(ecg: xr.DataArray) -> bool:
    return bool(ecg.isnull().any())


def has_catheter(ecg: xr.DataArray) -> bool:
    return "look like a catheter" in " ".join(ecg.attrs["warnings"])


# How each record is altered, and what is counted.
TRIALS = {
    "6×2 printout": (lambda x, _: (LEADS, printout(x, 2)), in_columns),
    "3×4 printout": (lambda x, _: (LEADS, printout(x, 4)), in_columns),
    "3×4 without aVR to aVF": (
        lambda x, _: ([LEADS[i] for i in NINE], printout(x, 4)[NINE]),
        in_columns,
    ),
    "Untouched": (lambda x, _: (LEADS, x), in_columns),
    "Untouched, 2.5 s": (lambda x, _: (LEADS, x[:, 1250:2500]), in_columns),
    "Movement artefact": (with_movement, in_columns),
    "Catheter as C2 to C4": (with_catheter, has_catheter),
    "V2 to V4 called C2 to C4": (renamed, has_catheter),
    "V1 to V6 called C1 to C6": (lambda x, _: (NUMBERED, x), has_catheter),
}


def count_findings(folder: Path, scratch: Path) -> list[str]:
    """For each trial, how many of the folder's records are read that way, as "n of all"."""
    records = [calib.read_ecg(header).values for header in sorted(folder.glob("*.hea"))]
    random, cells = np.random.default_rng(0), []
    for alter, is_found in TRIALS.values():
        count = 0
        for signals in records:
            names, altered = alter(signals, random)
            np.savez(scratch, ecg=altered, leads=names, fs=500, units="mV")
            count += is_found(calib.read_ecg(scratch))
        cells.append(f"{count} of {len(records)}")
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description="Hits and false alarms of the reader's checks.")
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--sets", nargs="+", default=["chapman", "chapman-more", "ludb"])
    arguments = parser.parse_args()
    with TemporaryDirectory() as scratch:
        columns = [
            count_findings(arguments.data / "ecg" / name, Path(scratch, "ecg.npz"))
            for name in arguments.sets
        ]
    print(f"| Records | {' | '.join(arguments.sets)} |\n|---{'|---' * len(columns)}|")
    for name, *cells in zip(TRIALS, *columns, strict=True):
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
