"""Our solvers and commands beside their peers, as ratios of CPU time on one thread.

Each pair gets the same nodes, fibres, diffusivities and stimuli; the lattices also share the time
step and the simulated time. Nobody pays for compilation. Our lattice pays for its set-up and its
ECG, and finitewave for its time loop alone. Both eikonal solvers pay for the solve alone.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import peers
from pydicom import examples

import forward
from forward.tissue.eikonal.model import Eikonal


def cpu_seconds(work, repeats=3):
    def once():
        began = time.process_time()
        work()
        return time.process_time() - began

    with forward.limit_threads(1):
        return np.median([once() for _ in range(repeats)])


def command_cost(method, heart):
    """CPU seconds and peak MB from process start to exit, for a patient that is not cached."""
    with tempfile.TemporaryDirectory() as out:
        command = [Path(sys.executable).with_name("ecgcalib"), "calibrate", "--method", method]
        command += ["--ecg", examples.get_path("waveform"), "--out", out, "--threads", "1"]
        command += ["--heart", heart] if heart else []
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(command, env=os.environ | {"ECGCALIB_CACHE": "off"}, **quiet)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"This failed: {' '.join(map(str, command))}")
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return usage.ru_utime + usage.ru_stime, peak_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, default=Path(".venv-peers"))
    parser.add_argument("--heart", help="a file for the commands; by default the built-in heart")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    patient = forward.make_patient(forward.make_heart(peers.HEART_SEED))
    conduction = replace(peers.CONDUCTION, sites=patient.sites)
    beat = forward.simulate(patient, conduction, backend="cpu")
    eikonal = Eikonal(patient.heart, patient.lead_field.matrix, "cpu")
    ours = {
        "cpu": lambda: forward.simulate(patient, conduction, backend="cpu"),
        "jax": lambda: forward.simulate(patient, conduction, backend="jax"),
        "eikonal": lambda: eikonal.activation(conduction),
    }
    for work in ours.values():
        work()
    command_cost("waveform", options.heart)
    print(f"{patient.heart}, {beat.ecg.time[-1].item():.0f} ms simulated", flush=True)

    fim = peers.run_peer("fim_solve.py", options.peers, patient, beat)
    eikonal_ratio = fim["seconds"] / cpu_seconds(ours["eikonal"], 9)
    rounds = []
    for _ in range(options.rounds):
        peer = peers.run_peer("finitewave_beat.py", options.peers, patient, beat)
        reference = peers.as_reference_beat(peer["seconds"], patient, beat)
        faster = peer["seconds"] / np.array([cpu_seconds(ours["cpu"]), cpu_seconds(ours["jax"], 1)])
        costs = [command_cost(method, options.heart) for method in ("regression", "waveform")]
        rounds.append({
            "Lattice beat with its ECG, `cpu`: times faster than finitewave": faster[0],
            "The same, `jax` on the CPU": faster[1],
            "`calibrate --method regression`, in reference beats": costs[0][0] / reference,
            "`calibrate --method waveform`, in reference beats": costs[1][0] / reference,
            "A reference beat, s": reference,
            "Peak memory of either command, MB": max(peak for _, peak in costs),
        })  # fmt: skip
    print("| Measure | Median | Range |\n|---|---|---|")
    for name in rounds[0]:
        low, middle, high = np.percentile([each[name] for each in rounds], [0, 50, 100])
        print(f"| {name} | {middle:.3g} | {low:.3g} to {high:.3g} |")
    print(f"| Eikonal solve: times faster than fim-python | {eikonal_ratio:,.0f} | one run |")
    print(
        f"\nActivated: {peer['activated']:.1%} by finitewave, {fim['activated']:.1%} by fim-python"
    )


if __name__ == "__main__":
    main()
