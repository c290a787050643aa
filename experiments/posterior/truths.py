"""The posterior against known activation: ECGSIM's, and the second model's.

Beside it may stand the fit of another checkout, such as version 0.2.0. Each of the second model's
sinus beats is also fitted together with a premature beat of the same heart. Constants were set on
`--tuning`, which leaves ECGSIM out.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import KDTree

import calib
import forward
from experiments.conductors.beats import header, row
from experiments.posterior.fits import Job, fitted
from experiments.truths.cases import ecgsim_cases, premature_beat, purkinje_cases

# The product's diffusivities are those of muscle that conducts half as fast across its fibres.
MEAN_OVER_ALONG = np.cbrt(0.5**2)


def pattern_of(case):
    return "normal" if case.kind == "sinus" else case.kind


def score(case, fit):
    """One fit's map, origin and cMyo against a case's truth."""
    nodes = KDTree(fit["points_mm"]).query(case.points_mm)[1]
    mean, myo = fit["mean_ms"][nodes], fit["velocity_m_s"]["myo"]
    errors = mean - case.activation_ms
    scores = {
        "r": np.corrcoef(mean, case.activation_ms)[0, 1],
        "rms": np.sqrt(np.mean(errors**2)),
        "covered": np.mean(np.abs(errors) <= 1.645 * fit["sd_ms"][nodes]),
        "late": errors.mean(),
        "shape": np.mean(np.abs(errors - errors.mean()) <= 1.645 * fit["sd_ms"][nodes]),
        "pattern": fit["pattern"] == pattern_of(case),
        "factor": myo["high"] / myo["low"],
        "map": mean,
    }
    if case.origin_mm is not None:
        origin = fit["origin"] or {"position_mm": fit["points_mm"][fit["mean_ms"].argmin()]}
        scores["origin"] = np.linalg.norm(origin["position_mm"] - case.origin_mm)
        scores["radius"] = scores["origin"] <= origin.get("radius_mm", 0)
    if case.myo_m_s is not None:
        # The two models' anisotropies differ, so their speeds are compared as geometric means.
        true = np.cbrt(case.myo_m_s * case.across_m_s * case.through_m_s) / MEAN_OVER_ALONG
        scores["speed"] = myo["low"] <= true <= myo["high"]
    return scores


def scored(cases, given):
    """For each case, the scores of each estimate."""
    jobs, found = [Job(case.name, case.ecg, case.files) for case in cases], defaultdict(dict)
    both = [
        Job(
            f"{x.name}-both",
            x.ecg,
            x.files,
            {"beats": [calib.Beat(premature_beat(x, given.data, given.cache))]},
        )
        for x in cases
        if x.kind == "sinus" and x.myo_m_s
    ]
    runs = {"One beat": (jobs, "fits", None), "With a premature beat": (both, "fits", None)}
    runs |= {"0.2.0": (jobs, "released", given.released)} if given.released else {}
    by_name = {case.name: case for case in cases}
    for estimate, (own, folder, checkout) in runs.items():
        for job, fit in zip(own, fitted(own, given.cache / folder, checkout), strict=True):
            name = job.name.removesuffix("-both")
            found[name][estimate] = score(by_name[name], fit)
    return [found[case.name] for case in cases]


def tabulate(cases, scores):
    header(
        *("Truth", "Beats", "Estimate", "Map r", "RMS, ms", "Covered", "Origin, mm", "In radius"),
        *("cMyo covered", "Pattern", "cMyo's factor", "Late by, ms", "Covered without that"),
    )
    groups = defaultdict(list)
    for case, each in zip(cases, scores, strict=True):
        truth = "ECGSIM" if case.myo_m_s is None else "Trees"
        groups[truth, case.kind.replace("_", " ")].append(each)
    columns = [("r", np.median, ".2f"), ("rms", np.median, ".1f"), ("covered", np.mean, ".0%")]
    columns += [("origin", np.median, ".0f")]
    columns += [(key, np.mean, ".0%") for key in ("radius", "speed", "pattern")]
    columns += [
        ("factor", np.median, ".2f"),
        ("late", np.median, "+.0f"),
        ("shape", np.mean, ".0%"),
    ]
    for (truth, kind), own in groups.items():
        for estimate in own[0]:
            cells = []
            for key, middle, style in columns:
                values = [each[estimate][key] for each in own if key in each[estimate]]
                cells.append(f"{middle(values):{style}}" if values else "")
            row(f"{truth}, {kind}", len(own), estimate, *cells)


def draw(cases, scores, path):
    """Every few cases: the truth and each estimate, unrolled about the LV's long axis."""
    shown = list(zip(cases, scores, strict=True))[:: max(len(cases) // 12, 1)]
    figure = Figure(figsize=(3 * (1 + len(scores[0])), 1.6 * len(shown)), layout="constrained")
    rows = figure.subplots(len(shown), 1 + len(scores[0]), squeeze=False)
    for panels, (case, each) in zip(rows, shown, strict=True):
        heart = forward.prepare_patient(**case.files).heart
        x, y, z = (heart.from_patient(case.points_mm) - heart.landmarks[2]).T
        order = np.argsort(np.hypot(x, y))
        maps = {case.name: case.activation_ms} | {name: s["map"] for name, s in each.items()}
        for panel, (name, times) in zip(panels, maps.items(), strict=False):
            style = {"s": max(8000 / len(x), 4), "vmin": 0, "vmax": case.activation_ms.max()}
            panel.scatter(np.arctan2(y, x)[order], z[order], c=times[order], cmap="turbo", **style)
            panel.set(xticks=[], yticks=[])
            panel.set_title(name, fontsize=8)
    figure.savefig(path, dpi=70)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with hearts/, cases/ and torsos/")
    parser.add_argument("--cache", type=Path, required=True, help="as for experiments.truths")
    parser.add_argument("--tuning", action="store_true", help="the cases that set the constants")
    parser.add_argument("--released", type=Path, help="a checkout of version 0.2.0")
    parser.add_argument("--figure", type=Path, help="maps beside their truths")
    given = parser.parse_args()
    cases = purkinje_cases(given.data, "tuning" if given.tuning else "report", given.cache)
    cases += [] if given.tuning else ecgsim_cases(given.data, given.cache)
    scores = scored(cases, given)
    tabulate(cases, scores)
    if given.figure:
        draw(cases, scores, given.figure)


if __name__ == "__main__":
    main()
