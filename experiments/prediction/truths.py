"""Predicted pacing against the second model's, in hearts that were seen only by an unpaced ECG.

Beside it stands the mean of the other hearts' true values. Constants were set on `--tuning`.
"""

import argparse
from collections import defaultdict
from itertools import groupby
from pathlib import Path

import numpy as np

import calib
import forward
from experiments.conductors.beats import header, row
from experiments.truths.cases import pacer, purkinje_cases
from experiments.truths.storage import stored

PACINGS = ("rv", "biv")
NEAR_BEST_MS = 5


def true_times(case, leads, scan, data, cache):
    """`biventricular_ms` for each of `PACINGS`, and with the LV lead of each row of a `scan`."""

    def make():
        pace = pacer(case, data, cache)
        rv, *lv = (pace([(np.array(lead.position_mm), 0.0)]) for lead in (*leads, *scan))
        # A shortest path from two leads is the shorter of those from each.
        maps = [rv, *(np.minimum(rv, each) for each in lv)]
        return {"ms": np.diff(np.percentile(maps, [5, 95], axis=1), axis=0)[0]}

    return stored(cache / "paced" / f"{case.name}.npz", make)["ms"]


def trial(case, patient, data, cache):
    """One case's predictions and truths."""
    result = calib.calibrate(case.ecg, patient)
    found = {"Prediction": [calib.predict(result, pacing) for pacing in PACINGS]}
    scan = calib.predict(result, scan=True).scan
    scan = sorted((each.standing.segment, each) for each in scan)
    places = [each.leads[-1] for _, each in scan]
    true = true_times(case, found["Prediction"][1].leads, places, data, cache)
    return {
        "case": case,
        "estimates": {name: [p.biventricular_ms for p in each] for name, each in found.items()},
        "true": true[: len(PACINGS)],
        "behind": {at: ms - true[2:].min() for (at, _), ms in zip(scan, true[2:], strict=True)},
        "standings": [each.standing for _, each in scan],
    }


def others(trials, one):
    """The trials of the same kind of beat on the other hearts."""
    kind, heart = one["case"].kind, one["case"].heart_name
    return [t for t in trials if t["case"].kind == kind and t["case"].heart_name != heart]


def tabulate_times(trials):
    errors, covered = defaultdict(list), defaultdict(list)
    for one in trials:
        for at, (pacing, true) in enumerate(zip(PACINGS, one["true"], strict=True)):
            for group in (f"{one['case'].kind.replace('_', ' ')}, `{pacing}`", "all"):
                for name, estimates in one["estimates"].items():
                    errors[group, name].append(estimates[at].value / true - 1)
                    covered[group, name].append(estimates[at].low <= true <= estimates[at].high)
                mean = np.mean([each["true"][at] for each in others(trials, one)])
                errors[group, "Other hearts' mean"].append(mean / true - 1)
    names = list(dict.fromkeys(name for _, name in errors))
    header("Beat and pacing", "Cases", *names, "Prediction's bias", "Its interval covers")
    for group in sorted({group for group, _ in errors}, reverse=True):
        sizes = (f"{np.median(np.abs(errors[group, name])):.1%}" for name in names)
        own = group, "Prediction"
        bias, share = np.median(errors[own]), np.mean(covered[own])
        row(group, len(errors[own]), *sizes, f"{bias:+.1%}", f"{share:.0%}")
    overall = (f"{np.sqrt(np.mean(np.square(errors['all', name]))):.1%}" for name in names)
    row("all, as RMS", len(errors["all", names[0]]), *overall, "", "")


def tabulate_scans(trials):
    header(
        *("Beat", "Scans", f"Best within {NEAR_BEST_MS} ms", "The other hearts' best segment is"),
        *("True best among the tied", "Tied segments, median"),
    )
    for kind in ("sinus", "left_block", "all"):
        own = [each for each in trials if kind in (each["case"].kind, "all")]
        hits, usual, held, sizes = [], [], [], []
        for one in own:
            behind, best = one["behind"], min(one["standings"], key=lambda each: each.rank)
            tied = [each.segment for each in one["standings"] if each.tied_with_best]
            common = min(behind, key=lambda at: sum(t["behind"][at] for t in others(trials, one)))
            hits.append(behind[best.segment] <= NEAR_BEST_MS)
            usual.append(behind[common] <= NEAR_BEST_MS)
            held.append(min(behind[at] for at in tied) == 0)
            sizes.append(len(tied))
        shares = (f"{np.mean(each):.0%}" for each in (hits, usual, held))
        row(kind.replace("_", " "), len(own), *shares, f"{np.median(sizes):.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with hearts/ and cases/")
    parser.add_argument("--cache", type=Path, required=True, help="as for experiments.truths")
    parser.add_argument("--tuning", action="store_true", help="the cases that set the constants")
    given = parser.parse_args()
    cases = purkinje_cases(given.data, "tuning" if given.tuning else "report", given.cache)
    cases = [case for case in cases if case.name.endswith(("sinus-1", "left_block-1"))]
    trials = []
    for _, own in groupby(cases, lambda case: case.heart_name):
        own = list(own)
        patient = forward.prepare_patient(**own[0].files)
        trials += [trial(case, patient, given.data, given.cache) for case in own]
    tabulate_times(trials)
    tabulate_scans(trials)


if __name__ == "__main__":
    main()
