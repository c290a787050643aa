"""Generated ECGs beside real ones that no tuning saw. Both are measured by `calib.measure`."""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import RepeatedStratifiedKFold, cross_val_score

import calib
import forward
from calib.population.people import generated_person
from experiments.conductors.beats import header, row
from experiments.population.features import NAMES, of_measurements
from experiments.population.records import measured_records
from forward.anatomy.building.chambers import SPACING_MM

PATTERNS = ("normal", "left_block", "right_block")
SAMPLES, FOLDS, REPEATS, TREES = 32, 5, 2, 300
# Nothing was learned or set on these people.
FIRST_PERSON = 20_000


def judges():
    return {
        "forest": RandomForestClassifier(TREES, min_samples_leaf=2, random_state=0),
        "boosting": HistGradientBoostingClassifier(random_state=0),
    }


def described(complexes):
    """(k, 8 × SAMPLES + 9) each lead's shape over its peak, the leads' sizes, and the duration."""
    inside = complexes.at(np.linspace(0, 1, SAMPLES))
    shapes = inside / np.abs(inside).max(axis=2, keepdims=True)
    sizes = np.log(np.ptp(inside, axis=2))
    return np.column_stack([shapes.reshape(len(shapes), -1), sizes, complexes.qrs_ms])


def areas(first, second):
    """Each judge's cross-validated area under the ROC curve between two tables of features."""
    both, labels = np.vstack([first, second]), np.arange(len(first) + len(second)) < len(first)
    folds = RepeatedStratifiedKFold(n_splits=FOLDS, n_repeats=REPEATS, random_state=0)
    scores = (
        cross_val_score(j, both, labels, cv=folds, scoring="roc_auc") for j in judges().values()
    )
    return [f"{each.mean():.2f}" for each in scores]


def generated(people, each):
    """Measurements by pattern, and of the same normal beats without the noise under `clean`."""
    population, found = calib.Population(), {name: [] for name in (*PATTERNS, "clean", "whole")}
    for person in range(FIRST_PERSON, FIRST_PERSON + people):
        model = forward.HeartModel(patient := generated_person(person, SPACING_MM))
        for pattern in PATTERNS:
            records = population.draw(patient, each, pattern=pattern, conditions=(), seed=person)
            for number, beat in enumerate(model.sweep(records)):
                ecg = population.as_recorded(beat, seed=person * each + number)
                found[pattern].append(calib.measure(ecg))
                if pattern == "normal":
                    found["clean"].append(calib.measure(beat.ecg))
            for number, beat in enumerate(
                model.sweep(records * (pattern == "normal"), full_beat=True)
            ):
                found["whole"].append(
                    calib.measure(population.as_recorded(beat, seed=person * each + number))
                )
    return found


def spread(values, style=".0f"):
    low, middle, high = np.percentile([each for each in values if each is not None], [10, 50, 90])
    return f"{middle:{style}} ({low:{style}} to {high:{style}})"


def tell_apart(records, made):
    real = described(of_measurements([each for _, each in records]))
    sources = np.array([source for source, _ in records])
    ours = {name: described(of_measurements(made[name])) for name in ("normal", "whole", "clean")}
    header("Normal ECGs", "Records", *judges())
    for name, key in (("With the noise", "normal"), ("Whole beats", "whole"), ("Without", "clean")):
        row(name, f"{len(real)} and {len(ours[key])}", *areas(real, ours[key]))
    commonest = [name for name, _ in Counter(sources).most_common(2)]
    own = {name: real[sources == name] for name in commonest}
    for name, rows in own.items():
        row(f"{name} alone", f"{len(rows)} and {len(ours['normal'])}", *areas(rows, ours["normal"]))
    row(
        "One real source from the other",
        " and ".join(str(len(r)) for r in own.values()),
        *areas(*own.values()),
    )

    forest = judges()["forest"].fit(
        np.vstack([real, ours["normal"]]), np.arange(len(real) + len(ours["normal"])) < len(real)
    )
    names = [f"{lead} at {at / (SAMPLES - 1):.2f}" for lead in NAMES for at in range(SAMPLES)]
    names += [*(f"{lead}'s size" for lead in NAMES), "the duration"]
    print(
        "\nThe forest leans most on",
        ", ".join(names[i] for i in np.argsort(-forest.feature_importances_)[:8]),
    )


def transfer(real, made):
    """Train on generated beats alone, and sort the real ones."""
    tables = [
        (
            np.vstack([described(of_measurements(each[name])) for name in PATTERNS]),
            np.repeat(range(3), [len(each[name]) for name in PATTERNS]),
        )
        for each in (made, real)
    ]
    chances = judges()["forest"].fit(*tables[0]).predict_proba(tables[1][0])
    header("Trained on generated ECGs alone", "Real records", "AUC against the other two")
    for index, name in enumerate(PATTERNS):
        row(name, len(real[name]), roc_auc_score(tables[1][1] == index, chances[:, index]))


def draw(real, made, path):
    figure, phases = Figure(figsize=(12, 5.4), layout="constrained"), np.linspace(-0.2, 1.3, 64)
    for panels, name in zip(figure.subplots(len(PATTERNS), 8), PATTERNS, strict=True):
        for measurements, colour in ((made[name], "#1766b5"), (real[name], "black")):
            shapes = of_measurements(measurements).at(phases)
            shapes /= np.sqrt(np.mean(shapes**2, axis=2, keepdims=True))
            for panel, lead, each in zip(panels, NAMES, shapes.swapaxes(0, 1), strict=True):
                low, middle, high = np.percentile(each, [10, 50, 90], axis=0)
                panel.fill_between(phases, low, high, color=colour, alpha=0.2, lw=0)
                panel.plot(phases, middle, color=colour)
                panel.set(
                    title=lead if name == "normal" else "", xticks=[], yticks=[], ylim=(-3.2, 3.6)
                )
        panels[0].set_ylabel(name.replace("_", " "))
    figure.savefig(path, dpi=80)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with ecg/")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the measured records")
    parser.add_argument("--tuning", action="store_true", help="the records that were learned from")
    parser.add_argument("--people", type=int, default=32)
    parser.add_argument("--each", type=int, default=12, help="beats of each pattern and person")
    parser.add_argument("--figure", type=Path, help="real (black) and generated (blue) shapes")
    given = parser.parse_args()
    records = measured_records(given.data, not given.tuning, given.cache)
    real = {name: [each for _, each in records[name]] for name in PATTERNS}
    made = generated(given.people, given.each)
    header("Median (10th to 90th percentile)", "Real records", "Real", "Generated")
    for name in PATTERNS:
        for key in ("qrs_ms", "axis_deg"):
            row(
                f"{name}, {key}",
                len(real[name]),
                *(spread([getattr(m, key) for m in each[name]]) for each in (real, made)),
            )
    for key in ("qt_ms", "t_axis_deg"):
        row(
            f"normal, {key}",
            len(real["normal"]),
            *(spread([getattr(m, key) for m in each]) for each in (real["normal"], made["whole"])),
        )
    swapped = np.mean([bool(each.lead_faults) for each in made["normal"]])
    print(f"\n`measure` suspects swapped electrodes in {swapped:.1%} of the generated normal ECGs.")
    tell_apart(records["normal"], made)
    transfer(real, made)
    if given.figure:
        draw(real, made, given.figure)


if __name__ == "__main__":
    main()
