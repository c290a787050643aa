"""The CPU path beside finitewave, and the peak memory of a calibration.

Both codes get the same nodes, fibres, diffusivities, stimuli, grid, time step, simulated time and
number of threads, and are timed in turn. Neither pays for compilation. Ours pays for its set-up
and its ECG; finitewave is timed on its time loop alone. Finitewave pins an old NumPy, so it is
installed in an environment of its own.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import forward

CONDUCTION = forward.Conduction(400, 2000, 2000)
HEART_SEED = 1001
REPEATS = 5


def peer_python(folder):
    python = folder / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", "finitewave==0.9.3"], check=True)
    return python


def save_for_peer(patient, beat, path):
    heart = patient.heart

    def on_grid(values, fill):
        grid = np.full(heart.level_set.shape + values.shape[1:], fill, dtype=values.dtype)
        grid[tuple(heart.voxels.T)] = values
        return grid

    fast = np.clip((3 - heart.depth_mm.min(axis=1)) / heart.spacing_mm + 0.5, 0, 1)
    onsets = np.full(heart.nodes, np.inf)
    for site in patient.sites:
        onsets[beat.activation_ms == site.onset_ms] = site.onset_ms
    np.savez(
        path,
        muscle=on_grid(np.ones(heart.nodes, bool), False),
        fibres=on_grid(heart.fibres, 0),
        diffusivity=on_grid(CONDUCTION.c_myo + fast * (CONDUCTION.c_lv - CONDUCTION.c_myo), 0),
        onsets=on_grid(onsets, np.inf),
        duration_ms=beat.ecg.time[-1].item(),
    )


def our_seconds(patient, threads, beats):
    with forward.limit_threads(threads):
        began = time.perf_counter()
        list(forward.sweep(patient, [CONDUCTION] * beats, backend="cpu"))
        return (time.perf_counter() - began) / beats


def calibration_memory_mb(arguments):
    with tempfile.TemporaryDirectory() as out:
        command = [Path(sys.executable).with_name("ecgcalib"), *arguments, "--out", out]
        subprocess.run(command, check=True, capture_output=True)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, default=Path(".venv-peers"))
    parser.add_argument("--heart", help="a label map whose calibration's memory is measured")
    options = parser.parse_args()
    job = ["calibrate", "--qrs", "150", "--axis", "-30", "--heart", options.heart]
    memory = calibration_memory_mb(job if options.heart else ["demo"])
    print(f"Peak memory of one calibration: {memory:.0f} MB")

    python = peer_python(options.peers)
    patient = forward.make_patient(forward.make_heart(HEART_SEED))
    beat = forward.simulate(patient, CONDUCTION, backend="cpu")
    print(f"{patient.heart}, {beat.ecg.time[-1].item():.0f} ms simulated\n")
    print("| Threads | One beat | Per beat of a sweep of 10 | Muscle that finitewave activated |")
    print("|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        saved = Path(folder) / "heart.npz"
        save_for_peer(patient, beat, saved)
        for threads in sorted({1, os.cpu_count()}):
            ratios = []
            for _ in range(REPEATS):
                printed = subprocess.check_output(
                    [python, Path(__file__).with_name("finitewave_beat.py"), saved],
                    env=os.environ | {"NUMBA_NUM_THREADS": str(threads)},
                )
                peer = json.loads(printed.splitlines()[-1])
                ratios.append([peer["seconds"] / our_seconds(patient, threads, n) for n in (1, 10)])
            low, middle, high = np.percentile(ratios, [0, 50, 100], axis=0)
            cells = [f"{middle[i]:.0f}× ({low[i]:.0f} to {high[i]:.0f})" for i in range(2)]
            print(f"| {threads} | {' | '.join(cells)} | {peer['activated']:.0%} |", flush=True)


if __name__ == "__main__":
    main()
