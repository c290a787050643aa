"""The prior's ECGs beside real ones, before anything is learned from them.

It reaches below the public API for the prior's simulator. The prior's constants were set on
Chapman's first 200 records, by following the pulls that `--pulls` prints while they stayed within
what Durrer et al. describe.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import cross_val_score

import calib
import forward
from calib.ecg.channels.limb_leads import frontal_axis
from calib.population.prior import PATTERNS, Prior
from calib.training.prior.coarse import CoarsePatient
from calib.training.prior.fascicles import EXITS
from calib.training.prior.features import TIME_MS, Complexes, describe, measured_complex
from calib.training.prior.lead_fields import ERRORS
from calib.training.prior.simulator import Simulator, recorded
from experiments.conductors.beats import header, row
from experiments.ecg.records import read_records
from forward.torso.leads import FROM_INDEPENDENT

NAMES = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6")


def real_complexes(data, folder):
    """The records with all eight leads and no fault, as `Complexes` for each sinus pattern."""
    found = {"normal": [], "left_block": [], "right_block": []}
    for reference, ecg in read_records(data, folder):
        measured, block = calib.measure(ecg), reference["block"]
        one = measured_complex(measured)
        if one.present.all() and not measured.lead_faults and (block or measured.qrs_ms < 120):
            found[f"{block}_block" if block else "normal"].append(one)
    return {name: joined(each) for name, each in found.items() if each}


def joined(parts):
    return Complexes(*map(np.concatenate, zip(*parts, strict=True)))


def simulated(simulator, pattern, count, random):
    """Beats of one pattern on an atlas patient: their complexes, and what was drawn, by name."""
    patterns = np.full(count, PATTERNS.index(pattern))
    origins = random.integers(len(simulator.coordinates), size=count)
    beats = simulator.beats(Prior(), patterns, origins, random)
    fronts, everything = simulator.wavefronts(beats.times_ms), np.ones((count, 8), bool)
    complexes, errors = recorded(fronts, np.ones((count, 2)), everything, Prior(), random)
    drawn = dict(zip(ERRORS, errors[:, 1:].mean(axis=2).T, strict=True))
    drawn |= dict(zip(("log_myo", "log_lv", "log_rv"), np.log(beats.diffusivities).T, strict=True))
    for index, each in enumerate(EXITS):
        name, onsets = f"{index} {each.fascicle}", beats.exits.onsets_ms[:, index]
        drawn[f"{name} present"] = np.isfinite(onsets)
        drawn[f"{name} onset"] = np.where(np.isfinite(onsets), onsets, np.nan)
        x, y, up = beats.exits.offsets_mm[:, index].T
        turn = np.pi * each.across
        drawn[f"{name} across"] = y * np.cos(turn) - x * np.sin(turn) if each.sheet == "lv" else x
        drawn[f"{name} up"] = up
    return complexes, drawn


def readings(complexes):
    """What a clinician reads off each complex, by name."""
    onset, offset = complexes.limits_ms.T[..., None]
    signals = complexes.signals * ((onset <= TIME_MS) & (offset >= TIME_MS))[:, None]
    tall, deep = signals.max(axis=2), -signals.min(axis=2)
    axes = [frontal_axis(FROM_INDEPENDENT[:6] @ each, six_leads=True) for each in signals]
    return {
        "QRS, ms": (offset - onset)[:, 0],
        "Axis, °": np.array(axes),
        "Limb leads' peak to peak, mV": (tall + deep)[:, :2].mean(axis=1),
        "Chest leads', mV": (tall + deep)[:, 2:].mean(axis=1),
        **{f"R / (R + S) in {NAMES[k]}": (tall / (tall + deep))[:, k] for k in range(8)},
    }


def vectors(complexes, simulator):
    features = describe(complexes, simulator.moments, simulator.moments)
    return np.hstack([features.shapes.reshape(len(features.shapes), -1), 8 * features.timings])


def spread(values):
    low, middle, high = np.percentile(values, [10, 50, 90])
    style = ".2f" if abs(high) < 10 else ".0f"
    return f"{middle:{style}} ({low:{style}} to {high:{style}})"


def compare(real, made, simulator):
    header("Median (10th to 90th percentile)", f"{len(real.signals)} real", "Prior")
    ours = readings(made)
    for name, values in readings(real).items():
        row(name, spread(values), spread(ours[name]))
    real, made = vectors(real, simulator), vectors(made, simulator)
    probes, rest = np.split(made, [len(made) // 5])
    nearest = (
        cdist(each, rest).min(axis=1) / np.linalg.norm(each, axis=1) for each in (real, probes)
    )
    row("Distance to the nearest simulated beat", *map(spread, nearest))
    if len(real) >= 50:
        both = np.vstack([real, made]) - made.mean(axis=0)
        scores = both @ np.linalg.svd(both, full_matrices=False)[2][:30].T
        labels, judge = (
            np.arange(len(both)) < len(real),
            HistGradientBoostingClassifier(max_depth=3),
        )
        area = cross_val_score(judge, scores, labels, scoring="roc_auc").mean()
        print(f"\nA classifier tells them apart with an area under the curve of {area:.2f}.")


def pulls(real, made, drawn, simulator):
    """By how much the real beats' linear estimate of each drawn value exceeds the prior's mean."""
    real, made = vectors(real, simulator), vectors(made, simulator)
    centre = made.mean(axis=0)
    # The ridge leaves out details that a model of ours should not be held to.
    ridge = 0.5 * len(made) * np.eye(len(centre))
    weights = (made - centre) @ np.linalg.solve(
        (made - centre).T @ (made - centre) + ridge, real.mean(axis=0) - centre
    )
    return {name: np.nansum(weights * (each - np.nanmean(each))) for name, each in drawn.items()}


def draw(real, made, simulator, path):
    figure = Figure(figsize=(12, 2.2 * len(real)), layout="constrained")
    for panels, name in zip(figure.subplots(len(real), 8, squeeze=False), real, strict=True):
        for complexes, colour in ((made[name], "#1766b5"), (real[name], "black")):
            shapes = describe(complexes, simulator.moments, simulator.moments).shapes
            for panel, lead, each in zip(panels, NAMES, shapes.swapaxes(0, 1), strict=True):
                low, middle, high = np.percentile(each, [10, 50, 90], axis=0)
                panel.fill_between(range(len(low)), low, high, color=colour, alpha=0.2, lw=0)
                panel.plot(middle, color=colour)
                panel.set(title=lead, xticks=[], yticks=[], ylim=(-3, 3))
        panels[0].set_ylabel(name.replace("_", " "))
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with ecg/")
    parser.add_argument("--tuning", action="store_true", help="the records that set the constants")
    parser.add_argument("--pulls", action="store_true", help="where real beats pull each constant")
    parser.add_argument("--figure", type=Path, help="real (black) and simulated (blue) shapes")
    given = parser.parse_args()
    simulator, random = Simulator(CoarsePatient(forward.make_patient())), np.random.default_rng(0)
    real, made = real_complexes(given.data, "chapman" if given.tuning else "chapman-more"), {}
    for name, complexes in real.items():
        made[name], drawn = simulated(simulator, name, 3000 if name == "normal" else 1000, random)
        print(f"\n{name}")
        compare(complexes, made[name], simulator)
        if given.pulls:
            for constant, pull in pulls(complexes, made[name], drawn, simulator).items():
                print(f"{constant}: {pull:+.2f}")
    if given.figure:
        draw(real, made, simulator, given.figure)


if __name__ == "__main__":
    main()
