"""The posterior against known activation: ECGSIM's, and the second model's.

Beside it stand the prior's mean map, which is told the true pattern, and the fit of another
checkout such as version 0.1.0. It reaches below the public API to skip the lattice beat, which
changes nothing that is scored here. Constants were set on `--tuning`, which leaves ECGSIM out.
"""

import argparse
from collections import defaultdict
from itertools import groupby
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial import KDTree

import calib
import forward
from calib.inverse.posterior.inference import infer
from calib.inverse.posterior.lead_in import lead_in_ms
from calib.inverse.surrogate.model import surrogate_of
from calib.population.prior import PATTERNS
from calib.training.prior.simulator import Simulator
from experiments.conductors.beats import header, row
from experiments.posterior.fits import Job, fitted
from experiments.truths.cases import ecgsim_cases, purkinje_cases
from forward.cells.mitchell_schaeffer import plane_wave_speed
from forward.tissue.conduction import ANISOTROPY


def pattern_of(case):
    return "normal" if case.kind == "sinus" else case.kind


def score(case, points_mm, mean_ms, sd_ms, origin_mm, myo_mm2_s):
    """One estimate of a case's map, origin and cMyo (low, high), against the truth."""
    known = np.isfinite(mean_ms)
    nodes = np.flatnonzero(known)[KDTree(points_mm[known]).query(case.points_mm)[1]]
    errors = mean_ms[nodes] - case.activation_ms
    scores = {
        "r": np.corrcoef(mean_ms[nodes], case.activation_ms)[0, 1],
        "rms": np.sqrt(np.mean(errors**2)),
        "covered": np.mean(np.abs(errors) <= 1.645 * sd_ms[nodes]),
        "map": mean_ms[nodes],
    }
    if case.origin_mm is not None:
        first = points_mm[np.nanargmin(mean_ms)] if origin_mm is None else origin_mm
        scores["origin"] = np.linalg.norm(first - case.origin_mm)
    if case.myo_m_s is not None:
        # The two models' anisotropies differ, so their speeds are compared as geometric means.
        true = np.cbrt(case.myo_m_s * case.across_m_s * case.through_m_s)
        low, high = (plane_wave_speed(each) * np.cbrt(ANISOTROPY) for each in myo_mm2_s)
        scores["speed"] = low <= true <= high
    return scores


def prior_answers(patient):
    """For each pattern, the arguments of `score` that the prior gives with no ECG."""
    simulator, random, heart = (
        Simulator(surrogate_of(patient)),
        np.random.default_rng(0),
        patient.heart,
    )
    answers, refined = {}, simulator.coarse.refined
    for index, name in enumerate(PATTERNS):
        origins = random.integers(len(simulator.coordinates), size=64)
        beats = simulator.beats(calib.Prior(), np.full(64, index), origins, random)
        times = beats.times_ms + lead_in_ms(beats.patterns, beats.diffusivities[:, 0])[:, None]
        maps = refined(times.mean(axis=0)), refined(times.std(axis=0))
        middle = heart.to_patient(heart.points.mean(axis=0))
        answers[name] = (*maps, middle, np.percentile(beats.diffusivities[:, 0], [5, 95]))
    return answers


def scored(cases, model):
    """For each case, the scores of the posterior and of the prior."""
    for _, own in groupby(cases, lambda case: case.heart_name):
        own = list(own)
        patient = forward.prepare_patient(**own[0].files)
        points, prior = patient.heart.to_patient(patient.heart.points), prior_answers(patient)
        for case in own:
            posterior = infer(patient, calib.measure(case.ecg), model)
            found, myo = posterior.findings, posterior.diffusivities[0]
            origin = found.origin and np.array(found.origin.position_mm)
            maps = found.activation_mean_ms, found.activation_sd_ms
            ours = score(case, points, *maps, origin, (myo.low, myo.high))
            ours["pattern"] = found.pattern == pattern_of(case)
            if found.origin and "origin" in ours:
                ours["radius"] = ours["origin"] <= found.origin.radius_mm
            yield {"Posterior": ours, "Prior's mean": score(case, points, *prior[pattern_of(case)])}


def released_scores(cases, cache, checkout):
    jobs = [Job(case.name, case.ecg, case.files) for case in cases]
    for case, fit in zip(cases, fitted(jobs, cache / "released", checkout), strict=True):
        ends = [fit["diffusivity_mm2_s"]["myo"][end] for end in ("low", "high")]
        yield score(case, fit["points_mm"], fit["mean_ms"], fit["sd_ms"], None, ends)


def tabulate(cases, scores):
    header(
        *("Truth", "Beats", "Estimate", "Map r", "RMS, ms", "Covered", "Origin, mm", "In radius"),
        *("cMyo covered", "Pattern"),
    )
    groups = defaultdict(list)
    for case, each in zip(cases, scores, strict=True):
        truth = "ECGSIM" if case.myo_m_s is None else "Trees"
        groups[truth, case.kind.replace("_", " ")].append(each)
    columns = [("r", np.median, ".2f"), ("rms", np.median, ".1f"), ("covered", np.mean, ".0%")]
    columns += [("origin", np.median, ".0f")]
    columns += [(key, np.mean, ".0%") for key in ("radius", "speed", "pattern")]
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
        for panel, (name, times) in zip(panels, maps.items(), strict=True):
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
    parser.add_argument("--released", type=Path, help="a checkout of version 0.1.0")
    parser.add_argument("--model", type=calib.read_model, help="in place of the shipped posterior")
    parser.add_argument("--figure", type=Path, help="maps beside their truths")
    given = parser.parse_args()
    cases = purkinje_cases(given.data, "tuning" if given.tuning else "report", given.cache)
    cases += [] if given.tuning else ecgsim_cases(given.data, given.cache)
    scores = list(scored(cases, given.model))
    if given.released:
        for each, old in zip(
            scores, released_scores(cases, given.cache, given.released), strict=True
        ):
            each["0.1.0"] = old
    tabulate(cases, scores)
    if given.figure:
        draw(cases, scores, given.figure)


if __name__ == "__main__":
    main()
