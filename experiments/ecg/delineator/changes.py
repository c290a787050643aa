"""Other people's beats from one `Beat`, and the ways in which each may have been recorded."""

import numpy as np
from scipy import fft, interpolate, signal

from calib.ecg.filters import remove_spikes, smooth
from calib.ecg.waves.weights import ramp
from experiments.ecg.delineator.beats import TIME_MS, Beat, direction
from forward.torso.leads import FROM_INDEPENDENT

Random = np.random.Generator
HERTZ = fft.rfftfreq(len(TIME_MS), 1e-3)
_COLUMNS = np.array([0, 0, 1, 1, 1, 2, 2, 2])
_Q_LEADS = ([5, 6, 7], [0, 6, 7], [1], [0], [1, 6, 7], [2, 3], [0, 1, 5, 6, 7], [6, 7])
# How often a made beat gets a small Q wave, and a recorded one.
_Q_SHARES = (0.25, 0.18)


def varied(beat: Beat, random: Random) -> Beat:
    """`beat` with other leads, durations and P and T waves, and perhaps a small Q wave."""
    onset, offset = limits = beat.limits_ms.copy()
    mean, inner = beat.mean.copy(), min(20, (offset - onset) / 3)
    if beat.record:
        # A wave inside the complex leaves its limits, and keeps the record from being recognised.
        span = ramp(TIME_MS, onset + inner / 2, offset - inner / 2)
        size = np.ptp(mean, axis=1).mean() * random.uniform(0, 0.25)
        mean += np.outer(size * direction(random), np.sin(np.pi * span) ** 3)
        away = ramp(TIME_MS, onset - 20, onset - 50), ramp(TIME_MS, offset + 30, offset + 70)
        gain = 1 + random.lognormal(0, 0.4, 2) @ away - sum(away)
        mean = np.cumsum(np.diff(mean, prepend=mean[:, :1]) * gain, axis=1)
    if random.random() < _Q_SHARES[bool(beat.record)]:
        early, depth = random.uniform(9, 28), 0.036 * 2.5 ** (random.random() ** 1.5)
        wave = np.interp(TIME_MS - onset, [-early, 0, random.uniform(8, 24)], [0, depth, 0])
        leads = _Q_LEADS[random.integers(len(_Q_LEADS))]
        mean[leads] -= np.outer(random.uniform(0.8, 1.1, len(leads)), wave)
        limits[0] -= early

    knots = np.array([-512, onset - 30, onset + inner, offset - inner, offset + 30, 512])
    overall = random.lognormal(0, 0.1) if random.random() < 0.93 else random.uniform(0.45, 1.9)
    overall = min(overall, 540 / (offset - onset))
    moved = np.append(
        0, np.diff(knots) * overall * random.lognormal(0, [0.2, 0.06, 0.2, 0.06, 0.2])
    )
    moved = moved.cumsum() - np.interp(0, knots, moved.cumsum())
    places = (np.interp(TIME_MS, moved, knots) + 512).clip(0, 1022.99)
    index, share = places.astype(int), np.float32(places % 1)
    mixing = (np.eye(8) + random.normal(0, 0.08, (8, 8))) * random.lognormal(0, 0.2, (8, 1))

    def changed(signals: np.ndarray) -> np.ndarray:
        signals = np.float32(mixing) @ np.float32(signals)
        return signals[..., index] * (1 - share) + signals[..., index + 1] * share

    limits = np.interp(limits, knots, moved)
    return beat._replace(
        mean=changed(mean),
        scatter=changed(beat.scatter[random.permutation(len(beat.scatter))[:4]]),
        limits_ms=limits,
        reference_ms=beat.reference_ms * np.ptp(limits) / (offset - onset),
        cycle_ms=beat.cycle_ms * overall,
    )


def recording(beat: Beat, random: Random, filtered: float, short: float) -> tuple[np.ndarray, int]:
    """The leads of `beat` as someone recorded them, and the time of their first sample.

    `filtered` is the chance of a low-pass filter, and `short` that of only a few beats.
    """
    signals, onset, worn = beat.mean.copy(), beat.limits_ms[0], filtered or short
    if random.random() < short:
        signals += _few_beats(beat.scatter, random)
        if random.random() < 0.4:
            for column in (1, 2):
                own = column == _COLUMNS
                other = beat.mean[own] + _few_beats(beat.scatter, random)[own]
                signals[own] = np.roll(other, round(random.normal(0, 1.2)), axis=1)
    if worn and beat.cycle_ms > 0 and random.random() < 0.2:
        signals += _flutter(random)
    spiked = random.random() < (0.08 if worn else 0.02)
    if spiked:
        since = TIME_MS - round(onset - random.uniform(0, 30))
        spike = (since >= 0) * np.exp(-(since - 1).clip(0) / random.choice([0.1, 0.1, 2, 4]))
        signals += np.outer(random.lognormal(0, 0.9) * direction(random), spike)
    # A simulation's noise is its own in each lead.
    noise = random.lognormal(np.log(0.005 if beat.record else 0.007), 0.9) * (
        not beat.record or random.random() < 0.15
    )
    noise *= random.random() < 0.9
    signals = FROM_INDEPENDENT @ signals
    signals += smooth(noise * random.normal(size=signals.shape), random.choice([0.1, 0.8]))
    if random.random() < filtered:
        signals = _low_passed(signals, random)
    if spiked:
        signals = remove_spikes(signals)[0]
    if worn and random.random() < 0.12:
        signals = _with_response(signals, _other_filter(random))
    if worn and random.random() < 0.08:
        signals = signals[(np.arange(12) < 6) | (random.random(12) < random.choice([0, 0.6]))]
    first, last = _extent(beat, bool(worn), random)
    return signals[:, first + 512 : last + 512], first


def _extent(beat: Beat, worn: bool, random: Random) -> tuple[int, int]:
    """The first and last time of a median beat, a simulation, or a beat that someone cropped."""
    onset, offset = beat.limits_ms
    if np.isnan(beat.cycle_ms):
        first, last = onset - random.uniform(30, 60), offset + random.uniform(24, 50)
    else:
        first = min(-np.clip(beat.cycle_ms / 2, 220, 300) + random.normal(0, 15), onset - 80)
        last = max(np.clip(beat.cycle_ms - 130, 150, 500) + random.normal(0, 15), offset + 40)
        if worn and random.random() < 0.1:
            first, last = -512, 512
        if worn and random.random() < 0.12:
            first = onset - random.uniform(-12, 130)
        if worn and random.random() < 0.12:
            last = offset + random.uniform(-min(40, (offset - onset) / 3), 200)
    return int(np.clip(first, -512, -10)), int(np.clip(last, 10, 512))


def _few_beats(scatter: np.ndarray, random: Random) -> np.ndarray:
    chosen = scatter[random.permutation(len(scatter))[: random.choice([1, 2, 2, 3])]]
    if len(chosen) < 3:
        return chosen.mean(axis=0)
    return chosen.sum(axis=0) - chosen.max(axis=0) - chosen.min(axis=0)


def _flutter(random: Random) -> np.ndarray:
    """Atrial waves that keep step with the complex, so that a median does not remove them."""
    phase = (TIME_MS / random.uniform(170, 270) + random.random()) % 1
    saw = np.interp(phase, [0, random.uniform(0.5, 0.8), 1], [0.5, -0.5, 0.5])
    saw = smooth(saw, random.uniform(4, 18))
    sizes = np.array([0, 1, -0.6, 0, 0.2, 0.3, 0.3, 0.3]) + 0.3 * direction(random)
    later = np.roll(saw, random.integers(20, 60))
    waves = np.outer(sizes, saw) + np.outer(0.25 * direction(random), later)
    return random.choice([-1, 1]) * random.uniform(0.05, 0.3) * waves


def _low_passed(signals: np.ndarray, random: Random) -> np.ndarray:
    """Through a Butterworth filter, a steep FIR one, or a low sampling rate."""
    cutoff = random.uniform(33, 50) if random.random() < 0.8 else random.uniform(25, 110)
    kind = random.random()
    if kind < 0.5:
        poles = signal.buttap(random.choice([1, 2, 3, 4, 4, 4, 5, 6, 8]))[1]
        response = np.prod(-poles / (1j * HERTZ[:, None] / cutoff - poles), axis=1)
        if random.random() < 0.65:
            return _with_response(signals, np.abs(response) ** 2)
        # A causal filter's delay is of no account, since all the leads have it.
        delay = np.unwrap(np.angle(response))[20] * HERTZ / HERTZ[20]
        return _with_response(signals, response * np.exp(-1j * delay))
    edge = random.uniform(1, 12)
    if kind < 0.7:
        return _with_response(
            signals, np.sin(ramp(HERTZ, cutoff + edge, cutoff - edge) * 1.57) ** 2
        )
    step = random.choice([10, 10, 10, 10, 8, 5, 4])
    if random.random() < 0.8:
        cutoff = 500 / step * random.choice([0.8, 1, 1])
        signals = _with_response(signals, ramp(HERTZ, cutoff + edge, cutoff - edge))
    kept = np.s_[random.integers(step) :: step]
    return interpolate.make_interp_spline(TIME_MS[kept], signals[:, kept], axis=1)(TIME_MS)


def _other_filter(random: Random) -> np.ndarray:
    """The response of a notch at the mains, or of a monitor's high-pass filter."""
    if random.random() < 0.3:
        return 1j * HERTZ / (1j * HERTZ + random.uniform(0.2, 1)) + (HERTZ == 0)
    ratio = HERTZ / random.choice([50, 60])
    notch = (1 - ratio**2) / (1 - ratio**2 + 1j * ratio / random.uniform(3, 35))
    return notch if random.random() < 0.5 else np.abs(notch) ** 2


def _with_response(signals: np.ndarray, response: np.ndarray) -> np.ndarray:
    line = np.linspace(signals[:, 0], signals[:, -1], len(TIME_MS), axis=1)
    return line + fft.irfft(fft.rfft(signals - line) * response)
