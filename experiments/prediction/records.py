"""Pacing predicted from real ECGs on the built-in heart, beside LUDB's really paced records.

The records are the last of those that experiments/posterior/records.py chooses from.
"""

import argparse
from pathlib import Path

import numpy as np

import calib
import forward
from experiments.conductors.beats import header, row
from experiments.posterior.records import chosen_records, count
from experiments.truths.__main__ import summary

PACINGS = ("rv", "biv", "lbb")
OUTCOMES = ("qrs_ms", "lv_delay_ms", "lv_activation_ms", "biventricular_ms")


def shape(beats):
    """How many of `beats`, each an ECG with its duration and axis, look paced from the RV apex."""
    superior = [-120 <= axis <= 0 for _, _, axis in beats]
    areas = [float(ecg.sel(lead="V1", time=slice(0, qrs)).sum()) for ecg, qrs, _ in beats]
    durations, axes = np.array([each[1:] for each in beats]).T
    return len(beats), summary(durations), summary(axes), count(superior), count(np.less(areas, 0))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with ecg/")
    parser.add_argument("--tuning", action="store_true", help="the records that set the constants")
    parser.add_argument("--count", type=int, default=24, help="of normal records")
    given = parser.parse_args()
    records, patient = chosen_records(given.data, given.tuning), forward.make_patient()
    found = {}
    for kind in ("normal", "left"):
        ecgs = list(records[kind].values())[-given.count :]
        results = [calib.calibrate(ecg, patient) for ecg in ecgs]
        for pacing in PACINGS:
            found[kind, pacing] = [calib.predict(each, pacing) for each in results]

    header("Beats", "n", "QRS, ms", "Axis, °", "Axis from −120° to 0°", "V1 negative")
    paced = found["normal", "rv"]
    row("Normal, `rv` predicted", *shape([(p.ecg, p.qrs_ms.value, p.axis_deg) for p in paced]))
    if real := [calib.measure(ecg) for ecg in records["paced"].values()]:
        row("LUDB's paced", *shape([(each.beat, each.qrs_ms, each.axis_deg) for each in real]))
    delays = np.array([each.lv_delay_ms.value for each in paced])
    print(f"\nThe predicted LV delay is {summary(delays)} ms.")

    header("Change, ms", "n", *OUTCOMES, "LV surely quicker")
    for (kind, pacing), each in found.items():
        changes = (summary(np.array([p.change[name].value for p in each])) for name in OUTCOMES)
        better = count([p.change["lv_activation_ms"].high < 0 for p in each])
        row(f"{kind}, `{pacing}`", len(each), *changes, better)


if __name__ == "__main__":
    main()
