"""Whole beats of ten Tusscher's cell with a known repolarisation, for the fit to be judged by.

Nothing here uses the fit's own fields or priors. Half of the hearts have the cell's three layers,
with its potassium currents scaled at random. In the others the durations are a random smooth
function of place and of activation. The fit is not told the sites, the pose or the fibres.
"""

import pickle
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

import calib
import forward
from forward.torso.leads import FROM_INDEPENDENT

NOISE_MV = 0.01


class Truth(NamedTuple):
    """A beat whose maps (n,) count from its first activation, and the QT when it is paced."""

    seed: int
    kind: str
    ecg: xr.DataArray
    activation_ms: np.ndarray
    repolarisation_ms: np.ndarray
    paced_qt_ms: float | None


def known_patient(seed):
    """What the fit is given."""
    return forward.make_patient(forward.make_heart(seed))


def hidden_conduction(patient, random, block):
    sites = []
    for site in patient.sites:
        place = tuple(site.position_mm + random.normal(0, 4, 3))
        if site.ventricle != block:
            sites.append(
                replace(site, position_mm=place, onset_ms=site.onset_ms + 6 * random.random())
            )
    diffusivities = [400, 2300, 2300] * np.exp(random.normal(0, 0.2, 3))
    return forward.Conduction(*diffusivities.tolist(), tuple(sites))


def random_durations(heart, activation_ms, random):
    """(n,) in ms: a tilt in any direction, a step across the wall, and waves 60 to 200 mm long."""
    points = heart.points - heart.points.mean(axis=0)
    numbers = random.normal(size=(3, 12))
    numbers *= 2 * np.pi / random.uniform(60, 200, 12) / np.linalg.norm(numbers, axis=0)
    waves = np.cos(points @ numbers + random.uniform(0, 2 * np.pi, 12)).sum(axis=1)
    varying = points @ random.normal(0, 0.3, 3) + 8 * waves / waves.std()
    varying += random.uniform(-60, 0) * np.tanh(heart.depth_mm.min(axis=1) / 8)
    varying += random.uniform(-0.9, 0) * activation_ms
    return random.uniform(250, 350) + varying - varying.mean()


def make_truth(seed):
    random, patient = np.random.default_rng(seed), known_patient(seed)
    pose = patient.heart.moved_pose(random.normal(0, 4, 3), random.normal(0, 3, 3))
    patient = forward.move_heart(patient, pose, random.uniform(55, 80))
    conduction = hidden_conduction(patient, random, (None, None, None, "lv", "rv")[seed % 5])
    cell, kind = forward.TenTusscher(), ("layers", "random")[seed % 2]
    if kind == "layers":
        cell = forward.TenTusscher(kr=random.uniform(0.6, 1.4), ks=random.uniform(0.7, 1.5))
    else:
        times = forward.simulate(patient, conduction).activation_ms
        durations = random_durations(patient.heart, np.nan_to_num(times), random)
        conduction = replace(conduction, repolarisation=forward.Repolarisation(durations))
    beat = forward.simulate(patient, conduction, cell=cell, full_beat=True)
    apex = replace(conduction, sites=forward.Protocol("rv-apex").sites(patient.heart))
    # A paced wave gains little from the Purkinje network.
    c_lv, c_rv = conduction.c_myo * random.uniform(1, 3, 2)
    apex = replace(
        apex,
        c_lv=c_lv,
        c_rv=c_rv,
        sites=tuple(replace(each, in_muscle=True) for each in apex.sites),
    )
    paced = calib.measure(forward.simulate(patient, apex, cell=cell, full_beat=True).ecg).qt_ms
    ecg = beat.ecg.pad(time=(160, 0), constant_values=0.0)
    ecg = ecg.assign_coords(time=np.arange(ecg.shape[1]))
    noise = NOISE_MV * random.normal(size=(8, ecg.shape[1]))
    ecg = ecg + FROM_INDEPENDENT @ noise
    first = np.nanmin(beat.activation_ms)
    return Truth(seed, kind, ecg, beat.activation_ms - first, beat.repolarisation_ms - first, paced)


def cached_truth(seed, folder):
    path = folder / f"truth-{seed}.pickle"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(make_truth(seed)))
    return pickle.loads(path.read_bytes())
