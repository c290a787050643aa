"""What real QRS complexes have and the model lacks, and what a device adds to a beat."""

from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from calib.ecg.waves.path_limits import path_limits
from forward.physiology.batches.leads import START_MS, STEP_MS
from forward.torso.leads import FROM_INDEPENDENT

PHASES = np.linspace(-0.2, 1.4, 49)
"""Where a residual is given, in QRS durations from the onset. Beyond them it stays level."""

BEFORE_MS = np.arange(-60, -8, STEP_MS)
"""Where the atria's tail is given, from the QRS onset. Beyond them it stays level."""

RECORDED_FROM_MS = -160.0
"""A record starts this long after the first activation, as `calib.measure` needs it to."""

# The range of a median beat's white noise in mV, which is about that of the tuning records.
_LOG_NOISE_MV = (np.log(0.001), np.log(0.006))
# Smooths over about 4 ms.
_BROAD = ndimage.gaussian_filter1d(np.eye(len(PHASES), dtype=np.float32), 1.3, mode="nearest")
# Smooth errors: their size in `lead_sizes`, which was set on the tuning cases of
# experiments/posterior; its course through a complex; and how far alike they are in time and leads.
_SMOOTH, _ENVELOPE = 0.32, ([-0.1, 0, 0.15, 0.4, 0.6, 1], [0.25, 0.3, 0.7, 1, 1, 0.6])
_ALIKE_PHASES, _LEAD_PLACES = 0.06, np.array([-6, -4, 0, 1, 2, 3, 4, 5]) / 2.5
# A simulated beat is on its plateau so long after its last muscle starts.
_TAIL_MS = 20
_TO_TWELVE = FROM_INDEPENDENT.astype(np.float32)


class Residuals(NamedTuple):
    """A normal distribution of real less simulated complexes at `PHASES`, in `lead_sizes`.

    Attributes:
        mean: (8, phases).
        modes: (modes, 8, phases) whose outer products sum to the covariance.
        shares: (2, phases) how much of that scatter's broad waves and of its notches a generated
            beat gets, or (2, k, 1, phases) for each of k. What a fit leaves includes its own
            errors, which a beat must not get twice.
        before: (1 + modes, 8, samples) in mV, the mean and the modes of what precedes a real
            complex at `BEFORE_MS`: the end of the P wave, and the atria's repolarisation.
    """

    mean: np.ndarray
    modes: np.ndarray
    shares: np.ndarray = np.ones((2, len(PHASES)), np.float32)
    before: np.ndarray = np.zeros((1, 8, len(BEFORE_MS)), np.float32)

    @classmethod
    def none(cls) -> Self:
        """No residual at all."""
        return cls(
            np.zeros((8, len(PHASES)), np.float32), np.zeros((1, 8, len(PHASES)), np.float32)
        )

    def completed(self) -> Self:
        """These residuals with the smooth errors that no fit leaves, as a likelihood's noise.

        A fit takes up whatever part of the model's error its parameters can imitate, so the learned
        modes lack just the waves that would mislead it.
        """
        apart = np.sqrt(3) * np.abs(PHASES[:, None] - PHASES) / _ALIKE_PHASES
        in_time = np.interp(PHASES, *_ENVELOPE)[:, None] * np.linalg.cholesky(
            (1 + apart) * np.exp(-apart)
        )
        in_leads = np.linalg.cholesky(np.exp(-np.abs(_LEAD_PLACES[:, None] - _LEAD_PLACES)))
        smooth = _SMOOTH * np.kron(in_leads, in_time).T.reshape(-1, *self.mean.shape)
        return self._replace(modes=np.vstack([self.modes, smooth], dtype=np.float32))

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        """(count, 8, phases) residuals."""
        scores = random.standard_normal((count, len(self.modes)), np.float32)
        scatter = np.tensordot(scores, self.modes, 1)
        broad = scatter @ _BROAD
        return self.mean + self.shares[0] * broad + self.shares[1] * (scatter - broad)


def qrs_limits(signals: np.ndarray, last_ms: np.ndarray) -> np.ndarray:
    """(k, 2) the onsets and offsets in ms of noise-free `signals` (k, 8, time) from `START_MS`.

    `last_ms` (k,) is when the muscle has started. What moves after that is the ST segment.
    """
    time = START_MS + STEP_MS * np.arange(signals.shape[2] - 1)
    ends = (time < last_ms[:, None] + 3 * STEP_MS)[
        :, : round((last_ms.max() - START_MS) / STEP_MS) + 8
    ]
    slopes = np.diff(signals[..., : ends.shape[1] + 1]) * ends[:, None]
    return path_limits(_TO_TWELVE @ slopes, STEP_MS) + START_MS


def measured_limits(signals: np.ndarray, last_ms: np.ndarray) -> np.ndarray:
    """As `qrs_limits`, but as `calib.measure` finds them: it discounts the plateau's sinking."""
    ends = np.rint((last_ms + _TAIL_MS - START_MS) / STEP_MS).astype(int)
    # Each beat's last step stands for all the later ones.
    steps = np.minimum(np.arange(ends.max() + 8), ends[:, None])
    speeds = np.linalg.norm(_TO_TWELVE @ np.diff(signals[..., : ends.max() + 2]), axis=1)
    speeds = np.take_along_axis(speeds, steps, axis=1)
    return path_limits(speeds[:, None], STEP_MS, sinking=True) + START_MS


def lead_sizes(signals: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """(k, 8, 1) halfway between each lead's RMS and all leads', where `inside` (k, time) holds."""
    squares = (signals * signals) @ inside[..., None].astype(signals.dtype)
    sizes = np.sqrt(squares / inside.sum(axis=1).clip(1).astype(signals.dtype)[:, None, None])
    return (sizes + sizes.mean(axis=1, keepdims=True)) / 2


def recorded(
    signals: np.ndarray,
    limits_ms: np.ndarray,
    residuals: Residuals,
    random: np.random.Generator,
    full_beat: bool = False,
) -> np.ndarray:
    """(k, 8, time) in mV from `RECORDED_FROM_MS`: `signals` with residuals and a device's noise.

    Without a T wave the ST segment stays level, or its rise would pass for a part of the complex.
    """
    count, lead_in = len(signals), round((START_MS - RECORDED_FROM_MS) / STEP_MS)
    signals = np.pad(signals, [(0, 0), (0, 0), (lead_in, 0)])
    time = RECORDED_FROM_MS + STEP_MS * np.arange(signals.shape[2], dtype=np.float32)
    phases = (time - limits_ms[:, :1]) / np.diff(limits_ms).clip(STEP_MS)
    sizes = lead_sizes(signals, (phases >= 0) & (phases <= 1))
    # Outside these samples every beat's residual is level.
    last = PHASES[-1] if full_beat else 1
    first = max(np.count_nonzero(phases.max(axis=0) < PHASES[0]) - 1, 0)
    end = np.count_nonzero(phases.min(axis=0) < last) + 1
    places = np.interp(phases[:, first:end].clip(max=last), PHASES, np.arange(len(PHASES)))
    residual = at_places(sizes * residuals.draw(count, random), places)
    signals[..., :first] += residual[..., :1]
    signals[..., first:end] += residual
    signals[..., end:] += residual[..., -1:]
    scores = random.standard_normal((count, len(residuals.before) - 1), np.float32)
    tail = residuals.before[0] + np.tensordot(scores, residuals.before[1:], 1)
    held = round((BEFORE_MS[0] - RECORDED_FROM_MS) / STEP_MS)
    signals[..., : held + len(BEFORE_MS)] += np.pad(tail, [(0, 0), (0, 0), (held, 0)], "edge")
    levels = np.exp(random.uniform(*_LOG_NOISE_MV, (count, 1, 1))).astype(np.float32)
    # Uniform, which is several times quicker to draw and as white.
    white = random.random(signals.shape, np.float32)
    white -= 0.5
    white *= levels * np.float32(12**0.5)
    return np.add(signals, white, out=white)


def at_places(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(k, leads, j) `rows` (k, leads, samples) between their samples, at `places` (k, j)."""
    places = places.clip(0, rows.shape[2] - 1.001)
    early, by_sample = places.astype(int), np.ascontiguousarray(rows.swapaxes(1, 2))
    beats, share = np.arange(len(rows))[:, None], (places - early).astype(rows.dtype)[..., None]
    return ((1 - share) * by_sample[beats, early] + share * by_sample[beats, early + 1]).swapaxes(
        1, 2
    )
