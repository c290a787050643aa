"""Potse 2018 on the built-in heart: lead fields against the full solution, grids, downsampling.

It times inner kernels: the finite differences' assembly and solves, and the lattice's leads.
"""

import resource
import sys
from dataclasses import replace

import numpy as np

import forward
from experiments.conductors.beats import (
    BEATS,
    CONDUCTION,
    difference,
    header,
    row,
    timed,
    twelve_leads,
)
from forward.tissue.contract import TissueOptions
from forward.tissue.lattice.model import Lattice
from forward.torso.coarsening import block_voxels, downsample
from forward.torso.conductivity import POTSE
from forward.torso.conductors.finite_difference import FINITE_DIFFERENCES, volume_conductor
from forward.torso.lead_field import from_gradient
from forward.torso.leads import ELECTRODES, INDEPENDENT, lead_weights

FACTORS = (2, 4, 8)
SAMPLE_MS = 4
TORSO_SPACINGS_MM = (15, 9, 6, 3)


def full_solution(patient):
    """Returns the conductor and its lead field."""
    heart, torso, seconds = patient.heart, patient.torso, {}
    with timed(seconds, "assembly"):
        conductor = volume_conductor(heart, torso, POTSE)
    with timed(seconds, "lead fields"):
        gradient = conductor.gradients(torso.positions, torso.positions[:3])
        field = from_gradient(heart, ELECTRODES, gradient, POTSE.intracellular)
    # The lattice keeps no potentials, so each node is given one upstroke at its activation time.
    activation = forward.simulate(patient, CONDUCTION).activation_ms
    times = np.arange(1, activation.max(), SAMPLE_MS)
    instants = 50 * np.tanh(times[:, None] - activation)
    with timed(seconds, "full"):
        full = [conductor.potentials(v, torso.positions, torso.positions[:3]) for v in instants]
    with timed(seconds, "products"):
        quick = [field.matrix @ instant for instant in instants.astype(np.float32)]
    error = difference(*(lead_weights(ELECTRODES) @ np.transpose(s) for s in (quick, full)))
    print(f"Lead field against the full solution, {len(times)} instants: {error:.1e}")
    print(f"Assembly {seconds['assembly']:.1f} s, ten lead fields {seconds['lead fields']:.1f} s")
    per_instant = [seconds[name] / len(times) for name in ("full", "products")]
    print("An instant: {:.2f} s in full, {:.1e} s by lead fields".format(*per_instant))
    return conductor, field


def share_of_a_beat(patient, field):
    """A beat with its eight leads against one with none, in turn."""
    conduction, trials = replace(CONDUCTION, sites=patient.sites), []
    for _ in range(31):
        seconds = {}
        for count in (len(INDEPENDENT), 0):
            with timed(seconds, ("alone", count)):
                lattice = Lattice(patient.heart, field.matrix[:count], TissueOptions("cpu"))
                list(lattice.run([conduction]))
            with timed(seconds, ("in a sweep", count)):
                list(lattice.run([conduction]))
        trials.append(np.reshape(list(seconds.values()), (2, 2)))
    with_ecg, without = np.moveaxis(trials[1:], 1, 0)
    added, shares = np.median(with_ecg - without, axis=0), np.median(with_ecg / without - 1, axis=0)
    for name, extra, share in zip(("alone", "in a sweep"), added, shares, strict=True):
        print(f"The ECG adds {1000 * extra:.0f} ms, {share:.0%}, to a beat {name}")


def downsampling(patient, conductor, field):
    heart, torso = patient.heart, patient.torso
    voxels = block_voxels(heart, max(FACTORS))
    around = conductor.gradients(torso.positions, torso.positions[:3], voxels=voxels)
    header("Factor", "mm", "Plain", "Tissue-selective")
    for factor in FACTORS:
        coarse = (
            downsample(heart, around, factor, voxels),
            downsample(heart, field.gradient, factor),
        )
        matrices = [from_gradient(heart, ELECTRODES, g, field.source).matrix for g in coarse]
        beats = twelve_leads(patient, [*matrices, field.matrix])
        errors = [[difference(leads, beat[-1]) for leads in beat[:-1]] for beat in beats]
        row(factor, f"{factor * heart.spacing_mm:g}", *np.mean(errors, axis=0))


def grids(patient):
    spacings, matrices, seconds = TORSO_SPACINGS_MM, [], {}
    for spacing in spacings:
        with timed(seconds, spacing):
            torso = replace(patient.torso, spacing_mm=spacing)
            matrices.append(FINITE_DIFFERENCES.lead_field(patient.heart, torso, POTSE).matrix)
    beats = twelve_leads(patient, matrices)
    header("Torso grid, mm", "Seconds", *BEATS)
    for index, spacing in enumerate(spacings):
        row(spacing, f"{seconds[spacing]:.1f}", *(difference(b[index], b[-1]) for b in beats))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"Peak memory: {peak / (1e9 if sys.platform == 'darwin' else 1e9 / 1024):.1f} GB")


@forward.limit_threads(1)
def main():
    patient = forward.make_patient()
    conductor, field = full_solution(patient)
    share_of_a_beat(patient, field)
    downsampling(patient, conductor, field)
    del conductor
    grids(patient)


if __name__ == "__main__":
    main()
