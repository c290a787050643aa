"""Our solvers and commands beside their peers, as ratios of elapsed time on one thread.

Each pair gets the same nodes, fibres, diffusivities and stimuli; the lattices also share the time
step and the simulated time. Only the first run pays for compilation. Our beats pay for their set-up
and their ECGs, finitewave for its time loop alone, and HFMpy for its solve. Each peer is first
tried under all its settings, and then timed at the best. JAX runs on its default devices, so on a
GPU where there is one.
"""

import argparse
import os
import sys
from collections import deque
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from pydicom import examples

import calib
import forward
from calib.inverse.observations.beats import ObservedBeat
from calib.inverse.posterior.inference import infer
from calib.inverse.posterior.model import shipped_posterior
from experiments.performance import peers
from experiments.performance.timing import process_cost, seconds

SWEEP = 64


def command_cost(flags, heart, **variables):
    """Of `calibrate` with its report, for a patient that is not cached."""
    with TemporaryDirectory() as out:
        command = [Path(sys.executable).with_name("ecgcalib"), "calibrate", *flags]
        command += ["--ecg", examples.get_path("waveform"), "--out", out, "--threads", "1"]
        command += ["--heart", heart] if heart else []
        return process_cost(command, ECGCALIB_CACHE="off", **variables)


def prediction_costs(heart):
    """Seconds of `predict` with its page: for biventricular pacing, and for a scan."""
    program = Path(sys.executable).with_name("ecgcalib")
    with TemporaryDirectory() as fit, TemporaryDirectory() as out:
        command = [program, "calibrate", "--ecg", examples.get_path("waveform"), "--out", fit]
        process_cost(command + (["--heart", heart] if heart else []))
        command = [program, "predict", "--from", fit, "--out", out, "--threads", "1"]
        return [process_cost(command + each)[0] for each in (["--pacing", "biv"], ["--scan"])]


def further_beat_cost(heart):
    """Seconds of `calibrate` with a second beat, which is paced at a place that it is not told."""
    model = forward.HeartModel(forward.prepare_patient(heart=heart))
    record = calib.Population().typical.replace(stimuli=[forward.Stimulus("rv_apex")])
    with TemporaryDirectory() as folder:
        calib.write_ecg_csv(model.simulate(record).ecg, Path(folder) / "paced.csv")
        (table := Path(folder) / "beats.csv").write_text("ecg\npaced.csv\n")
        return command_cost(("--beats", table), heart)[0]


def rounds_seconds(heart, threads):
    """Of a posterior's rounds and samples alone, which are below the public API."""
    patient = forward.prepare_patient(heart=heart)
    beats = [ObservedBeat(calib.measure(calib.read_ecg(examples.get_path("waveform"))))]
    with forward.limit_threads(threads):
        return seconds(lambda: infer(patient, beats, shipped_posterior()), 3)


def first_run_cost(heart):
    with TemporaryDirectory() as empty:
        caches = dict.fromkeys(
            ["NUMBA_CACHE_DIR", "JAX_COMPILATION_CACHE_DIR", "MPLCONFIGDIR"], empty
        )
        spent, _, said = command_cost((), heart, **caches)
    assert "Compiling" in said, "the first run did not say that it compiles"
    return spent


def beat_seconds(patient, conductions=(peers.CONDUCTION,), threads=1, repeats=3, **options):
    def work():
        # A copy, so that nothing is left from the last run.
        fresh = replace(patient, heart=replace(patient.heart, voxels=patient.heart.voxels.copy()))
        deque(forward.sweep(fresh, conductions, **{"backend": "cpu"} | options), 0)

    with forward.limit_threads(threads):
        return seconds(work, repeats) / len(conductions)


def eikonal_sweeps():
    """Diffusivities that are equal, that vary as people's do, and that span blocks."""
    random, normal = np.random.default_rng(0), np.array(peers.CONDUCTION.diffusivities)
    limits = np.log([[100, 500, 500], [1000, 8000, 8000]])
    drawn = {
        "equal beats": np.tile(normal, (SWEEP, 1)),
        "diffusivities with an SD of 30 %": normal * np.exp(random.normal(0, 0.3, (SWEEP, 3))),
        "diffusivities over a factor of 10 to 16": np.exp(random.uniform(*limits, (SWEEP, 3))),
    }
    return {name: [forward.Conduction(*c) for c in rows.tolist()] for name, rows in drawn.items()}


def one_round(options, patient, beat, settings):
    import jax

    def run_peer(script):
        return peers.run_peer(script, options.peers, patient, beat, settings[script])

    device = jax.devices()[0].device_kind
    peer = run_peer("finitewave_beat.py")
    assert peer["activated"] > 0.99, "finitewave did not activate the heart"
    theirs, reference = peer["seconds"], peers.as_reference_beat(peer["seconds"], patient, beat)
    equal = [peers.CONDUCTION] * SWEEP
    swept = [beat_seconds(patient, equal, threads, 1) for threads in (1, 2)]
    lone, on_jax = beat_seconds(patient, repeats=9), beat_seconds(patient, backend="jax")
    whole_ms = forward.simulate(patient, peers.CONDUCTION, full_beat=True).ecg.time[-1].item()
    whole = beat_seconds(patient, full_beat=True) * beat.ecg.time[-1].item() / whole_ms
    marched = run_peer("hfm_solve.py")
    assert marched["activated"] > 0.99, "HFMpy did not activate the heart"
    eikonal = {
        f"Eikonal sweep, {name}": marched["seconds"] / beat_seconds(patient, rows, tissue="eikonal")
        for name, rows in eikonal_sweeps().items()
    }
    pair = [beat_seconds(patient, 8 * equal, threads, 1, tissue="eikonal") for threads in (1, 2)]
    flags = ("--method", "regression"), ("--method", "waveform"), ("--full-beat",)
    costs = [command_cost(each, options.heart) for each in flags]
    predictions = prediction_costs(options.heart)
    further = further_beat_cost(options.heart) - costs[1][0]
    alone, shared = (rounds_seconds(options.heart, threads) for threads in (1, 2))
    figures = {
        "Lattice beat with its ECG, `cpu`": theirs / lone,
        "The same in a sweep, which is set up once": theirs / swept[0],
        "A whole beat, for each simulated ms": theirs / whole,
        f"Lattice beat with its ECG, `jax` on {device}": theirs / on_jax,
        **eikonal,
        "A lattice sweep on two cores, over one": swept[0] / swept[1],
        "An eikonal sweep on two cores, over one": pair[0] / pair[1],
        "What `--full-beat` adds, reference beats": (costs[2][0] - costs[1][0]) / reference,
        "`calibrate --method regression`, reference beats": costs[0][0] / reference,
        "`calibrate --method waveform`, reference beats": costs[1][0] / reference,
        "What a further beat adds, reference beats": further / reference,
        "The rounds on two cores, over one": alone / shared,
        "`predict --pacing biv`, reference beats": predictions[0] / reference,
        "`predict --scan`, reference beats": predictions[1] / reference,
        "A reference beat, s": reference,
        "`calibrate --method waveform`, s": costs[1][0],
        "Peak memory of a command, MB": max(peak for _, peak, _ in costs),
    }
    if jax.default_backend() != "cpu":
        batched = beat_seconds(patient, equal * jax.local_device_count(), backend="jax")
        figures[f"A sweep's beat, `jax` on {device}"] = theirs / batched
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, default=Path(".venv-peers"))
    parser.add_argument("--heart", help="a file for the commands; by default the built-in heart")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    # XLA's CPU threads; and room on a GPU for the commands, which are processes of their own.
    os.environ.update(NPROC="1", XLA_PYTHON_CLIENT_PREALLOCATE="false")
    patient = forward.make_patient(forward.make_heart(peers.HEART_SEED))
    beat = forward.simulate(patient, peers.CONDUCTION, backend="cpu")
    print(f"{patient.heart}, {beat.ecg.time[-1].item():.0f} ms simulated", flush=True)

    settings = {
        each: peers.best_setting(each, options.peers, patient, beat) for each in peers.SETTINGS
    }
    first = first_run_cost(options.heart)
    command_cost(("--full-beat",), options.heart)
    rounds = []
    for number in range(1, options.rounds + 1):
        rounds.append(one_round(options, patient, beat, settings))
        print(f"Round {number}: {rounds[-1]}", file=sys.stderr, flush=True)

    print("| Measure | Median | Range |\n|---|---|---|")
    for name in rounds[0]:
        low, middle, high = np.percentile([each[name] for each in rounds], [0, 50, 100])
        print(f"| {name} | {middle:.3g} | {low:.3g} to {high:.3g} |")
    reference = np.median([each["A reference beat, s"] for each in rounds])
    print(f"| The very first waveform fit, reference beats | {first / reference:.3g} | one run |")


if __name__ == "__main__":
    main()
