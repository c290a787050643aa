"""Run finitewave and HFMpy on one of our hearts, on one thread.

Each lives in an environment of its own: the first pins an old NumPy, and the second is GPL and
needs Python 3.12 or later, which `PEER_PYTHON` may name.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import forward

CONDUCTION = forward.Conduction(400, 2000, 2000)
HEART_SEED = 1001
REFERENCE_MS, REFERENCE_ML = 120, 200
PACKAGES = {"finitewave_beat.py": "finitewave==0.9.3", "hfm_solve.py": "HFMpy==0.2.13.post1"}


def peer_python(folder, script):
    package = PACKAGES[script]
    python = (place := folder / package.partition("=")[0]) / "bin" / "python"
    if not python.exists():
        base = os.environ.get("PEER_PYTHON") if "HFM" in package else None
        subprocess.run([base or sys.executable, "-m", "venv", place], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", package, "numpy"], check=True)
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


def run_peer(script, folder, patient, beat, *arguments):
    """What `script` prints: its `seconds`, and the share of the muscle that it `activated`."""
    one_thread = dict.fromkeys(
        ["NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"
    )
    with tempfile.TemporaryDirectory() as scratch:
        save_for_peer(patient, beat, saved := Path(scratch) / "heart.npz")
        command = [peer_python(folder, script), Path(__file__).with_name(script), saved, *arguments]
        printed = subprocess.check_output(command, env=os.environ | one_thread)
    return json.loads(printed.splitlines()[-1])


def as_reference_beat(seconds, patient, beat):
    """Finitewave's time for `beat`, scaled to 120 ms of a 200 mL heart."""
    return (
        seconds
        * REFERENCE_MS
        / beat.ecg.time[-1].item()
        * REFERENCE_ML
        / patient.heart.myocardium_ml
    )
