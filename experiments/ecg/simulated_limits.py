"""The QRS duration that the posterior's training sets use, against `measure` and the activation.

    python -m experiments.ecg.simulated_limits

It reaches below the public API for the quick rule. The delineator saw none of them.
"""

import argparse

import numpy as np
from scipy import signal

import calib
import forward
from calib.ecg.waves.weights import ramp
from calib.population.noise import qrs_limits
from calib.population.prior import PATTERNS
from experiments.conductors.beats import header, row
from forward.physiology.batches.leads import START_MS, STEP_MS
from forward.physiology.record import Records
from forward.torso.leads import FROM_INDEPENDENT, make_ecg

HEARTS, BEATS = 4, 25
BEAT_MS = np.arange(-300.0, 600)
P_WAVE_MV, NOISE_MV = np.array([0.07, 0.1, 0.02, 0.03, 0.04, 0.05, 0.05, 0.05]), 0.01


def durations(model: forward.HeartModel, pattern: str, count: int, seed: int = 0) -> np.ndarray:
    """(beat, 4) in ms: by the quick rule, the activation, and `measure` alone and as recorded."""
    drawn = calib.Population().draw(model.patient, count, pattern=pattern, conditions=(), seed=seed)
    beats, found = model.engine.run(Records.of(drawn, model.patient.heart)), []
    random = np.random.default_rng(seed)
    for times, signals in zip(beats.times_ms, beats.signals, strict=True):
        onset, offset = qrs_limits(signals[None], times.max(keepdims=True))[0]
        clock = START_MS + STEP_MS * np.arange(200)
        beat = np.array([np.interp(BEAT_MS, clock, lead[: len(clock)]) for lead in signals])
        beat *= 1.5 / np.ptp(beat, axis=1).mean()
        alone = make_ecg(FROM_INDEPENDENT @ beat, BEAT_MS).sel(time=slice(-50, times.max() + 50))
        recorded = make_ecg(FROM_INDEPENDENT @ as_recorded(beat, offset, random), BEAT_MS)
        measured = [calib.measure(each).qrs_ms for each in (alone, recorded)]
        found.append([offset - onset, times.max(), *measured])
    return np.array(found)


def as_recorded(beat: np.ndarray, offset_ms: float, random: np.random.Generator) -> np.ndarray:
    """Eight leads at `BEAT_MS` with a P wave, a T wave and noise, through a 40 Hz filter."""
    opposed = -beat[:, (BEAT_MS > 0) & (offset_ms > BEAT_MS)].mean(axis=1)
    for heights, start, span in ((P_WAVE_MV, -170, 100), (0.6 * opposed, offset_ms + 40, 220)):
        beat = beat + np.outer(heights, np.sin(np.pi * ramp(BEAT_MS, start, start + span)) ** 2)
    noisy = beat + random.normal(0, NOISE_MV, beat.shape)
    return signal.sosfiltfilt(signal.butter(4, 40, fs=1e3, output="sos"), noisy)


def main() -> None:
    argparse.ArgumentParser(description="The limits of simulated complexes.").parse_args()
    hearts = [forward.make_heart(seed=7100 + seed) for seed in range(HEARTS)]
    models = [forward.HeartModel(forward.make_patient(each)) for each in hearts]
    header("Pattern", "Beats", "The activation", "`measure`", "`measure`, as recorded")
    for pattern in PATTERNS:
        found = np.vstack([durations(x, pattern, BEATS, at) for at, x in enumerate(models)])
        longer = (found[:, 1:] - found[:, :1]).T
        row(pattern, str(len(found)), *(f"{x.mean():+.1f} ± {x.std():.1f}" for x in longer))


if __name__ == "__main__":
    main()
