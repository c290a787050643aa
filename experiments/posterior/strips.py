"""One heart for two real beats: strips with a premature beat, and two dogs with a block.

A strip is taken if its readers noted a ventricular premature beat and `measure` finds a second
group, of which the widest is used. They are fitted on the built-in heart.
"""

import argparse
from pathlib import Path

import numpy as np

import calib
from experiments.conductors.beats import header, row
from experiments.ecg.records import REPORTED, TUNING, read_records
from experiments.posterior.fits import Job, fitted
from experiments.posterior.records import DOMAINS, PATIENT, count

DOGS = ("CRT006", "CRT007")


def premature_strips(data, tuning):
    """Each strip's name, its ECG and the time of a premature beat."""
    for folder, use in (TUNING if tuning else REPORTED).values():
        for entry, ecg in read_records(data, folder, use):
            labels = f"{entry.get('findings')} {entry.get('conditions')}".split()
            if {"premature", "VPB"} & set(labels) and (
                groups := calib.measure(ecg).beat_groups[1:]
            ):
                yield entry["record"], ecg, max(groups, key=lambda x: x.qrs_ms).times_s[0]


def factor(fit, domain):
    estimate = fit["diffusivity_mm2_s"][domain]
    return np.sqrt(estimate["high"] / estimate["low"])


def strips(data, cache, tuning):
    found = list(premature_strips(data, tuning))
    alone = [Job(f"{name}-alone", ecg, PATIENT, {"again": True}) for name, ecg, _ in found]
    both = [
        Job(f"{name}-both", ecg, PATIENT, {"beats": [calib.Beat(ecg, at)], "again": True})
        for name, ecg, at in found
    ]
    header(
        *("Fitted", "Strips", "Samples' lead r", "The central beat's", "`ok`"),
        "Intervals' factors: cMyo, cLV, cRV",
    )
    for name, jobs in {"The usual beat": alone, "With the premature one": both}.items():
        fits = [fit for fit in fitted(jobs, cache) if fit]
        central = [[beat["lead_correlation"] for beat in fit["beats"]] for fit in fits]
        columns = (
            [fit["again"] for fit in fits],
            central,
            [[factor(x, d) for d in DOMAINS] for x in fits],
        )
        again, central, factors = (
            (", ".join(f"{x:.2f}" for x in np.median(c, 0)) for c in columns) if fits else [""] * 3
        )
        row(name, len(fits), again, central, count([x["status"] == "ok" for x in fits]), factors)


def dogs(data, cache):
    header(
        *("Dog", "Measured QRS, ms", "Ratio", "Simulated", "Ratio", "Patterns", "Lead r"),
        *("cMyo, mm²/s", "Status"),
    )
    for name in DOGS:
        own = data / "cases" / "dogs" / name
        files = {"heart": Path(f"{own}_heart.nii.gz"), "electrodes": Path(f"{own}_electrodes.csv")}
        before, after = (calib.read_ecg(f"{own}_{state}.csv") for state in ("bl", "lbbb"))
        options = {"pattern": "normal", "beats": [calib.Beat(after, pattern="left_block")]}
        (fit,) = fitted([Job(name, before, files | PATIENT, options)], cache)
        cells, myo = [], fit["diffusivity_mm2_s"]["myo"]
        for side in ("measured", "simulated"):
            narrow, wide = (beat[side]["qrs_ms"] for beat in fit["beats"])
            cells += [f"{narrow:.0f}, {wide:.0f}", f"{wide / narrow:.2f}"]
        cells += [
            ", ".join(f"{beat[key]:{style}}" for beat in fit["beats"])
            for key, style in (("pattern", ""), ("lead_correlation", ".2f"))
        ]
        row(name, *cells, "{value:.0f} ({low:.0f} to {high:.0f})".format(**myo), fit["status"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with ecg/ and cases/")
    parser.add_argument("--cache", type=Path, required=True, help="keeps the fits")
    parser.add_argument("--tuning", action="store_true", help="the records that set the constants")
    given = parser.parse_args()
    strips(given.data, given.cache / "strips", given.tuning)
    if not given.tuning:
        dogs(given.data, given.cache / "strips")


if __name__ == "__main__":
    main()
