"""Move a population until its beats have the means and covariances of real ones.

Each round simulates some thousand hearts, healthy and with each block, and regresses the beats'
features on the hearts' parameters. The mean then takes a Gauss-Newton step, and the covariance a
step of expectation-maximisation. Both are held towards the textbook's priors.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from calib.ecg.channels.limb_leads import frontal_axis
from calib.population.noise import PHASES, at_places, qrs_limits, recorded
from calib.population.scores import VARYING, Normal, to_values
from experiments.population.features import (
    TIME_MS,
    Complexes,
    in_sizes,
    of_recordings,
    qrs_features,
    t_features,
)
from forward.anatomy.places import site_place
from forward.physiology.batches.leads import START_MS, STEP_MS
from forward.physiology.record import Records
from forward.torso.leads import FROM_INDEPENDENT, LEADS

# Beats of each kind for each heart in a round.
BEATS = {
    "normal": 64,
    "left_block": 10,
    "right_block": 10,
    "anterior_block": 16,
    "paced": 8,
    "inferior_scar": 8,
}
# Few tuning records are of these kinds, so published figures stand for them. Each has the value and
# its error of the QRS in ms, and then of the axis's cosine and sine, or of aVF's Q wave in ms. RV
# apex pacing is from Open Heart 6:e000962. The others are well inside their clinical definitions.
PUBLISHED = {
    "paced": ((154, 4), (0.3, 0.08), (-0.88, 0.08)),
    "anterior_block": ((101, 1.0), (0.5, 0.03), (-0.79, 0.008)),
    "inferior_scar": ((92, 10), (40, 0.7)),
}
# The most SD of some features of the other kinds, by their column. It is 10 % of a left block's
# duration, about as in the tuning records, and 20° of a fascicular block's axis, by its definition.
WIDEST = {
    "left_block": {-1: 2.0},
    "anterior_block": {0: 10.5, 1: 0.24, 2: 0.17},
    "paced": {0: 17},
    "inferior_scar": {1: 8},
}
# The mean may move by about so many of the textbook's SDs, which also count as so many records.
FREEDOM, TEXTBOOK_RECORDS = 0.45, 25
# No mean feature is believed to better than this share of its SD, nor any one record's.
MEAN_FLOOR, FLOOR = {"normal": 0.22, "left_block": 0.4, "right_block": 0.4}, 0.3
# The mean QRS duration is also held to the real one within this, in its feature's unit.
DURATION = {"normal": 0.04, "left_block": 0.1, "right_block": 0.12}
LONGEST_STEP = 0.7

TEXTBOOK = Normal.textbook()
ROOT = np.linalg.cholesky(TEXTBOOK.covariance)
# The residuals' two `shares` are learned at these phases, as log odds, from normal beats alone.
# Each beat varies them by `SHARE_PROBE`, for the regression.
KNOTS = np.array([-0.2, 0.0, 0.15, 0.4, 0.7, 1.0])
HATS = np.array([np.interp(PHASES, KNOTS, each) for each in np.eye(len(KNOTS))])
MOST_SHARE, SHARE_PROBE = 1.25, 0.8
# One record of each person cannot tell this from the person's own gain.
HELD = ("recording_gain",)


class Standard(NamedTuple):
    """A population in units of the textbook's, which has mean 0 and the identity as covariance."""

    mean: np.ndarray = np.zeros(len(VARYING))
    covariance: np.ndarray = np.eye(len(VARYING))
    shares: np.ndarray = np.zeros(2 * len(KNOTS))

    @property
    def normal(self):
        return Normal(TEXTBOOK.mean + ROOT @ self.mean, ROOT @ self.covariance @ ROOT.T)


def shares_of(knots):
    """(..., 2, phases) the residuals' shares for these `Standard.shares`."""
    return np.float32(MOST_SHARE * expit(knots.reshape(*knots.shape[:-1], 2, -1) @ HATS))


def values_of(standard):
    """(k, parameters) the hearts at these points (k, v), in the textbook's units."""
    return to_values(TEXTBOOK.mean + standard @ ROOT.T)


def of_kind(engine, values, kind):
    """The records of healthy hearts `values` with that block or scar, or paced at the RV's apex."""
    records = Records.sinus(values)
    if kind == "paced":
        place = np.tile(site_place(engine.heart, "rv_apex"), (len(values), 1, 1))
        return Records(values, records.entrances_ms + np.inf, place, np.zeros((len(values), 1)))
    if kind == "inferior_scar":
        return records.changed(scar_rca=0.9)
    return records if kind == "normal" else records.changed(**{f"{kind}_ms": np.inf})


def complexes_of(engine, records, residuals, random, wide=False):
    """The `records` as `measure` finds them in recordings.

    A `wide` one may start or end so faintly that noise changes its duration. It then gets the mean
    of its durations with and without.
    """
    beats = engine.run(records)
    limits = qrs_limits(beats.signals, beats.times_ms.max(axis=1))
    found = of_recordings(recorded(beats.signals, limits, residuals, random))
    return found._replace(qrs_ms=(found.qrs_ms + np.diff(limits)[:, 0]) / 2) if wide else found


def axes_deg(complexes):
    limb = FROM_INDEPENDENT[:6] @ complexes.at(np.linspace(0, 1, 48))
    return np.array([frontal_axis(each, six_leads=True) for each in limb])


def inferior_q_ms(complexes):
    """(k,) when aVF's first wave, if it points down, is back at the baseline; from 10 to 60 ms."""
    foot = FROM_INDEPENDENT[LEADS.index("aVF")] @ complexes.signals
    return np.where((TIME_MS >= 10) & (foot > 0), TIME_MS, 60).min(axis=1)


def features_of(complexes, kind, whole=None):
    """(k, d) those of one kind of beat. `whole` has their T waves, if the `complexes` do not."""
    if kind == "inferior_scar":
        return np.column_stack([complexes.qrs_ms, inferior_q_ms(complexes)])
    if kind in PUBLISHED:
        axes = np.radians(axes_deg(complexes))
        return np.column_stack([complexes.qrs_ms, np.cos(axes), np.sin(axes)])
    shape = qrs_features(complexes)
    return np.hstack([t_features(whole or complexes), shape]) if kind == "normal" else shape


def simulate_round(engine, population, residuals, seed):
    """By kind, the standard parameters (k, v) of some hearts and their beats' features (k, d).

    The normal complexes `in_sizes` are there too.
    """
    random, found = np.random.default_rng(seed), {}
    for kind, count in BEATS.items():
        # Opposite draws cancel a heart's own part in the regression.
        half = random.multivariate_normal(0 * population.mean, population.covariance, count // 2)
        drawn = population.mean + np.vstack([half, -half])
        probes = random.normal(0, SHARE_PROBE, (count, len(population.shares)))
        shares = shares_of(population.shares + probes)
        records, whole = of_kind(engine, values_of(drawn), kind), None
        noise = residuals._replace(shares=shares.swapaxes(0, 1)[:, :, None])
        complexes = complexes_of(engine, records, noise, random, wide=kind != "normal")
        if kind == "normal":
            found["in_sizes"], signals = (
                in_sizes(complexes),
                engine.run(records, full_beat=True).signals,
            )
            places = np.tile((TIME_MS - START_MS) / STEP_MS, (count, 1))
            whole = Complexes(at_places(signals, places), complexes.qrs_ms)
        found[kind] = np.hstack([drawn, probes]), features_of(complexes, kind, whole)
    return found


def normal_scores(features, real):
    """(k, d) where each of `features` lies among the `real` ones (r, d), as a normal score."""
    steps = ndtri((np.arange(len(real)) + 0.5) / len(real))
    pairs = zip(features.T, np.sort(real, axis=0).T, strict=True)
    return np.transpose([np.interp(own, known, steps) for own, known in pairs])


def step(population, rounds, real, slopes, rate):
    """The next population, from `simulate_round` on each heart and the `real` features by kind.

    `slopes` holds each kind's regression, which is averaged over the rounds.
    """
    size, covariance = len(population.mean), population.covariance
    firmness = np.where(np.isin(VARYING, HELD), 1e4, FREEDOM**-2)
    precision = np.diag(np.append(firmness, np.ones(len(population.shares))))
    pull, change = -precision @ np.append(population.mean, population.shares), 0
    for kind in BEATS:
        drawn, made = (np.vstack(each) for each in zip(*(r[kind] for r in rounds), strict=True))
        seen = real.get(kind)
        if kind == "normal":
            # Each feature's spread counts as well as its middle.
            scores = [normal_scores(each, seen) for each in (made, seen)]
            made, seen = (np.hstack([np.abs(each) / 0.6, each]) for each in scores)
        fitted = np.linalg.lstsq(drawn - drawn.mean(0), made - made.mean(0))[0].T
        fitted[:, size:] *= kind == "normal"
        slope = slopes[kind] = 0.75 * slopes.get(kind, fitted) + 0.25 * fitted
        miss, weight = (
            published_miss(made, kind) if kind in PUBLISHED else real_miss(made, seen, kind)
        )
        precision += slope.T @ weight @ slope
        pull += slope.T @ weight @ miss
        if kind == "normal":
            change += covariance_step(covariance, slope[len(slope) // 2 :, :size], *scores)
        for column, most in WIDEST.get(kind, {}).items():
            towards, variance = covariance @ slope[column, :size], made[:, column].var()
            change -= np.outer(towards, towards) * max(variance - most**2, 0) / variance**2
    moves = (rate * np.linalg.solve(precision + 3**n * np.eye(len(pull)), pull) for n in range(20))
    move = next(each for each in moves if np.abs(each).max() < LONGEST_STEP)
    variances, directions = np.linalg.eigh(covariance + rate * change)
    covariance = directions * variances.clip(0.005) @ directions.T
    return Standard(population.mean + move[:size], covariance, population.shares + move[size:])


def published_miss(made, kind):
    """(d,) what the features `made` lack of the published ones, and (d, d) its weight."""
    wanted, errors = np.transpose(PUBLISHED[kind])
    return wanted - [np.median(made[:, 0]), *made[:, 1:].mean(axis=0)], np.diag(errors**-2.0)


def real_miss(made, seen, kind):
    """The same for the real features `seen`, of which the last is the duration."""
    scatter, miss = np.cov(made.T), seen.mean(axis=0) - made.mean(axis=0)
    weight = np.linalg.inv(scatter / len(seen) + MEAN_FLOOR[kind] ** 2 * np.diag(np.diag(scatter)))
    weight[-1, -1] += DURATION[kind] ** -2
    return miss, weight


def covariance_step(covariance, slope, made, seen):
    """(v, v) the change that expectation-maximisation makes, were the features linear.

    It leaves as wide as the textbook's whatever does not show in the ECG.
    """
    scatter, excess = np.cov(made.T), np.cov(seen.T) - np.cov(made.T)
    total = scatter + excess / 2 + FLOOR**2 * np.eye(len(scatter))
    gain = np.linalg.solve(total, slope @ covariance).T
    change = len(seen) * gain @ excess @ gain.T
    change += TEXTBOOK_RECORDS * (np.eye(len(covariance)) - covariance)
    return change / (len(seen) + TEXTBOOK_RECORDS)
