"""How often `measure` notices a fault that is put into a real recording, and how often it errs.

    python -m experiments.ecg.checks DATA

DATA holds ecg/chapman-more, none of whose records set a threshold of the electrodes' check.
"""

import argparse
from collections.abc import Callable
from itertools import combinations, cycle, pairwise
from pathlib import Path

import numpy as np
import xarray as xr

import calib
import forward
from experiments.ecg.records import REPORTED, read_records
from tests.helpers.electrodes import CHEST, chest_reversed, exchanged

Fault = Callable[[xr.DataArray], xr.DataArray]


def swapping(*pairs: tuple[str, str]) -> Fault:
    """A fault that exchanges the next of these pairs of electrodes in each record."""
    turns = cycle(pairs)
    return lambda ecg: exchanged(ecg, *next(turns))


def in_lead(lead: str, change: Callable[[np.ndarray], np.ndarray]) -> Fault:
    """A fault that changes the samples of one lead."""

    def fault(ecg: xr.DataArray) -> xr.DataArray:
        ecg = ecg.copy()
        ecg.loc[lead] = change(ecg.loc[lead].values)
        return ecg

    return fault


def clipped(signal: np.ndarray) -> np.ndarray:
    middle = np.median(signal)
    reach = np.abs(signal - middle).max() / 2
    return signal.clip(middle - reach, middle + reach)


def noise(signal: np.ndarray) -> np.ndarray:
    return np.random.default_rng(0).normal(0, 0.05, len(signal))


NEIGHBOURS = list(pairwise(CHEST))
OTHERS = [pair for pair in combinations(CHEST, 2) if pair not in NEIGHBOURS]
# Each fault, words of the warning that names it, and every how many-th record it is put into.
FAULTS: dict[str, tuple[Fault, str, int]] = {
    "Arms swapped": (swapping(("RA", "LA")), "arm electrodes", 1),
    "Left arm and left leg swapped": (swapping(("LA", "LL")), "left arm and the left leg", 1),
    "Right arm and left leg swapped": (swapping(("RA", "LL")), "right arm and the left leg", 3),
    "Right leg and an arm swapped": (swapping(("RA", "RL"), ("LA", "RL")), "right leg's", 3),
    "Every lead inverted": (lambda ecg: -ecg, "inverted", 1),
    "Chest leads reversed": (chest_reversed, "reversed", 3),
    "Neighbouring chest leads exchanged": (swapping(*NEIGHBOURS), "exchanged", 1),
    "Other chest leads exchanged": (swapping(*OTHERS), "exchanged", 3),
    "V3 clipped at half its height": (in_lead("V3", clipped), "Saturated", 3),
    "V5 replaced by noise": (in_lead("V5", noise), "clear QRS", 3),
    "Gain of II doubled": (in_lead("II", lambda signal: 2 * signal), "identities", 3),
}


def told(ecg: xr.DataArray) -> str:
    """The warnings about `ecg`, or why it is refused."""
    try:
        return " ".join(calib.measure(ecg).warnings)
    except forward.InputError as error:
        return str(error)


def main() -> None:
    parser = argparse.ArgumentParser(description="Hits and false alarms of the signal checks.")
    parser.add_argument("data", type=Path, metavar="DATA")
    ecgs = [ecg for _, ecg in read_records(parser.parse_args().data, *REPORTED["Chapman, more"])]
    untouched = [told(ecg) for ecg in ecgs]
    print(f"| Fault | Records | Named, % | Named without the fault, of {len(ecgs)} |")
    print("|---|---|---|---|")
    for name, (fault, words, step) in FAULTS.items():
        hits = [words in told(fault(ecg)) for ecg in ecgs[::step]]
        alarms = sum(words in each for each in untouched)
        print(f"| {name} | {len(hits)} | {100 * np.mean(hits):.0f} | {alarms} |", flush=True)
    doubted = sum("true name" in each or "right leg's" in each for each in untouched)
    print(f"\n{doubted} of {len(ecgs)} records as they are get a warning about their electrodes.")


if __name__ == "__main__":
    main()
