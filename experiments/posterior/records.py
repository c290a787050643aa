"""The waveform method on real ECGs, on the built-in heart: is the answer one person's own?

It reports on Chapman's further records, and on LUDB's blocks and paced records. Constants were set
on `--tuning`, Chapman's first 200, whose blocks are reported too since the others have none. The
last table comes from the network's density alone, which is below the public API.
"""

import argparse
from collections import Counter
from itertools import combinations
from pathlib import Path

import numpy as np

import calib
import forward
from calib.inverse.observations.beats import ObservedBeat
from calib.inverse.posterior.model import shipped_posterior
from calib.inverse.posterior.plausibility import IMPLAUSIBLE
from calib.inverse.posterior.proposal import Proposer
from experiments.conductors.beats import header, row
from experiments.ecg.records import read_records
from experiments.posterior.fits import Job, fitted
from forward.anatomy.segments import SEGMENTS, aha_segments, segment_means

CHEST = ["V1", "V2", "V3", "V4", "V5", "V6"]
PATIENT = {}  # the built-in one
DOMAINS = ("myo", "lv", "rv")
# The septum, and the walls beside it, in which Durrer et al. 1970 found the three early regions.
DURRER_FIRST = {1, 2, 7, 8, 9, 10, 13, 14, 15}
# The base, and the RV's free wall with its outflow tract.
DURRER_LAST = {1, 2, 3, 4, 5, 6, 18}


def impossible(ecg, number):
    """The ECG negated, with its chest leads reversed, or with V1 to V3 and V4 to V6 exchanged."""
    if number % 3 == 0:
        return ecg.copy(data=-ecg.values)
    wrong = ecg.copy()
    wrong.loc[CHEST] = ecg.loc[CHEST[::-1] if number % 3 == 1 else CHEST[3:] + CHEST[:3]].values
    return wrong


def chosen_records(data, tuning):
    """Named ECGs by kind: `normal` has a sinus rhythm, a narrow QRS and no block."""
    found = {"normal": {}, "left": {}, "right": {}, "paced": {}}
    for folder in ("chapman",) if tuning else ("chapman", "chapman-more", "ludb"):
        for entry, ecg in read_records(data, folder):
            name = f"{folder}-{entry['record']}"
            if entry["block"] or entry.get("paced") == "1":
                found[entry["block"] or "paced"][name] = ecg
            elif (tuning or folder == "chapman-more") and is_normal(entry):
                found["normal"][name] = ecg
    return found


def is_normal(entry):
    is_sinus = entry["rhythm"] in ("SR", "SB", "ST", "SI", "SA")
    return is_sinus and float(entry["qrs_ms"]) < 110 and entry["conditions"] == "NONE"


def jobs_of(records, count):
    """The fits to make, by trial. `count` normal records are fitted in every way."""
    normal = dict(list(records["normal"].items())[:count])

    def trial(name, ecgs, change=lambda ecg, _: ecg, seed=0):
        each = enumerate(ecgs.items())
        return [
            Job(f"{record}-{name}", change(ecg, k), PATIENT, {"seed": seed})
            for k, (record, ecg) in each
        ]

    return {
        "normal": trial("whole", normal),
        "seed": trial("seed", normal, seed=1),
        "first": trial("first", normal, lambda ecg, _: ecg[:, : ecg.shape[1] // 2]),
        "second": trial("second", normal, lambda ecg, _: ecg[:, ecg.shape[1] // 2 :]),
        "impossible": trial("impossible", normal, impossible),
        **{kind: trial("whole", records[kind]) for kind in ("left", "right", "paced")},
        "wide": trial("seed", records["left"] | records["right"] | records["paced"], seed=1),
    }


def apart(pairs, key="mean_ms"):
    distances = [np.sqrt(np.nanmean((a[key] - b[key]) ** 2)) for a, b in pairs]
    return f"{np.median(distances):.1f} (worst {max(distances):.1f})"


def count(flags):
    return f"{sum(flags)} of {len(flags)}"


def miss(fit, key):
    return abs((fit["simulated"][key] - fit["measured"][key] + 180) % 360 - 180)


def lv_delay(fit):
    return fit["indices"]["lv_delay_ms"]["value"] if fit.get("indices") else fit["lv_delay_ms"]


def figures(fits, segments):
    """Each figure as text, by its name."""
    normal, halves = fits["normal"], list(zip(fits["first"], fits["second"], strict=True))
    seeds, blocks = list(zip(normal, fits["seed"], strict=True)), fits["left"] + fits["right"]
    values = [
        [[f["diffusivity_mm2_s"][d]["value"] for d in DOMAINS] for f in two] for two in halves
    ]
    factors = np.exp(np.abs(np.diff(np.log(values), axis=1)))[:, 0]
    speeds = [[fit["velocity_m_s"][name]["value"] for name in DOMAINS] for fit in normal]
    firsts = [segments[np.nanargmin(fit["mean_ms"])] for fit in normal]
    lasts = [1 + np.nanargmax(segment_means(segments, fit["mean_ms"])) for fit in normal]
    sides = [lv_delay(f) > 10 for f in fits["left"]] + [lv_delay(f) < -10 for f in fits["right"]]
    named = [f.get("pattern") == f"{side}_block" for side in ("left", "right") for f in fits[side]]
    paced = [fit for fit in fits["paced"] if fit]

    wide = [pair for pair in zip(blocks + fits["paced"], fits["wide"], strict=True) if all(pair)]

    def flagged(each):
        return count([not fit or fit["status"] != "ok" or bool(fit["warnings"]) for fit in each])

    def middles(rows, style):
        return ", ".join(f"{each:{style}}" for each in np.median(rows, axis=0))

    def closeness(each):
        rows = [(f["lead_correlation"], miss(f, "qrs_ms"), miss(f, "axis_deg")) for f in each]
        return "{:.3f}, {:.1f} ms, {:.1f}°".format(*np.median(rows, axis=0)) if rows else ""

    return {
        "Maps of two seeds, ms RMS": apart(seeds),
        "Maps of a strip's halves": apart(halves),
        "Maps of two people": apart(combinations(normal, 2)),
        "Lattice beats of two seeds": apart(seeds, "beat_ms"),
        "Wide beats' maps of two seeds": apart(wide),
        "Their lattice beats": apart(wide, "beat_ms"),
        "Records with one status for both seeds": count(
            [a["status"] == b["status"] for a, b in seeds + wide]
        ),
        "Blocks and paced records that are `ok`": count([a["status"] == "ok" for a, _ in wide]),
        "Halves' diffusivities, factors": f"{middles(factors, '.2f')} (worst {factors.max():.2f})",
        "Impossible ECGs with a warning or a bad status": flagged(fits["impossible"]),
        "Normal ones with either": flagged(normal),
        "Blocks whose own ventricle is over 10 ms late": count(sides),
        "Blocks that `pattern` names": count(named),
        "Paced records that are `focal` or `left_block`": count(
            [fit.get("pattern") in ("focal", "left_block") for fit in paced]
        ),
        "Paced records with a late LV": count([lv_delay(fit) > 0 for fit in paced]),
        "Normal ones that start in or beside the septum": count(
            [k in DURRER_FIRST for k in firsts]
        ),
        "Their commonest start": SEGMENTS[Counter(firsts).most_common(1)[0][0] - 1],
        "Those that end at the base or in the RV's wall": count([k in DURRER_LAST for k in lasts]),
        "Their muscle, LV layer and RV layer, m/s": middles(speeds, ".2f"),
        "Their gains, limb and chest": middles([list(f["gains"].values()) for f in normal], ".2f"),
        "Their `lead_correlation`, and errors of QRS and axis": closeness(normal),
        "The same for blocks": closeness(blocks),
        "The same for paced records": closeness(paced),
    }


def warn_rates(records, patient):
    """The share of all the normal records, and of their impossible twins, that is warned of."""
    header("Of all the normal records", "Implausible", "Leads seem wrong", "Either")
    ecgs = list(records["normal"].values())
    propose = Proposer(shipped_posterior(), forward.HeartModel(patient))
    trials = {"As recorded": ecgs}
    for kind, name in enumerate(("Negated", "Chest leads reversed", "Chest halves exchanged")):
        trials[name] = [impossible(ecg, kind) for ecg in ecgs]
    for name, each in trials.items():
        measured = [calib.measure(ecg) for ecg in each]
        scores = [propose(ObservedBeat(one)).plausibility for one in measured]
        odd, faulty = np.less(scores, IMPLAUSIBLE), [bool(one.lead_faults) for one in measured]
        row(name, count(odd), count(faulty), count(odd | faulty))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with ecg/")
    parser.add_argument("--cache", type=Path, required=True, help="keeps the fits")
    parser.add_argument("--tuning", action="store_true", help="the records that set the constants")
    parser.add_argument("--count", type=int, default=24, help="of normal records fitted every way")
    parser.add_argument("--released", type=Path, help="a checkout of version 0.2.0")
    given = parser.parse_args()
    records, patient = chosen_records(given.data, given.tuning), forward.make_patient()
    jobs, columns = jobs_of(records, given.count), {}
    checkouts = {"today": None} | ({"released": given.released} if given.released else {})
    for name, checkout in checkouts.items():
        every = iter(
            fitted([j for each in jobs.values() for j in each], given.cache / name, checkout)
        )
        fits = {trial: [next(every) for _ in each] for trial, each in jobs.items()}
        columns[name] = figures(fits, aha_segments(patient.heart))
    header("Median, or count", *columns)
    for name in columns["today"]:
        row(name, *(column[name] for column in columns.values()))
    warn_rates(records, patient)


if __name__ == "__main__":
    main()
