"""How a beat's time and memory grow with the grid, and a long sweep's memory with its length.

The count of time steps comes from the inner kernel.
"""

import argparse
import json
import os
import subprocess
import sys
import tracemalloc
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

import forward
from experiments.performance import peers
from experiments.performance.timing import seconds
from forward.cells.mitchell_schaeffer import MitchellSchaeffer
from forward.tissue.lattice.relaxation import steps_per_ms

SPACINGS_MM = (1.5, 1.2, 0.9, 0.7)


def grid_costs(spacing_mm):
    """Nodes, steps, and the seconds and MB of the patient and of each model's beat."""
    patient, costs = None, []

    def prepare():
        nonlocal patient
        patient = None
        patient = forward.make_patient(forward.make_heart(peers.HEART_SEED, spacing_mm=spacing_mm))

    def beat(tissue):
        return forward.simulate(patient, peers.CONDUCTION, tissue=tissue, backend="cpu")

    for work, repeats in ((prepare, 1), (lambda: beat("lattice"), 3), (lambda: beat("eikonal"), 3)):
        costs.append(seconds(work, repeats))
        tracemalloc.start()
        work()
        costs.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    steps = beat("lattice").ecg.time[-1].item() * steps_per_ms(spacing_mm, MitchellSchaeffer)
    return np.array([patient.heart.nodes, steps, *costs])


def grids():
    print("| Grid, mm | Nodes | Steps | Nodes × steps | Patient | Lattice beat | Eikonal beat |")
    print("|---" * 7 + "|")
    first = None
    for spacing_mm in SPACINGS_MM:
        with forward.limit_threads(1):
            nodes, steps, *costs = grid_costs(spacing_mm)
        first = first or nodes * steps
        cells = [f"{spacing_mm}", f"{nodes:,.0f}", f"{steps:,.0f}", f"{nodes * steps / first:.1f}×"]
        cells += [f"{spent:.2f} s, {held:,.0f} MB" for spent, held in np.reshape(costs, (-1, 2))]
        print(f"| {' | '.join(cells)} |", flush=True)


def long_sweep(beats, spacing_mm):
    """Run the command itself, and read its resident memory after every tenth of the beats."""
    drawn = np.sort(np.random.default_rng(0).uniform(600, 6000, (beats, 3)))
    with TemporaryDirectory() as folder:
        table = Path(folder) / "sweep.csv"
        np.savetxt(table, drawn, "%.0f", ",", header="c_myo,c_lv,c_rv", comments="")
        command = [Path(sys.executable).with_name("ecgcalib"), "simulate", "--sweep", table]
        command += ["--spacing", str(spacing_mm), "--json"]
        environment = os.environ | {"ECGCALIB_CACHE": "off"}
        with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as process:
            for done, line in enumerate(process.stdout, 1):
                assert json.loads(line)["qrs_ms"]
                if done % (beats // 10) == 0:
                    resident = psutil.Process(process.pid).memory_info().rss / 1e6
                    print(f"After {done:,} beats: {resident:.0f} MB", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["grids", "sweep"])
    parser.add_argument("--beats", type=int, default=10_000)
    parser.add_argument("--spacing", type=float, default=1.5, help="of the sweep, in mm")
    options = parser.parse_args()
    grids() if options.part == "grids" else long_sweep(options.beats, options.spacing)


if __name__ == "__main__":
    main()
