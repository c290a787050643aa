"""Ten Tusscher's cell beside Mitchell-Schaeffer in whole hearts at 1.5 mm, and beside finitewave.

The layers and the grid correction were chosen on the built-in heart and on plane waves, so no heart
here was seen. The plane waves are the test suite's blocks, in directions drawn afresh.
"""

import argparse
from pathlib import Path

import numpy as np

import calib
import forward
from calib.inverse.verdict import lead_correlation
from experiments.conductors.beats import header, row
from experiments.performance import peers
from experiments.performance.timing import seconds
from experiments.tissue.lattice_accuracy import directions
from tests.helpers import blocks

PLANE_WAVES = (200, 400, 1000, 4000)  # mm²/s
BEATS = {
    "normal": (400, 2500, 2500),
    "slow muscle": (250, 1500, 1500),
    "slow LV layer": (400, 500, 3000),
}


def compare(patient, conduction):
    usual = forward.simulate(patient, conduction)
    other = forward.simulate(patient, conduction, cell="ten-tusscher", full_beat=True)
    first, second = calib.measure(usual.ecg), calib.measure(other.ecg)
    wave = second.beat.sel(lead=["I", "II", "V6"], time=slice(second.qrs_ms + 60, second.qt_ms))
    return (
        100 * (np.nanmax(other.activation_ms) / np.nanmax(usual.activation_ms) - 1),
        np.sqrt(np.nanmean((other.activation_ms - usual.activation_ms) ** 2)),
        lead_correlation(first, second),
        second.qt_ms,
        bool((wave.max("time") > -3 * wave.min("time")).all()),
    )


def hearts(files):
    patients = [forward.make_patient(forward.make_heart(seed)) for seed in (1001, 1002)]
    patients += [forward.prepare_patient(file) for file in files]
    header("Beat", "Last activation, %", "Map, ms RMS", "QRS r", "QT, ms", "Upright T")
    for name, values in BEATS.items():
        *columns, upright = np.transpose(
            [compare(p, forward.Conduction(*values)) for p in patients]
        )
        styles = ("+.1f", ".1f", ".3f", ".0f")
        ranges = (f"{c.min():{s}} to {c.max():{s}}" for c, s in zip(columns, styles, strict=True))
        row(f"{name} {values}", *ranges, f"{upright.sum():.0f} of {len(patients)}")
    blocked = forward.simulate(
        patients[0],
        forward.Conduction(*BEATS["normal"]),
        cell=forward.TenTusscher(kr=0.5),
        full_beat=True,
    )
    before = compare(patients[0], forward.Conduction(*BEATS["normal"]))[3]
    print(f"\nHalf of IKr takes QT from {before:.0f} to {calib.measure(blocked.ecg).qt_ms:.0f} ms.")


def plane_waves():
    header("mm²/s", "Error in speed: median", "worst")
    pairs = list(zip(directions(20, 101), directions(20, 102), strict=True))
    for c in PLANE_WAVES:
        errors = np.abs([blocks.plane_wave_error(c, *p, cell=forward.TenTusscher()) for p in pairs])
        row(c, f"{np.median(errors):.1%}", f"{errors.max():.1%}")


def beside_finitewave(folder):
    patient = forward.make_patient(forward.make_heart(peers.HEART_SEED))

    def whole_beat():
        return forward.simulate(patient, peers.CONDUCTION, cell="ten-tusscher", full_beat=True)

    with forward.limit_threads(1):
        ours = seconds(whole_beat, 1)
    case, cell = ("finitewave_beat.py", folder, patient, whole_beat()), ["ten-tusscher"]
    peer = peers.run_peer(*case, peers.best_setting(*case, cell), cell)
    print(f"\nA whole beat is {peer['seconds'] / ours:.1f} times faster than finitewave's, which")
    print(f"activates {peer['activated']:.0%} of the heart.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hearts", nargs="*", help="files, beside two generated hearts")
    parser.add_argument("--peers", type=Path, help="time finitewave alone, in this environment")
    options = parser.parse_args()
    if options.peers:
        return beside_finitewave(options.peers)
    hearts(options.hearts)
    return plane_waves()


if __name__ == "__main__":
    main()
