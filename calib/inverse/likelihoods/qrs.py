"""The likelihood of a measured QRS complex, against the learned noise."""

import numpy as np
from scipy import ndimage

from calib.ecg.measurement import Measurement
from calib.inverse.likelihoods.contract import Likelihood, Simulated
from calib.population.noise import PHASES, Residuals, at_places, lead_sizes, measured_limits
from calib.training.prior.features import independent_leads
from forward.physiology.batches.leads import LATEST_MS, START_MS, STEP_MS
from forward.torso.leads import FROM_INDEPENDENT

_SAMPLED = (PHASES > -0.11) & (PHASES < 1.14)
_PHASES = PHASES[_SAMPLED]
_INSIDE = (_PHASES >= 0) & (_PHASES <= 1)
# White noise, in lead sizes; and the SD of the complexes' lag once their energies are aligned.
_WHITE, _LAG_MS = 0.02, 3.0
# How closely the onset and the offset are held, and the error in those units beyond which one is
# distrusted. Leads are compared from the onset, so a small miss of it spoils them all.
_LIMITS_MS, _OUTLIER = np.array([0.6, 1.5]), 12.0
# The same for the frontal axis, which clinicians read first.
_AXIS_DEG = 5.0
_HEXAXIAL = np.exp(1j * np.radians([0, 60, 120, -150, -30, 90])) * np.repeat([1, 0.75**0.5], 3)
# Muscle's last wave has died away so long after it starts.
_FADE_MS = 10.0


class QrsLikelihood(Likelihood):
    """The leads' shapes and relative sizes, its limits and its axis. Its size in mV is free.

    A simulated complex is aligned by the middle of its energy, which moves smoothly with a heart.
    """

    def __init__(self, measured: Measurement, noise: Residuals) -> None:
        leads, self._present = independent_leads(measured)
        time, self._qrs_ms = measured.beat.time.values, measured.qrs_ms
        # The samples are about 3 ms apart, so noise would alias.
        leads = ndimage.gaussian_filter1d(leads[self._present], 1.2, axis=1, mode="nearest")
        signals = np.array([np.interp(_PHASES * self._qrs_ms, time, row) for row in leads])
        self._sizes = lead_sizes(signals[None], _INSIDE[None])[0].astype(np.float32)
        shapes = signals / self._sizes
        energy = np.sum(shapes**2, axis=0) * _INSIDE
        self._energy, self._middle_ms = energy.sum(), energy @ _PHASES / energy.sum() * self._qrs_ms
        self._target = np.float32(shapes - noise.mean[self._present][:, _SAMPLED])
        has_axis = self._present[:2].all() and not measured.axis_indeterminate
        self._axis = self._frontal(shapes) if has_axis else None
        lag = _LAG_MS * np.gradient(shapes, _PHASES * self._qrs_ms, axis=1)
        modes = np.vstack([noise.modes[:, self._present][..., _SAMPLED], lag[None]])
        modes = modes.reshape(len(modes), -1)
        covariance = modes.T @ modes + _WHITE**2 * np.eye(modes.shape[1])
        self._weights = np.linalg.inv(np.linalg.cholesky(covariance)).T.astype(np.float32)

    def residuals(self, beats: Simulated) -> np.ndarray:
        shapes, onsets_ms, _ = self.aligned(beats)
        limits = measured_limits(beats.signals, _last_ms(beats)) - onsets_ms[:, None]
        errors = ([0, self._qrs_ms] - limits) / _LIMITS_MS
        if self._axis is not None:
            turns = np.angle(self._axis * self._frontal(shapes).conj(), deg=True)
            errors = np.c_[errors, turns / _AXIS_DEG]
        errors = _OUTLIER * np.arcsinh(errors / _OUTLIER)
        return np.hstack([(self._target - shapes).reshape(len(shapes), -1) @ self._weights, errors])

    def aligned(self, beats: Simulated) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The complexes (k, leads, phases) at the measured one's time and size.

        With them come (k,) the measured onset on their clock in ms, and (k,) the gains applied.
        """
        signals = beats.signals[:, self._present] / self._sizes
        time = START_MS + STEP_MS * np.arange(signals.shape[2], dtype=np.float32)
        window = ((_last_ms(beats)[:, None] - time) / _FADE_MS).clip(0, 1)
        energy = np.einsum("klt,klt->kt", signals, signals) * window + 1e-30
        onsets_ms = energy @ time / energy.sum(axis=1) - self._middle_ms
        sampled_ms = onsets_ms[:, None] + np.append(0, _PHASES) * self._qrs_ms
        levels, shapes = np.split(at_places(signals, (sampled_ms - START_MS) / STEP_MS), [1], 2)
        shapes = shapes - levels
        gains = np.sqrt(self._energy / (np.sum(shapes[..., _INSIDE] ** 2, axis=(1, 2)) + 1e-30))
        return (shapes * gains[:, None, None]).astype(np.float32), onsets_ms, gains

    def _frontal(self, shapes: np.ndarray) -> np.ndarray:
        """(...) the frontal vector of R plus S in `shapes` (..., leads, phases), as x + iy."""
        limbs = FROM_INDEPENDENT[:6, :2] @ (shapes[..., :2, _INSIDE] * self._sizes[:2])
        return (limbs.max(axis=-1) + limbs.min(axis=-1)) @ _HEXAXIAL


def _last_ms(beats: Simulated) -> np.ndarray:
    return np.minimum(beats.times_ms.max(axis=1), LATEST_MS)
