"""Fit each real complex as closely as the population allows, and describe what is left."""

import numpy as np

from calib.population.noise import BEFORE_MS, PHASES, Residuals, at_places, lead_sizes
from experiments.population.features import INSIDE, TIME_MS
from experiments.population.matching import values_of
from forward.physiology.batches.leads import START_MS, STEP_MS
from forward.physiology.record import Records

# The fit starts from the best of so many draws, each at these shifts, and takes so many steps.
DRAWS, SHIFTS_MS, STEPS = 96, np.arange(-12, 24, 4), 5
# Of a finite difference, in the population's SDs; and the SD of the shift in time.
PROBE, SHIFT_MS = 0.25, 10.0
DAMPINGS = np.array([0, 1, 3, 10, 30, 100, 300, 1000])
# The misfit is weighed as though each sample erred by this much, in `lead_sizes`.
SAMPLE_ERROR = 0.15
MODES, BEFORE_MODES = 128, 24


def residual_of(engine, population, complexes, seed):
    """(8, phases) one real complex less its Levenberg-Marquardt fit, in its `lead_sizes`."""
    real, root = complexes.at(PHASES), np.linalg.cholesky(population.covariance)
    sizes, size = lead_sizes(real, INSIDE), len(root)

    def simulated(points):
        hearts = values_of(population.mean + points[:, :size] @ root.T)
        return engine.run(Records.sinus(hearts)).signals

    def misses(signals, points):
        time = PHASES * complexes.qrs_ms[0] + SHIFT_MS * points[:, size:] - START_MS
        return ((real - at_places(signals, time / STEP_MS)) / sizes).reshape(len(points), -1)

    def best(points, found):
        costs = np.sum(found**2, axis=1) / SAMPLE_ERROR**2 + np.sum(points**2, axis=1)
        return points[costs.argmin()], found[costs.argmin()]

    drawn = np.random.default_rng(seed).normal(0, 0.7, (DRAWS, size))
    points = np.c_[drawn.repeat(len(SHIFTS_MS), 0), np.tile(SHIFTS_MS / SHIFT_MS, DRAWS)]
    point, miss = best(points, misses(simulated(drawn).repeat(len(SHIFTS_MS), 0), points))
    for _ in range(STEPS):
        probes = point + PROBE * np.eye(size + 1)
        slope = (miss - misses(simulated(probes), probes)) / (PROBE * SAMPLE_ERROR)
        curvatures, directions = np.linalg.eigh(slope @ slope.T)
        pull = (slope @ miss / SAMPLE_ERROR - point) @ directions
        moves = pull / (curvatures + 1 + DAMPINGS[:, None]) @ directions.T
        points = np.vstack([point, point + moves, point + moves[1:] / 2])
        point, miss = best(points, misses(simulated(points), points))
    return miss.reshape(-1, len(PHASES))


def described(residuals):
    """The mean and the leading modes of `residuals` (k, 8, phases)."""
    rows = mean_and_modes(residuals, MODES)
    return Residuals(rows[0], rows[1:])


def before_onset(complexes):
    """`Residuals.before`, from the real `complexes`."""
    signals = complexes.signals[..., np.isin(TIME_MS, BEFORE_MS)]
    return mean_and_modes(signals - signals[..., -1:], BEFORE_MODES)


def mean_and_modes(rows, count):
    mean = rows.mean(axis=0)
    _, sizes, modes = np.linalg.svd((rows - mean).reshape(len(rows), -1), False)
    modes = (sizes[:, None] * modes)[:count] / np.sqrt(len(rows))
    return np.float32([mean, *modes.reshape(-1, *mean.shape)])
