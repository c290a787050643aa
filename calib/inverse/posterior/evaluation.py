"""Hold a posterior to people drawn from its own prior (simulation-based calibration).

If it is right, the true value's rank among the samples is uniform (Talts et al. 2018). The prior
itself would pass that, so the widths say what the beats add. This carries the binning study of
Zettinig et al. 2013 from two features to the whole complex.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats

from calib.ecg.measurement import measure
from calib.inverse.observations.beats import ObservedBeat
from calib.inverse.posterior.explanation import Explanation, Focus, Start
from calib.inverse.posterior.inference import SAMPLES, infer, prior_of
from calib.inverse.posterior.model import PosteriorModel
from calib.inverse.posterior.samples import model_of
from calib.population.noise import RECORDED_FROM_MS, qrs_limits, recorded
from calib.population.people import generated_person
from calib.population.person import PersonPrior
from calib.population.prior import FOCAL
from calib.training.recipe import DOMAINS
from forward.errors import InputError
from forward.patient import Patient
from forward.physiology.batches.leads import STEP_MS
from forward.support.checks import check_number
from forward.threads import map_on_threads, serial_algebra
from forward.torso.leads import FROM_INDEPENDENT, make_ecg

DRAWS = 300
_EACH_HEART, _BINS, _HEARTS_FROM = 25, 8, 700_000


@serial_algebra()
def evaluate_posterior(
    model: PosteriorModel,
    beats: int,
    draws: int | None,
    seed: int,
    out: str | Path | None,
    progress: Callable[[int], None] | None = None,
) -> xr.Dataset:
    """Fit so many `draws` from one beat, and up to `beats`, of which the others are premature.

    The first beat's pattern is as common as in the prior, and is not told. There is no infarct or
    pre-excitation. Diffusivities are compared as logarithms. `out` receives a table and a figure.

    Returns:
        For each count of `beats` and each `domain`: every draw's `rank` and the `rank_counts` in
        equal bins; `uniform_p` of their χ² test; the `coverage` of the 90 % intervals; and in
        per cent of the prior's SD, the samples' `sd_percent` and medians' `error_percent_of_sd`.
        `joint_coverage` and `joint_p` are of the truth's Mahalanobis distance among the samples'.
    """
    from calib.output.figures.training import check_pair, save_pair

    draws, name = DRAWS if draws is None else draws, "evaluation" if beats == 1 else "uncertainty"
    check_number("`draws`", draws, _BINS, 100_000, whole=True)
    if out is not None:
        check_pair(name, Path(out))
    found = []
    for first in range(0, draws, _EACH_HEART):
        patient = generated_person(_HEARTS_FROM + 1000 * seed + first // _EACH_HEART, 1.5)
        model_of(patient)  # once, before the threads ask for it
        randoms = (np.random.default_rng([seed, at]) for at in range(draws)[first:][:_EACH_HEART])
        for each in map_on_threads(lambda x, p=patient: _one_person(p, model, beats, x), randoms):  # type: ignore[misc]
            found.append(each)
            if progress:
                progress(1)
    table = _table(*(np.log(each) for each in zip(*found, strict=True)))
    table.attrs |= {key: model.dataset.attrs[key] for key in ("recipe", "preset")}
    if out is not None:
        save_pair(name, table, Path(out))
    return table


def _one_person(
    patient: Patient, model: PosteriorModel, beats: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The true diffusivities (3,), and the samples' (beats, k, 3) from each count of beats."""
    observed, prior = None, prior_of(patient, model)
    while observed is None:
        truth, observed = _drawn(patient, prior, beats, random)
    seed = int(random.integers(2**31))
    fits = [infer(patient, observed[: count + 1], model, seed) for count in range(beats)]
    return truth, np.array([each.samples.diffusivities for each in fits])


def _drawn(
    patient: Patient, prior: PersonPrior, beats: int, random: np.random.Generator
) -> tuple[np.ndarray, list[ObservedBeat] | None]:
    """A person's diffusivities and recorded beats; no beats if one of them cannot be measured."""
    engine, shares = model_of(patient).engine, prior.population.prior.shares
    starts = [
        Start(kind, None, (Focus(random.choice(engine.coarse.points), 1e-6 * np.eye(3)),))
        if kind == FOCAL
        else Start.conducted(kind)
        for kind in [random.choice(len(shares), p=shares), *[FOCAL] * (beats - 1)]
    ]
    explanation, observed = Explanation(engine, prior, starts), []
    scores, noise = random.standard_normal((1, explanation.size)), prior.population.residuals
    for beat, entries in enumerate(explanation.entries):
        records = explanation.records(beat, scores[:, entries])
        times, signals = explanation.simulated(beat, scores[:, entries])
        leads = recorded(signals, qrs_limits(signals, times.max(axis=1)), noise, random)[0]
        ecg = make_ecg(
            FROM_INDEPENDENT @ leads, RECORDED_FROM_MS + STEP_MS * np.arange(leads.shape[1])
        )
        try:
            observed.append(ObservedBeat(measure(ecg)))
        except InputError:
            return records.values[0, :3], None
    return records.values[0, :3], observed


def _table(truths: np.ndarray, samples: np.ndarray) -> xr.Dataset:
    """The figures for `truths` (draws, 3) and their `samples` (draws, beats, k, 3)."""
    true, each = truths[:, None, None], ("beats", "domain")
    ranks = np.sum(samples < true, axis=2)
    # The truth is counted among the samples, so that it is as near their mean as any of them.
    together = np.concatenate([np.repeat(true, samples.shape[1], axis=1), samples], axis=2)
    together = together - together.mean(axis=2, keepdims=True)
    distances = np.sum(together @ np.linalg.inv(together.mT @ together) * together, axis=3)
    joint = np.sum(distances[..., 1:] < distances[..., :1], axis=2)
    counts, uniform = _histograms(ranks)
    low, middle, high = np.percentile(samples, [5, 50, 95], axis=2, method="median_unbiased")
    percent = 100 / truths.std(axis=0)
    return xr.Dataset(
        {
            "truth": (("draw", "domain"), np.exp(truths), {"units": "mm2 s-1"}),
            "estimate": (("draw", *each), np.exp(middle), {"units": "mm2 s-1"}),
            "rank": (("draw", *each), ranks),
            "rank_counts": (("bin", *each), counts),
            "uniform_p": (each, uniform),
            "coverage": (each, np.mean((low <= true[:, 0]) & (true[:, 0] <= high), axis=0)),
            "sd_percent": (each, percent * np.sqrt(samples.var(axis=2).mean(axis=0))),
            "error_percent_of_sd": (
                each,
                percent * np.sqrt(np.mean((middle - true[:, 0]) ** 2, axis=0)),
            ),
            "joint_coverage": ("beats", np.mean(joint < 0.9 * (SAMPLES + 1), axis=0)),
            "joint_p": ("beats", _histograms(joint)[1]),
        },
        {"beats": 1 + np.arange(samples.shape[1]), "domain": list(DOMAINS)},
    )


def _histograms(ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The counts (bins, ...) of `ranks` (draws, ...), and the p of a χ² test of their evenness."""
    bins = np.eye(_BINS, dtype=int)[np.arange(SAMPLES + 1) * _BINS // (SAMPLES + 1)]
    counts, expected = bins[ranks].sum(axis=0), len(ranks) * bins.mean(axis=0)
    squares = np.sum((counts - expected) ** 2 / expected, axis=-1)
    return np.moveaxis(counts, -1, 0), stats.chi2.sf(squares, _BINS - 1)
