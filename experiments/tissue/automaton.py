"""The state machine's speed, its beats and its restitution, beside the lattice's.

The blocks and bars are the test suite's, which call each model's inner kernel.
"""

import numpy as np

import forward
from experiments.conductors.beats import header, row
from tests.helpers.automaton_blocks import paced_bar, plane_wave_error

ALONG, OBLIQUE = 10, 25  # random fronts
BEATS = [(600, 4000, 4000), (400, 400, 400), (250, 300, 4000), (100, 100, 100)]
CYCLES_MS = (1000, 600, 450, 380)


def plane_waves():
    random = np.random.default_rng(0)
    oblique = [(1, 0, 0), (0, 1, 0), (1, 1, 0), (0, 1, 1), (1, 1, 1)]
    cases = {
        "fibre on an axis; axes and diagonals": [(normal, (1, 0, 0)) for normal in oblique],
        "random fibres, along them": [(fibre, fibre) for fibre in random.normal(size=(ALONG, 3))],
        "random fibres and directions": random.normal(size=(OBLIQUE, 2, 3)),
    }
    header("Error in speed, %", "min", "median", "max")
    for name, pairs in cases.items():
        errors = [plane_wave_error(*pair, seed=seed) for seed, pair in enumerate(pairs)]
        row(name, *(f"{error:+.0f}" for error in 100 * np.percentile(errors, [0, 50, 100])))


def beats():
    patient = forward.make_patient()
    header(
        "cMyo, cLV, cRV", "Mean activation over the lattice's", "RMS, ms", "Lead r", "Whole beat"
    )
    for values in BEATS:
        conduction, correlations = forward.Conduction(*values), []
        for full_beat in (False, True):
            lattice, machine = (
                forward.simulate(patient, conduction, tissue=name, full_beat=full_beat)
                for name in ("lattice", "automaton")
            )
            length = min(lattice.ecg.sizes["time"], machine.ecg.sizes["time"])
            pairs = zip(lattice.ecg.values[:, :length], machine.ecg.values[:, :length], strict=True)
            correlations.append(f"{np.mean([np.corrcoef(*pair)[0, 1] for pair in pairs]):.2f}")
        ratio = np.nanmean(machine.activation_ms) / np.nanmean(lattice.activation_ms)
        difference = np.sqrt(np.nanmean((machine.activation_ms - lattice.activation_ms) ** 2))
        row(str(values), f"{ratio:.2f}", f"{difference:.1f}", *correlations)


def restitution():
    header("Cycle, ms", "APD, automaton", "lattice", "CV over rested, automaton", "lattice")
    tissues = ("automaton", "lattice")
    rested = [paced_bar(name, forward.Protocol(duration_s=0.6)).speed for name in tissues]
    for cycle in CYCLES_MS:
        protocol = forward.Protocol(rate_per_min=60_000 / cycle, duration_s=6 * cycle / 1000)
        bars = [paced_bar(name, protocol) for name in tissues]
        shares = (f"{bar.speed / full:.2f}" for bar, full in zip(bars, rested, strict=True))
        row(cycle, *(f"{bar.durations_ms[-1]:.0f}" for bar in bars), *shares)


def main():
    plane_waves()
    beats()
    restitution()


if __name__ == "__main__":
    main()
