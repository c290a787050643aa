"""Whether the population's sinus maps hold those of other models, before any ECG is fitted.

The population learned nothing from these. The posterior's prior is reached below the public API.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import calib
import forward
from calib.inverse.posterior.explanation import Explanation, Start
from calib.population.person import PersonPrior
from calib.population.placement import doubt_about
from calib.population.prior import NORMAL
from experiments.conductors.beats import header, row
from experiments.truths.cases import ecgsim_cases, purkinje_cases

DRAWS, POINTS = 512, 2000


def drawn_maps(files, points_mm):
    """(2, DRAWS, p) the maps at these points, of the population and of the posterior's prior."""
    patient = forward.prepare_patient(**files)
    nodes = KDTree(patient.heart.to_patient(patient.heart.points)).query(points_mm)[1]
    records = calib.Population().draw(patient, DRAWS, pattern="normal", conditions=())
    model, prior = (
        forward.HeartModel(patient),
        PersonPrior(calib.Population(), doubt_about(patient)),
    )
    ours = [beat.activation_ms[nodes] for beat in model.sweep(records)]
    wider = Explanation(model.engine, prior, [Start.conducted(NORMAL)])
    times = wider.simulated(0, np.random.default_rng(0).normal(size=(DRAWS, wider.size))).times_ms
    return np.array([ours, (model.engine.coarse.interpolation[nodes] @ times.T).T])


def figures(maps, truth):
    """The mean map's r, the best draw's, the share covered by 90 % of draws, and the draws' SD."""
    maps, truth = maps - maps.mean(axis=1, keepdims=True), truth - truth.mean()
    low, high = np.percentile(maps, [5, 95], axis=0)
    best = np.max(maps @ truth / np.linalg.norm(maps, axis=1)) / np.linalg.norm(truth)
    covered = np.mean((low <= truth) & (truth <= high))
    return np.corrcoef(maps.mean(axis=0), truth)[0, 1], best, covered, maps.std(axis=0).mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cache", type=Path, required=True, help="a folder for the true beats")
    parser.add_argument("--split", default="report", help="of the second model's hearts")
    given = parser.parse_args()
    sources = {
        "ECGSIM": ecgsim_cases(given.data, given.cache),
        "Trees": purkinje_cases(given.data, given.split, given.cache),
    }
    header("Sinus maps", "Drawn from", "Mean map's r", "Best draw's r", "Covered", "SD, ms")
    for name, cases in sources.items():
        found, maps = [], {}
        for case in (each for each in cases if each.kind == "sinus"):
            some = slice(None, None, len(case.points_mm) // POINTS + 1)
            if case.heart_name not in maps:
                maps = {case.heart_name: drawn_maps(case.files, case.points_mm[some])}
            found.append(
                [figures(each, case.activation_ms[some]) for each in maps[case.heart_name]]
            )
        for source, (mean, best, covered, sd) in zip(
            ("The population", "The posterior's prior"), np.median(found, axis=0), strict=True
        ):
            row(
                f"{name}, {len(found)}",
                source,
                f"{mean:.2f}",
                f"{best:.2f}",
                f"{covered:.0%}",
                f"{sd:.1f}",
            )


if __name__ == "__main__":
    main()
