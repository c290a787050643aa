"""Learn the population of hearts, and the noise, from the tuning records, in some minutes.

It reaches below the public API for the batches' engine.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np

import forward
from calib.population.noise import PHASES, Residuals
from calib.population.people import generated_person
from calib.population.population_file import SHIPPED, write_population
from experiments.population import matching, misses
from experiments.population.features import INSIDE, Complexes, in_sizes, of_measurements
from experiments.population.records import measured_records
from forward.anatomy.building.chambers import SPACING_MM
from forward.threads import thread_count

# No recipe's seed gives these people.
FIRST_PERSON = 1000 * 2**33
# The rate of each round. After each stage but the last, the real complexes are fitted anew.
STAGES = ([0.8] * 10, [0.7] * 10, [0.6] * 10 + [0.3] * 8 + [0.15] * 6)
# The residuals' mean takes up what the real median beat still differs by, until that is this share
# of how far it has moved from the fits' own mean.
MEAN_RESTRAINT, MEAN_RATE = 0.6, 0.4


@cache
def engine(person, spacing_mm):
    return forward.HeartModel(generated_person(FIRST_PERSON + person, spacing_mm)).engine


def simulate_round(spacing_mm, population, residuals, number, person):
    with forward.limit_threads(1):
        return matching.simulate_round(
            engine(person, spacing_mm), population, residuals, [number, person]
        )


def fit(spacing_mm, population, job, person):
    with forward.limit_threads(1):
        return misses.residual_of(engine(person, spacing_mm), population, *job)


def learn(real, people, spacing_mm, stages):
    """The `Standard` population and its `Residuals`, from the `real` complexes by kind."""
    # A person stays with one process, which keeps their engine.
    pools = [ProcessPoolExecutor(1) for _ in range(thread_count())]

    def on_people(jobs):
        waiting = [
            pools[n % people % len(pools)].submit(job, n % people) for n, job in enumerate(jobs)
        ]
        return [each.result() for each in waiting]

    features = {kind: matching.features_of(real[kind], kind) for kind in matching.MEAN_FLOOR}
    usual = np.median(in_sizes(real["normal"]), axis=0)
    population, fitted, slopes, number = matching.Standard(), Residuals.none(), {}, 0
    before = misses.before_onset(real["normal"])
    moved = np.zeros_like(fitted.mean)
    for stage, rates in enumerate(stages):
        if stage:
            each = (
                Complexes(*(rows[[n]] for rows in real["normal"]))
                for n in range(len(features["normal"]))
            )
            jobs = (partial(fit, spacing_mm, population, (one, n)) for n, one in enumerate(each))
            fitted = misses.described(np.array(on_people(jobs)))
        for rate in rates:
            residuals, number = fitted._replace(mean=fitted.mean + moved, before=before), number + 1
            rounds = on_people(
                [partial(simulate_round, spacing_mm, population, residuals, number)] * people
            )
            population = matching.step(population, rounds, features, slopes, rate)
            miss = usual - np.median(np.vstack([each["in_sizes"] for each in rounds]), axis=0)
            # The beats have no T wave, so nothing is learned of their ST segment.
            miss = miss[:, np.minimum(np.arange(len(PHASES)), np.flatnonzero(INSIDE)[-1])]
            if stage:
                moved += rate * MEAN_RATE * (miss - MEAN_RESTRAINT * moved)
            print(
                f"Round {number}: the median beats differ by {np.sqrt(np.mean(miss**2)):.3f}",
                flush=True,
            )
    for pool in pools:
        pool.shutdown()
    return population, Residuals(
        fitted.mean + moved, fitted.modes, matching.shares_of(population.shares), before
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with ecg/")
    parser.add_argument("--out", type=Path, default=SHIPPED)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the measured records")
    parser.add_argument("--people", type=int, default=48, help="how many hearts to generate")
    given = parser.parse_args()
    records = measured_records(given.data, reported=False, cache=given.cache)
    real = {
        kind: of_measurements([each for _, each in records[kind]]) for kind in matching.MEAN_FLOOR
    }
    population, residuals = learn(real, given.people, SPACING_MM, STAGES)
    counts = {kind: len(each.qrs_ms) for kind, each in real.items()}
    write_population(given.out, population.normal, residuals, counts)


if __name__ == "__main__":
    main()
