"""The optimiser that Zettinig et al. 2013 compare with: Powell's NEWUOA on duration and axis."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from calib.ecg.measurement import Measurement, measure
from calib.inverse.contract import Method, MethodOptions
from calib.inverse.regression.first_guess import first_guess
from calib.inverse.solution import Solution
from calib.inverse.verdict import Features, judge_features
from calib.training.scouts import wrap
from forward.errors import InputError
from forward.patient import Patient
from forward.simulation import Simulation, simulate
from forward.tissue.backend import Backend
from forward.tissue.conduction import Conduction

AXIS_WEIGHT = 0.1
"""The paper's λ, in ms² per square degree."""

MOST_BEATS = 60

# The search stops at this cost: a QRS that is off by 0.2 ms, far less than any measurement.
_SMALL_COST = 0.04
# In the angles of `search_range`, where π spans a range: a sixth of it, and a 600th.
_FIRST_STEP, _LAST_STEP = 0.5, 5e-3
# The mean of the training distribution: the least of three draws, and the others above it.
_START = np.arcsin([-0.5, 0.0, 0.0])


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best beat of a search, and how many beats were run."""

    simulation: Simulation
    measurement: Measurement
    beats: int


class Newuoa(Method):
    """The `newuoa` method: search lattice beats for the measured QRS duration and axis.

    It has no intervals of its own, so it takes the regression's for the same data.
    """

    takes = ("ecg", "features")

    def solve(
        self, patient: Patient, observation: Measurement | Features, options: MethodOptions
    ) -> Solution:
        guess = first_guess(patient, observation, options)
        # Chasing an axis that is out of reach would invent a bundle branch block.
        axis, limits = observation.axis_deg if guess.axis_used else None, guess.model.limits
        best = run_newuoa(patient, observation.qrs_ms, axis, limits, options.backend)
        doubts = judge_features(observation, best.measurement, guess.axis_used)
        return Solution(
            patient=patient,
            simulation=best.simulation,
            simulated=best.measurement,
            intervals=guess.prediction.bounds,
            limits=limits,
            beats=len(guess.scouts) + best.beats,
            regression=guess.start,
            warnings=(*doubts, *guess.warnings),
        )


NEWUOA = Newuoa()


def run_newuoa(
    patient: Patient,
    qrs_ms: float,
    axis_deg: float | None,
    limits: np.ndarray,
    backend: Backend = "auto",
) -> Optimum:
    """Search for the diffusivities whose beat has this QRS duration and axis.

    Minimise ΔQRS² + λ Δα², or its first term if there is no axis, within `limits` (2, 3).
    """
    preset, beats = patient.preset, 0
    best: tuple[Simulation, Measurement] | None = None
    least = np.inf

    def cost(scaled: np.ndarray) -> float:
        nonlocal best, least, beats
        beats += 1
        values = preset.from_scale(scaled).clip(*limits)
        beat = simulate(patient, Conduction(*values.tolist()), backend=backend)
        try:
            found = measure(beat.ecg, preset.qrs_limits)
        except InputError:
            if best is None:
                raise
            return qrs_ms**2
        value = (found.qrs_ms - qrs_ms) ** 2
        if axis_deg is not None:
            value += AXIS_WEIGHT * float(wrap(found.axis_deg - axis_deg)) ** 2
        if best is None or value < least:
            best, least = (beat, found), value
        return value

    search_range(cost, preset.to_scale(limits))
    assert best is not None
    return Optimum(*best, beats)


def search_range(cost: Callable[[np.ndarray], float], limits: np.ndarray) -> None:
    """Minimise `cost` over the points (3,) within `limits` (2, 3) whose first value is least.

    nlopt's NEWUOA ignores bounds and its bounded variant can loop, so the bounds are a transform.
    The caller keeps the best point, which nlopt loses when it ends on round-off.
    """
    import nlopt

    def objective(free: np.ndarray, _: np.ndarray) -> float:
        share, (low, high) = (1 + np.sin(free)) / 2, limits
        low = np.append(low[0], np.maximum(low[1:], low[0] + share[0] * (high[0] - low[0])))
        return float(cost(low + share * (high - low)))

    search = nlopt.opt(nlopt.LN_NEWUOA, 3)
    search.set_min_objective(objective)
    search.set_initial_step(_FIRST_STEP)
    search.set_xtol_abs(_LAST_STEP)
    search.set_stopval(_SMALL_COST)
    search.set_maxeval(MOST_BEATS)
    with suppress(nlopt.RoundoffLimited):
        search.optimize(_START)
