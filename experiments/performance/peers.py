"""Run finitewave and HFMpy on one of our hearts, on one thread, at the best of their settings.

Each lives in an environment of its own: the first pins an old NumPy, and the second is GPL and
needs Python 3.12 or later, which `PEER_PYTHON` may name.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import forward

CONDUCTION = forward.Conduction(400, 2000, 2000)
HEART_SEED = 1001
REFERENCE_MS, REFERENCE_ML = 120, 200
PACKAGES = {"finitewave_beat.py": "finitewave==0.9.3", "hfm_solve.py": "HFMpy==0.2.13.post1"}
# A longer beat is tried only this far under each setting.
TRIAL_MS = 120


class Setting(NamedTuple):
    """One way to run a peer: its script's first argument, and variables of the environment."""

    argument: str
    variables: tuple[tuple[str, str], ...] = ()

    def __str__(self):
        return ", ".join([self.argument, *map("=".join, self.variables)])


# Numba's own choice of wide vectors can halve finitewave's speed, as it does on AMD's Zen 5.
_TARGETS = ((), (("NUMBA_CPU_NAME", "generic"),), (("NUMBA_LOOP_VECTORIZE", "0"),))
# The first of each is the peer's default, or what is most like our own solver.
SETTINGS = {
    "finitewave_beat.py": [
        Setting(precision, target) for precision in ("float64", "float32") for target in _TARGETS
    ],
    "hfm_solve.py": [Setting("second-order"), Setting("first-order")],
}


def peer_python(folder, script):
    package = PACKAGES[script]
    python = (place := folder / package.partition("=")[0]) / "bin" / "python"
    if not python.exists():
        base = os.environ.get("PEER_PYTHON") if "HFM" in package else None
        subprocess.run([base or sys.executable, "-m", "venv", place], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", package, "numpy"], check=True)
    return python


def save_for_peer(patient, beat, path, longest_ms):
    heart = patient.heart
    # The smallest box that has a wall all round, since a peer may pay for empty voxels.
    voxels = heart.voxels - heart.voxels.min(axis=0) + 1

    def on_grid(values, fill):
        grid = np.full((*voxels.max(axis=0) + 2, *values.shape[1:]), fill, dtype=values.dtype)
        grid[tuple(voxels.T)] = values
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
        duration_ms=min(beat.ecg.time[-1].item(), longest_ms),
    )


def run_peer(script, folder, patient, beat, setting, arguments=(), longest_ms=np.inf):
    """What `script` prints: its `seconds`, and the share of the muscle that it `activated`."""
    variables = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    variables |= dict.fromkeys(
        ["NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"
    )
    with tempfile.TemporaryDirectory() as scratch:
        save_for_peer(patient, beat, saved := Path(scratch) / "heart.npz", longest_ms)
        command = [peer_python(folder, script), Path(__file__).with_name(script), saved]
        command += [setting.argument, *arguments]
        printed = subprocess.check_output(command, env=variables | dict(setting.variables))
    return json.loads(printed.splitlines()[-1])


def best_setting(script, folder, patient, beat, arguments=()):
    """The quickest setting that activates as much of the heart as the first. Each is printed."""
    runs = {}
    for setting in SETTINGS[script]:
        runs[setting] = run = run_peer(script, folder, patient, beat, setting, arguments, TRIAL_MS)
        print(f"{PACKAGES[script]}, {setting}: {run['seconds']:.3g} s", flush=True)
    least = runs[SETTINGS[script][0]]["activated"] - 0.01
    sound = [setting for setting, run in runs.items() if run["activated"] >= least]
    best = min(sound, key=lambda setting: runs[setting]["seconds"])
    print(f"{PACKAGES[script]} is timed at its best: {best}", flush=True)
    return best


def as_reference_beat(seconds, patient, beat):
    """Finitewave's best time for `beat`, scaled to 120 ms of a 200 mL heart."""
    return (
        seconds
        * REFERENCE_MS
        / beat.ecg.time[-1].item()
        * REFERENCE_ML
        / patient.heart.myocardium_ml
    )
