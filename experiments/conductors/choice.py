"""What each conductor costs, how much it moves a calibration, and the error of moving a heart.

A moved heart is held against the inner kernel that solves again in the very same torso.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

import calib
import forward
from experiments.conductors.beats import difference, header, row, timed, twelve_leads
from forward.patient import assemble_patient
from forward.torso.body.registration import tuck_in

CONDUCTORS = ("lead-field", "dipole", "epicardial")
TARGETS = [(qrs, axis) for qrs in (80, 100, 130, 160) for axis in (-30, 15, 60, 105)]
MOVES = 5


def choices(heart):
    patients, seconds, estimates = {}, {}, {}
    for name in CONDUCTORS:
        with timed(seconds, name):
            patients[name] = forward.make_patient(heart, conductor=name)
        results = [calib.calibrate(heart=patients[name], qrs_ms=q, axis_deg=a) for q, a in TARGETS]
        estimates[name] = np.log([[e.value for e in r.diffusivity_mm2_s.values()] for r in results])
    sinus = twelve_leads(patients["dipole"], [p.lead_field.matrix for p in patients.values()])[0]
    header("Conductor", "Seconds", "Sinus ECG", "cMyo, %: median (worst)", "cLV", "cRV")
    for name, leads in zip(CONDUCTORS, sinus, strict=True):
        shifts = 100 * np.expm1(np.abs(estimates[name] - estimates["lead-field"]))
        cells = [f"{np.median(shift):.0f} ({shift.max():.0f})" for shift in shifts.T]
        row(name, f"{seconds[name]:.1f}", difference(leads, sinus[0]), *cells)


def moves(patient):
    random, heart, seconds = np.random.default_rng(0), patient.heart, {}
    header("Turn, shift", "Change of the ECG", "Error: median", "worst", "Seconds", "Full set-up")
    for degrees, shift_mm in ((1, 1), (5, 5), (20, 15)):
        trials = []
        for axis, way in Rotation.random(MOVES, rng=random).as_matrix()[:, :2]:
            pose = heart.moved_pose(degrees * axis, shift_mm * way)
            pose = tuck_in(replace(heart, pose=pose), patient.torso).pose
            with timed(seconds, "move"):
                moved = forward.move_heart(patient, pose)
            with timed(seconds, "full"):
                new = assemble_patient(moved.heart, patient.torso, patient.preset, "dipole")
            matrices = [each.lead_field.matrix for each in (patient, moved, new)]
            before, quick, full = twelve_leads(patient, matrices)[0]
            trials.append([difference(before, full), difference(quick, full), *seconds.values()])
        change, error, *costs = np.median(trials, axis=0)
        worst = np.max(trials, axis=0)[1]
        row(f"{degrees}°, {shift_mm} mm", change, f"{error:.4f}", f"{worst:.4f}", *costs)
    with timed(seconds, "fibres"):
        forward.move_heart(patient, fibre_angle_deg=60)
    print(f"Other fibres alone: {seconds['fibres']:.2f} s")


def main():
    with forward.limit_threads(1):
        built_in = forward.make_patient()
        choices(forward.make_heart())
        moves(built_in)


if __name__ == "__main__":
    main()
