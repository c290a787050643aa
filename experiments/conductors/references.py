"""The volume conductors against the layered sphere, ECGSIM and OpenMEEG.

A sphere is no patient, so it calls the solvers' inner kernels.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import forward
from experiments.conductors.beats import header, row
from forward.geometry.mesh import spread_directions
from forward.torso.body.placement import place_electrodes
from forward.torso.conductivity import Fibrous
from forward.torso.conductors.dipole import solve_dipoles
from forward.torso.sources import make_sources
from tests.helpers import reference_torsos, spheres

COLUMNS = ("Shape, %", "Size, %")
HEART_MM = 1.5
GRIDS_MM = ((4, 12), (3, 6), (1.5, 6), (1.5, 3), (1, 2))  # of the heart, and of the torso


def percent(computed, exact):
    """Errors of shape and size: one value, or the median and the worst of many."""
    return [
        f"{100 * np.median(error):.1f}" + (f" ({100 * error.max():.1f})" if error.ndim else "")
        for error in spheres.errors(computed, exact)
    ]


def layered_sphere():
    header("Boundary elements", *COLUMNS)
    heart = spheres.shell_heart(HEART_MM)
    electrodes, gradient = spheres.boundary_gradients(spheres.boundary_elements(heart), heart)
    signal = make_sources(heart, Fibrous(0.3, 1.5)).matrix(gradient) @ spheres.front(heart.normals)
    row("front", *percent(signal, spheres.ISOTROPIC.front_potentials(electrodes, 1.5)))
    deep = heart.depth_mm[:, 0] > 3
    for name, mask in (("dipoles 3 mm or more from blood", deep), ("dipoles nearer", ~deep)):
        nodes = np.flatnonzero(mask)[::60]
        exact = spheres.ISOTROPIC.gradients(electrodes, heart.points[nodes])
        row(name, *percent(gradient[:, nodes], exact))

    header("Finite differences: heart, torso, mm", *COLUMNS, "Mid-wall dipoles: shape", "size")
    skin, few = (spheres.SKIN_MM * spread_directions(count) for count in (100, 12))
    for heart_mm, torso_mm in GRIDS_MM:
        heart = spheres.shell_heart(heart_mm)
        conductor = spheres.finite_differences(heart, torso_mm)
        signal = conductor.potentials(spheres.front(heart.normals), skin, skin)
        nodes = np.flatnonzero(np.abs(heart.transmural - 0.5) < 0.2)
        nodes = nodes[:: len(nodes) // 200]
        exact = spheres.ANISOTROPIC.gradients(few, heart.points[nodes])
        row(
            f"{heart_mm}, {torso_mm}",
            *percent(signal, spheres.ANISOTROPIC.front_potentials(skin, 1.5)),
            *percent(conductor.gradients(few, few)[:, nodes], exact),
        )


def ecgsim(data):
    with tempfile.TemporaryDirectory() as scratch:
        correlations = reference_torsos.ecgsim_correlations(data, Path(scratch), HEART_MM)
    header("r with ECGSIM", "I", "II", *(f"V{n}" for n in range(1, 7)), "mean")
    for name, values in correlations.items():
        row(name, *values, values.mean())


def openmeeg():
    """The built-in patient's own six surfaces, with dipoles in the outer half of the wall."""
    patient = forward.make_patient()
    heart = patient.heart
    body = solve_dipoles(heart, patient.torso, place_electrodes(patient.torso)).body
    points = heart.to_patient(heart.points[heart.depth_mm.min(axis=1) > 3][::800])
    errors = percent(*reference_torsos.ours_and_openmeegs(body, points))
    header("Against OpenMEEG", *COLUMNS)
    row(f"{3 * len(points)} dipoles, {len(body.vertices)} vertices", *errors)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder that holds torsos/ecgsim")
    options = parser.parse_args()
    layered_sphere()
    if options.data:
        ecgsim(options.data)
    openmeeg()


if __name__ == "__main__":
    main()
