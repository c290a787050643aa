"""`calibrate(full_beat=True)` on real ECGs in sinus rhythm, on the built-in heart.

It reports on Chapman's further records, in the order of their table and whatever their diagnosis.
Constants were set on `--tuning`, Chapman's first 200.
"""

import argparse
from itertools import combinations
from pathlib import Path

import numpy as np

import calib
import forward
from experiments.conductors.beats import header, row
from experiments.ecg.records import read_records

SINUS = ("SR", "SB", "ST", "SI", "SA")


def spread(values, style):
    low, middle, high = np.nanpercentile(np.array(values, float), [10, 50, 90])
    return f"{middle:{style}}", f"{low:{style}} to {high:{style}}", len(values)


def from_onset(result):
    """The repolarisation map on the clock of the QRS complex."""
    return result.repolarisation_ms - result.simulated.onset_ms


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--records", type=int, default=100)
    parser.add_argument("--halves", type=int, default=20, help="records that are also split")
    options = parser.parse_args()
    every = read_records(options.data, "chapman" if options.tuning else "chapman-more")
    records = [(entry, ecg) for entry, ecg in every if entry["rhythm"] in SINUS][: options.records]
    patient, fits, maps, halves, devices, warned = forward.make_patient(), [], [], [], [], 0
    for number, (entry, ecg) in enumerate(records):
        result = calib.calibrate(ecg, patient, full_beat=True)
        if (found := result.repolarisation) is None:
            continue
        fits.append(found)
        maps.append(from_onset(result))
        devices.append((found.simulated_qt_ms or np.nan) - float(entry["qt_ms"]))
        warned += any("simulated T wave" in each for each in result.warnings)
        if number < options.halves:
            parts = ecg[:, : ecg.shape[1] // 2], ecg[:, ecg.shape[1] // 2 :]
            pair = [calib.calibrate(part, patient, full_beat=True) for part in parts]
            if all(each.repolarisation for each in pair):
                halves.append(rms(from_onset(pair[0]) - from_onset(pair[1])))

    print(f"{len(fits)} of {len(records)} have a T wave to fit; {warned} are warned of as poor.")
    misses = np.abs([(each.simulated_qt_ms or np.inf) - each.measured_qt_ms for each in fits])
    header("Measure", "Median", "10th to 90th percentile", "Count")
    row("`t_correlation`", *spread([each.t_correlation for each in fits], ".2f"))
    row("QT's distance from the measured, ms", *spread(misses, ".1f"))
    row("QT less the device's, ms", *spread(devices, "+.0f"))
    row("Maps of the two halves of a strip, ms RMS", *spread(halves, ".1f"))
    people = [first - second for first, second in combinations(maps[: options.halves], 2)]
    row("Maps of two people, ms RMS", *spread(list(map(rms, people)), ".0f"))
    row("The same, less their means", *spread(list(map(np.nanstd, people)), ".0f"))
    for end in fits[0].apd_ms:
        row(f"The {end} APD90, ms", *spread([each.apd_ms[end].value for each in fits], ".0f"))
    for name in fits[0].gradients_ms:
        share = np.mean([name in each.unconstrained for each in fits])
        values = [each.gradients_ms[name].value for each in fits]
        row(f"`{name}`, ms; left open in {share:.0%}", *spread(values, "+.0f"))
    share = np.mean(["activation_slope" in each.unconstrained for each in fits])
    values = [each.activation_slope.value for each in fits]
    row(f"`activation_slope`; left open in {share:.0%}", *spread(values, "+.2f"))
    row("`slowing`", *spread([each.slowing for each in fits], ".1f"))
    print(f"\nQT is within 10 ms in {np.mean(misses <= 10):.0%}.")


if __name__ == "__main__":
    main()
