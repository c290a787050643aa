"""The cost that the fit minimises, which is minus the log posterior, and its derivatives."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from calib.inverse.least_squares import Quadratic
from calib.inverse.parameters.collection import Parameters
from calib.inverse.surrogate.arrival import Arrival
from calib.inverse.surrogate.model import LinearField, Surrogate, SurrogateEcg
from calib.inverse.surrogate.target import Target
from calib.inverse.waveform.anchor import Anchor
from calib.training.scouts import wrap

# All were set by trial, on the ECGs that experiments/posterior/records.py tunes on.
# Misfits are smooth and shared between leads, so a beat holds about this many independent values.
SAMPLES = 70.0
# The share of the signal that the model cannot be trusted with, however well it fits.
MODEL_ERROR = 0.1
# A QRS is taken to start and end where this share of the muscle is active, softened over so long.
_EDGE_VOLUME, _EDGE_MS = 0.003, 2.5
_UNANCHORED = Anchor()


@dataclass(frozen=True, eq=False)
class Correction:
    """What the lattice adds to the surrogate's signals (s, l) and its three landmarks."""

    signals: np.ndarray | float = 0.0
    landmarks: np.ndarray = field(default_factory=lambda: np.zeros(3))


@dataclass(frozen=True, eq=False)
class Objective:
    """What a fit is scored with: a surrogate and its lead field, the target, and the posterior."""

    surrogate: Surrogate
    field: LinearField
    target: Target
    correction: Correction = Correction()
    anchor: Anchor = _UNANCHORED


@dataclass(frozen=True, eq=False)
class Fit:
    """Some `parameters`, and how well their beat matches the target of an `objective`."""

    objective: Objective
    parameters: Parameters

    def moved(self, step: np.ndarray) -> Self:
        """The fit one `step` away."""
        return replace(self, parameters=self.parameters.moved(step))

    def under(self, **changes: Any) -> "Fit":
        """A fit of these parameters, with `changes` to the fields of its objective."""
        return replace(self, objective=replace(self.objective, **changes))

    @cached_property
    def arrival(self) -> Arrival:
        """The activation times of the surrogate's nodes."""
        return self.objective.surrogate.arrival(self.parameters.inputs)

    @cached_property
    def signals(self) -> np.ndarray:
        """(s, l) the ECG in mV, with the lattice's correction and before the gains."""
        return self._plain.values + self.objective.correction.signals

    @property
    def landmarks(self) -> np.ndarray:
        """(3,) about where a delineator would put the QRS onset and offset, and the axis."""
        plain = [*(time for time, _ in self._edges), self._axis[0]]
        return plain + self.objective.correction.landmarks

    @property
    def misfit(self) -> float:
        """The weighted squared error, as a share of the signal's."""
        return float(np.sum(self._errors**2))

    @cached_property
    def cost(self) -> float:
        """Minus the log posterior. The noise is taken to be as large as the misfit."""
        penalties = self._penalties
        data = SAMPLES * np.log(self.misfit + MODEL_ERROR**2)
        return float(data + penalties @ penalties) / 2

    def quadratic(self) -> Quadratic:
        """The cost's gradient and Gauss-Newton matrix, from the residuals and their Jacobian."""
        target, parameters = self.objective.target, self.parameters
        timing, time_slopes = parameters.time_slopes(self.arrival)
        slopes = np.zeros((*self.signals.shape, len(parameters.scales)))
        slopes[..., timing] = self._plain.through_times(time_slopes)
        for entries, own in parameters.slopes(lambda block: block.signal_slopes(self._plain)):
            slopes[..., entries] += own

        landmarks = np.zeros((3, slopes.shape[2]))
        landmarks[:2, timing] = [weights @ time_slopes for _, weights in self._edges]
        landmarks[2] = np.tensordot(self._axis[1], slopes)

        # The landmarks are taken before the gains, and the errors after them.
        for entries, own in parameters.slopes(lambda block: block.gain_slopes()):
            slopes[..., entries] += self.signals[..., None] * own[target.rows]
        scale = np.sqrt(SAMPLES / (self.misfit + MODEL_ERROR**2))
        data = slopes * (scale * target.weights * self._gains)[..., None]
        anchored = np.zeros((len(self.objective.anchor.nodes), slopes.shape[2]))
        anchored[:, timing] = self.objective.anchor.slopes(time_slopes)
        rows = np.vstack([
            data.reshape(-1, slopes.shape[2]),
            landmarks / target.landmark_deviations[:, None],
            parameters.penalty.slopes,
            anchored,
        ])  # fmt: skip
        residuals = np.append(scale * self._errors.ravel(), self._penalties)
        return Quadratic(rows.T @ residuals, rows.T @ rows, parameters.scales)

    @cached_property
    def _plain(self) -> SurrogateEcg:
        return SurrogateEcg(self.objective.field, self.objective.target, self.arrival)

    @cached_property
    def _penalties(self) -> np.ndarray:
        anchored = self.objective.anchor.residuals(self.arrival.times)
        return np.concatenate([self._landmark_errors, self.parameters.penalty.residuals, anchored])

    @property
    def _gains(self) -> np.ndarray:
        return np.exp(self.parameters.inputs.log_gains)[self.objective.target.rows]

    @cached_property
    def _errors(self) -> np.ndarray:
        target = self.objective.target
        return target.weights * (self._gains * self.signals - target.signals)

    @cached_property
    def _edges(self) -> list[tuple[float, np.ndarray]]:
        """Soft first and last activation, each with its derivatives by the nodes' times."""
        volumes = self.objective.surrogate.volumes * (self.arrival.times < 1e3)
        edges = []
        for sign in (-1, 1):
            scaled = np.where(volumes > 0, sign * self.arrival.times / _EDGE_MS, -np.inf)
            weights = volumes / _EDGE_VOLUME * np.exp((scaled - scaled.max()).clip(-30))
            time = sign * _EDGE_MS * (scaled.max() + np.log(weights.sum()))
            edges.append((float(time), (weights / weights.sum()).astype(np.float32)))
        return edges

    @cached_property
    def _axis(self) -> tuple[float, np.ndarray]:
        """The axis from R plus S heights, and its derivatives (s, l) by the signals."""
        signals, directions = self.signals, self.objective.target.directions
        picks = np.zeros_like(signals)
        for extreme in (signals.argmax(axis=0), signals.argmin(axis=0)):
            picks[extreme, np.arange(len(directions))] = 1
        vector = np.sum(picks * signals, axis=0) @ directions + 1e-12
        return float(np.angle(vector, deg=True)), picks * np.degrees(np.imag(directions / vector))

    @cached_property
    def _landmark_errors(self) -> np.ndarray:
        target = self.objective.target
        errors = self.landmarks - [0, target.qrs_ms, target.axis_deg]
        errors[2] = wrap(errors[2])
        return errors / target.landmark_deviations
