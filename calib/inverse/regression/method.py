"""The method of Zettinig et al. 2013, with a last scaling to meet the QRS duration."""

from calib.ecg.measurement import Measurement
from calib.inverse.contract import Method, MethodOptions
from calib.inverse.regression.first_guess import first_guess
from calib.inverse.regression.refinement import meet_duration
from calib.inverse.solution import Solution
from calib.inverse.verdict import Features, judge_features
from forward.patient import Patient


class Regression(Method):
    """The `regression` method: scale the regression's estimate to meet the QRS duration."""

    takes = ("ecg", "features")

    def solve(
        self, patient: Patient, observation: Measurement | Features, options: MethodOptions
    ) -> Solution:
        guess = first_guess(patient, observation, options)
        values, limits = guess.prediction.value, guess.model.limits
        trials = meet_duration(patient, values, observation.qrs_ms, options.backend, limits)
        best = trials[0]
        doubts = judge_features(observation, best.measurement, guess.axis_used)
        return Solution(
            patient=patient,
            simulation=best.simulation,
            simulated=best.measurement,
            intervals=guess.prediction.bounds,
            limits=limits,
            beats=len(guess.scouts) + len(trials),
            regression=guess.start,
            warnings=(*doubts, *guess.warnings),
        )


REGRESSION = Regression()
