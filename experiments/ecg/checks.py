"""How often `measure` notices a fault that is put into a real recording, and how often it errs.

    python -m experiments.ecg.checks DATA [--tuning]

Faults are put into ecg/chapman-more. False alarms are counted in all the records that records.py
keeps for reports.
"""

import argparse
from collections.abc import Callable
from itertools import combinations, cycle, pairwise
from pathlib import Path

import numpy as np
import xarray as xr

import calib
import forward
from calib.ecg.checks.high_pass import high_pass_doubts
from experiments.ecg.records import REPORTED, TUNING, read_records
from tests.helpers.ecg_forms import high_passed, z_scored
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


def at_rate(factor: float) -> Fault:
    """A fault that states this multiple of the true sampling rate."""
    return lambda ecg: ecg.assign_coords(time=ecg.time / factor)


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
    "Each lead scaled to an SD of 1": (z_scored, "scaled by itself", 3),
    "A causal high-pass of 0.5 Hz": (high_passed, "high-pass", 3),
    "V6 50 ms late": (in_lead("V6", lambda signal: np.roll(signal, 25)), "lag was taken", 3),
    "V2 50 ms early": (in_lead("V2", lambda signal: np.roll(signal, -25)), "lag was taken", 3),
    "Rate given as twice the true one": (at_rate(2), "sampling rate", 3),
    "Rate given as half the true one": (at_rate(0.5), "sampling rate", 3),
}


def told(ecg: xr.DataArray) -> str:
    """The warnings about `ecg` and its T wave, or why it is refused."""
    try:
        found = calib.measure(ecg)
        return " ".join([*found.warnings, *high_pass_doubts(found)])
    except forward.InputError as error:
        return str(error)


def main() -> None:
    parser = argparse.ArgumentParser(description="Hits and false alarms of the signal checks.")
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--tuning", action="store_true", help="the records that set constants")
    given = parser.parse_args()
    sets = [
        [ecg for _, ecg in read_records(given.data, *where)]
        for where in (TUNING if given.tuning else REPORTED).values()
    ]
    ecgs, untouched = sets[0], [told(ecg) for each in sets for ecg in each]
    print(f"| Fault | Records | Named, % | Named without the fault, of {len(untouched)} |")
    print("|---|---|---|---|")
    for name, (fault, words, step) in FAULTS.items():
        hits = [words in told(fault(ecg)) for ecg in ecgs[::step]]
        alarms = sum(words in each for each in untouched)
        print(f"| {name} | {len(hits)} | {100 * np.mean(hits):.0f} | {alarms} |", flush=True)
    doubted = sum("true name" in each or "right leg's" in each for each in untouched)
    print(
        f"\n{doubted} of {len(untouched)} untouched records get a warning about their electrodes."
    )


if __name__ == "__main__":
    main()
