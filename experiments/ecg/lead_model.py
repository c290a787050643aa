"""Set the coefficients with which `measure` notices swapped electrodes.

    python -m experiments.ecg.lead_model DATA

It works on an inner kernel, and rewrites calib/ecg/checks/lead_model.json from the tuning records.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

import calib
from calib.ecg.checks import plausibility
from calib.ecg.checks.electrodes import undoings
from calib.ecg.checks.plausibility import FREEDOM, INDEPENDENT, METRIC, LeadModel, Waves
from calib.ecg.checks.swaps import LEFT_ARM_AND_LEG
from experiments.ecg.records import TUNING, read_records

ALL = tuple(range(len(INDEPENDENT)))
FOLDS, ROUNDS = 5, 10
# Some records have the left arm and leg swapped already, and would pull those weights down. These
# two gave the least loss on held-out tuning records.
PENALTY, SWAPPED = 0.3, 0.005


def summarise(found: calib.Measurement) -> Waves:
    """The waves of a measured beat, at unit size."""
    beat = found.beat.sel(lead=list(INDEPENDENT))
    times = found.qrs_ms, found.qt_ms, found.rr_ms
    return plausibility.normalised(
        plausibility.summarise(beat.values, beat.time.values, *times), METRIC
    )


def fit_shapes(beats: list[Waves]) -> LeadModel:
    """The usual moments (Tyler's estimate) and directions (Student's t), with no weights yet."""
    moments, directions, _ = map(np.array, zip(*beats, strict=True))
    usual, votes = moments.mean(axis=0), np.ones(directions.shape[:2])
    for _ in range(ROUNDS):
        sizes = np.einsum("nwij,wij->nw", moments, np.linalg.inv(usual))
        usual = np.einsum("nw,nwij->wij", 1 / sizes, moments)
        usual /= np.einsum("wij,ij->w", usual, METRIC)[:, None, None]
        means = np.einsum("nw,nwi->wi", votes, directions) / votes.sum(axis=0)[:, None]
        apart = directions - means
        scatters = np.einsum("nw,nwi,nwj->wij", votes, apart, apart) / len(beats)
        distances = np.einsum("nwi,wij,nwj->nw", apart, np.linalg.inv(scatters), apart)
        votes = (FREEDOM + len(ALL)) / (FREEDOM + distances)
    return LeadModel(usual, means, scatters, np.zeros((2, 4, 6)))


def held_out_evidence(beats: list[Waves]) -> np.ndarray:
    """(beat, mixing, term) for each beat, from shapes that were fitted without it."""
    models = [
        fit_shapes([beat for at, beat in enumerate(beats) if at % FOLDS != fold])
        for fold in range(FOLDS)
    ]
    _, mixings = undoings(ALL)
    terms = [
        plausibility.evidence(beat, list(ALL), mixings, models[at % FOLDS])
        for at, beat in enumerate(beats)
    ]
    return np.reshape(terms, (len(beats), len(mixings), -1))


def fit_weights(terms: np.ndarray, penalty: float = 1.0, swapped: float = 0.0) -> np.ndarray:
    """The weights, none negative, that best pick each beat as recorded from among its mixings.

    The share `swapped` of the beats is taken to have been recorded with a swap.
    """
    terms = terms - terms[:, :1]
    shares = np.append(1 - swapped, np.full(terms.shape[1] - 1, swapped / (terms.shape[1] - 1)))

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        chances = softmax(terms @ weights, axis=1)
        likelihoods = chances @ shares
        slope = np.einsum("nm,nmt->t", chances * (1 - shares / likelihoods[:, None]), terms)
        cost = penalty * weights @ weights - np.log(likelihoods).sum()
        return cost, slope + 2 * penalty * weights

    start, bounds = np.zeros(terms.shape[2]), [(0, None)] * terms.shape[2]
    return minimize(loss, start, jac=True, bounds=bounds).x


def write_model(measurements: list[calib.Measurement]) -> None:
    """Fit the model to the beats that have all their leads, and store it."""
    beats = [summarise(each) for each in measurements if each.beat.sizes["lead"] == 12]
    terms, (swaps, _) = held_out_evidence(beats), undoings(ALL)
    subtle = 1 + [swap.name for swap in swaps].index(LEFT_ARM_AND_LEG)
    weights = fit_weights(terms), fit_weights(terms[:, [0, subtle]], PENALTY, SWAPPED)
    model = fit_shapes(beats)._replace(weights=np.reshape(weights, (2, 4, 6)))
    lines = [f'"{k}": {json.dumps(v.round(6).tolist())}' for k, v in model._asdict().items()]
    plausibility.MODEL_FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(f"Wrote {plausibility.MODEL_FILE.name} from {len(beats)} records.")


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit the check of the electrodes.")
    parser.add_argument("data", type=Path, metavar="DATA")
    data = parser.parse_args().data
    records = [record for each in TUNING.values() for record in read_records(data, *each)]
    write_model([calib.measure(ecg) for _, ecg in records])


if __name__ == "__main__":
    main()
