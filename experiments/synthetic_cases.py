"""Lattice beats with known truths that differ from every assumption of the waveform fit."""

from dataclasses import replace

import numpy as np

import calib
import forward
from calib.training.sampling import draw_diffusivities, vary_patient, vary_sites

POSE_AND_FIBRES = calib.Variation(rotation_deg=8, shift_mm=6, fibre_angle_deg=10)
SITES = calib.Variation(site_mm=8, onset_ms=5)
NOISE_MV = 0.015


def draw_sites(patient, random):
    """Durrer's sites, displaced, with up to 8 more anywhere; in 1 of 4, one ventricle has none."""
    heart, sites = patient.heart, list(vary_sites(patient.sites, SITES, random))
    for side in random.choice(2, random.integers(9), p=[0.65, 0.35]):
        lining = (np.abs(heart.depth_mm[:, side] - 1.5) < 0.75) & (heart.apicobasal < 0.85)
        position = tuple(heart.to_patient(random.choice(heart.points[lining])))
        sites.append(forward.Site(("lv", "rv")[side], position, random.uniform(0, 30)))
    blocked = random.choice(["lv", "rv", ""], p=[0.125, 0.125, 0.75])
    sites = [site for site in sites if site.ventricle != blocked]
    first = min(site.onset_ms for site in sites)
    return tuple(replace(site, onset_ms=site.onset_ms - first) for site in sites)


def draw_case(patient, random):
    """A true `Simulation` and its noisy ECG, with a QRS of 65 to 200 ms."""
    true_patient = vary_patient(patient, POSE_AND_FIBRES, random)
    # Sites are drawn in the assumed pose and move with the heart.
    move = true_patient.heart.to_patient
    while True:
        sites = tuple(
            replace(s, position_mm=tuple(move(patient.heart.from_patient(np.array(s.position_mm)))))
            for s in draw_sites(patient, random)
        )
        conduction = forward.Conduction(*draw_diffusivities(patient.preset, random), sites)
        truth = forward.simulate(true_patient, conduction)
        if 65 <= calib.measure(truth.ecg).qrs_ms <= 200:
            return truth, truth.ecg + NOISE_MV * random.normal(size=truth.ecg.shape)
