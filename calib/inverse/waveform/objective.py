"""The cost that the fit minimises, which is minus the log posterior, and its derivatives."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from calib.inverse.sites.prior import Prior
from calib.inverse.sites.spread import Pacing, Spread
from calib.inverse.waveform.pose import POSE_SIZE
from calib.inverse.waveform.surrogate import LinearField, Surrogate
from calib.inverse.waveform.target import FIRST_BIN_MS, Target
from calib.training.scouts import wrap

# Misfits are smooth and shared between leads, so a beat holds about this many independent values.
SAMPLES = 70.0
# The share of the signal that the model cannot be trusted with, however well it fits.
MODEL_ERROR = 0.1

_GAIN_DEVIATION = 1.0
_SKIN_MM = 1.0
# Beyond this many deviations the prior steepens, so that the correction of pose stays small.
_KNEE = 1.5
_EDGE_MS = 2.5
_EDGE_VOLUME = 0.003


@dataclass(frozen=True, eq=False)
class Correction:
    """What the lattice adds to the surrogate's signals (s, l) and its three landmarks."""

    signals: np.ndarray | float = 0.0
    landmarks: np.ndarray = field(default_factory=lambda: np.zeros(3))


@dataclass(frozen=True, eq=False)
class Objective:
    """Everything that stays fixed during one minimisation."""

    surrogate: Surrogate
    field: LinearField
    target: Target
    prior: Prior
    correction: Correction = Correction()


@dataclass(frozen=True, eq=False)
class Fit:
    """Parameters under an objective. A step lists the pacing's entries, the pose and the gains."""

    objective: Objective
    pacing: Pacing
    pose: np.ndarray
    log_gains: np.ndarray  # (2,) limb and chest

    def moved(self, step: np.ndarray) -> "Fit":
        first = self.pacing.size
        pacing = self.pacing.moved(step[:first], self.objective.surrogate.endocardium)
        return Fit(
            self.objective,
            self.objective.prior.bounded(pacing),
            self.pose + step[first : first + POSE_SIZE],
            self.log_gains + step[first + POSE_SIZE :],
        )

    def under(self, **changes: object) -> "Fit":
        """The same parameters under a changed objective."""
        return replace(self, objective=replace(self.objective, **changes))  # type: ignore[arg-type]

    @cached_property
    def spread(self) -> Spread:
        return self.objective.surrogate.spread(self.pacing)

    @cached_property
    def signals(self) -> np.ndarray:
        """(s, l) in mV, before the gains."""
        mixing = self.objective.field.mixing(self.pose)
        return mixing @ self._by_field + self.objective.correction.signals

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
        penalties = np.concatenate([self._landmark_errors, self._own_prior[0]])
        prior = self.objective.prior.residuals(self.pacing)
        data = SAMPLES * np.log(self.misfit + MODEL_ERROR**2)
        return float(data + penalties @ penalties + prior @ prior) / 2

    def quadratic(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `minimise` wants it. The noise is taken to be as large as the misfit."""
        objective, first = self.objective, self.pacing.size
        target, endocardium = objective.target, objective.surrogate.endocardium
        by_pacing = self.spread.jacobian()
        slopes = self._signal_slopes(by_pacing)
        scale = np.sqrt(SAMPLES / (self.misfit + MODEL_ERROR**2))
        data = (slopes * (scale * target.weights * self._gains)[..., None]).reshape(
            -1, slopes.shape[2]
        )

        landmarks = np.zeros((3, slopes.shape[2]))
        landmarks[:2, :first] = [weights @ by_pacing for _, weights in self._edges]
        landmarks[2, :-2] = np.tensordot(self._axis[1], slopes[..., :-2])
        own, own_slopes = self._own_prior
        prior = objective.prior.slopes(self.pacing, endocardium)
        rows = np.vstack([
            data,
            landmarks / target.landmark_deviations[:, None],
            np.pad(own_slopes, [(0, 0), (first, 0)]),
            np.pad(prior, [(0, 0), (0, POSE_SIZE + 2)]),
        ])  # fmt: skip
        residuals = np.concatenate([
            scale * self._errors.ravel(),
            self._landmark_errors,
            own,
            objective.prior.residuals(self.pacing),
        ])  # fmt: skip
        sizes = np.concatenate([objective.prior.sizes, self._own_deviations])
        return rows.T @ residuals, rows.T @ rows, sizes

    @property
    def _gains(self) -> np.ndarray:
        return np.exp(self.log_gains)[self.objective.target.chest]

    @cached_property
    def _errors(self) -> np.ndarray:
        target = self.objective.target
        return target.weights * (self._gains * self.signals - target.signals)

    @cached_property
    def _by_field(self) -> np.ndarray:
        """(s, 7, l) the signals of the lead field and of its six slopes."""
        target = self.objective.target
        fronts = self.objective.field.wavefronts(self.spread.times - FIRST_BIN_MS, target.bins)
        return np.tensordot(target.response, fronts, 1) @ target.leads

    def _signal_slopes(self, by_pacing: np.ndarray) -> np.ndarray:
        """(s, l, parameters) in mV, before the gains."""
        target, places = self.objective.target, self.spread.times - FIRST_BIN_MS
        fronts = self.objective.field.wavefront_slopes(self.pose, places, target.bins, by_pacing)
        parts = [
            target.leads.T @ np.tensordot(target.slope, fronts, 1),
            self._by_field[:, 1:].swapaxes(1, 2),
            self.signals[..., None] * np.eye(2)[target.chest],
        ]
        return np.concatenate(parts, axis=2)

    @cached_property
    def _edges(self) -> list[tuple[float, np.ndarray]]:
        """Soft first and last activation, each with its derivatives by the nodes' times."""
        volumes = self.objective.surrogate.volumes * (self.spread.times < 1e3)
        edges = []
        for sign in (-1, 1):
            scaled = np.where(volumes > 0, sign * self.spread.times / _EDGE_MS, -np.inf)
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

    @property
    def _own_deviations(self) -> np.ndarray:
        return np.append(self.objective.surrogate.poses.deviations, [_GAIN_DEVIATION] * 2)

    @cached_property
    def _own_prior(self) -> tuple[np.ndarray, np.ndarray]:
        """The residuals that hold the pose and the gains, and their derivatives by those."""
        poses, deviations = self.objective.surrogate.poses, self._own_deviations
        over = (poses.approach @ self.pose - poses.room_mm) / _SKIN_MM
        scores = np.append(self.pose, self.log_gains) / deviations
        stiffening = np.hypot(1, scores / _KNEE)
        slopes = np.diag((2 * stiffening - 1 / stiffening) / deviations)
        skin = np.pad(poses.approach[over > 0] / _SKIN_MM, [(0, 0), (0, 2)])
        return np.append(scores * stiffening, over[over > 0]), np.vstack([slopes, skin])
