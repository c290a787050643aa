"""Whole waveform fits, by this checkout or by another, kept in a folder by name.

It needs only what version 0.2.0 offers, since another checkout runs this very file.
"""

import json
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import calib
import forward

# So many of a posterior's samples are simulated again.
AGAIN = 16


class Job(NamedTuple):
    """One fit. `files` are arguments of `forward.prepare_patient`, and `options` of `calibrate`."""

    name: str
    ecg: xr.DataArray
    files: dict
    options: dict = {}  # noqa: RUF012


def fitted(jobs, folder, checkout=None):
    """Each job's JSON result with its maps, or None if it was refused. Empty `folder` to redo."""
    folder, root = Path(folder).absolute(), Path(checkout or Path(__file__).parents[2]).absolute()
    folder.mkdir(parents=True, exist_ok=True)
    missing = [tuple(job) for job in jobs if not (folder / f"{job.name}.npz").exists()]

    def run(own):
        command = [sys.executable, "-P", __file__, str(folder)]
        environment = os.environ | {"PYTHONPATH": str(root)}
        subprocess.run(command, input=pickle.dumps(own), env=environment, check=True)

    with ThreadPoolExecutor(workers := min(os.cpu_count(), 4)) as pool:
        list(pool.map(run, filter(None, (missing[at::workers] for at in range(workers)))))
    found = []
    for job in jobs:
        with np.load(folder / f"{job.name}.npz") as arrays:
            result = json.loads(str(arrays["result"]))
            found.append(result and result | {k: arrays[k] for k in arrays if k != "result"})
    return found


def lead_correlation(measured, ecg):
    """The mean r of the leads over a measured complex, as `calibrate` takes it, for any `ecg`."""
    time, beats = np.arange(int(measured.qrs_ms) + 1), (measured.beat, calib.measure(ecg).beat)
    leads = ([np.interp(time, x.time, x.sel(lead=lead)) for x in beats] for lead in beats[0].lead)
    return float(np.mean([np.corrcoef(pair)[0, 1] for pair in leads]))


def _again(result):
    """For each beat, the median lead correlation of some samples that are simulated again."""
    samples, found = result.samples, []
    for number, beat in enumerate(result.beats):
        chosen = np.linspace(1, len(samples) - 1, AGAIN).astype(int).tolist()
        beats = samples.model.sweep([samples.record(at, number) for at in chosen])
        found.append(np.median([lead_correlation(beat.measured, each.ecg) for each in beats]))
    return found


def _fit(job, patient):
    options = dict(job.options)
    again = options.pop("again", False)
    try:
        result = calib.calibrate(job.ecg, patient, **options)
    except forward.InputError:
        return {"result": "null"}
    heart, beat = patient.heart, result.simulation.activation_ms
    maps = {"beat_ms": beat, "mean_ms": result.activation_mean_ms, "sd_ms": result.activation_sd_ms}
    maps["points_mm"] = heart.to_patient(heart.points)
    text = json.dumps(result.to_dict() | {"again": again and _again(result)})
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
