"""Whole waveform fits, by this checkout or by another, kept in a folder by name.

It uses only what version 0.1.0 offers, since another checkout runs this very file.
"""

import json
import os
import pickle
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import calib
import forward


class Job(NamedTuple):
    """One fit. `files` are the arguments of `forward.prepare_patient`."""

    name: str
    ecg: xr.DataArray
    files: dict
    seed: int = 0


def fitted(jobs, folder, checkout=None):
    """Each job's JSON result with its maps, or None if it was refused. Empty `folder` to redo."""
    folder = Path(folder).absolute()
    if missing := [tuple(job) for job in jobs if not (folder / f"{job.name}.npz").exists()]:
        folder.mkdir(parents=True, exist_ok=True)
        root = Path(checkout or Path(__file__).parents[2]).absolute()
        command = [sys.executable, "-P", __file__, str(folder)]
        environment = os.environ | {"PYTHONPATH": str(root)}
        subprocess.run(command, input=pickle.dumps(missing), env=environment, check=True)
    found = []
    for job in jobs:
        with np.load(folder / f"{job.name}.npz") as arrays:
            result = json.loads(str(arrays["result"]))
            found.append(result and result | {k: arrays[k] for k in arrays if k != "result"})
    return found


def _fit(job, patient):
    started = time.process_time()
    try:
        result = calib.calibrate(job.ecg, patient, seed=job.seed)
    except forward.InputError:
        return {"result": "null"}
    heart, beat = patient.heart, result.simulation.activation_ms
    mean = getattr(result, "activation_mean_ms", beat)
    maps = {"beat_ms": beat, "mean_ms": mean, "sd_ms": result.activation_sd_ms}
    maps["points_mm"] = heart.to_patient(heart.points)
    text = json.dumps(result.to_dict() | {"cpu_s": time.process_time() - started})
    return {name: each.astype(np.float32) for name, each in maps.items()} | {"result": text}


def main():
    folder, patients = Path(sys.argv[1]), {}
    assert Path(calib.__file__).is_relative_to(os.environ["PYTHONPATH"])
    for job in map(Job._make, pickle.load(sys.stdin.buffer)):
        if (key := str(job.files)) not in patients:
            patients = {key: forward.prepare_patient(**job.files)}
        with forward.limit_threads(1):
            arrays = _fit(job, patients[key])
        np.savez(unfinished := folder / f".{job.name}.npz", **arrays)
        unfinished.replace(folder / f"{job.name}.npz")


if __name__ == "__main__":
    main()
