"""Read an openCARP set-up by its `.par` file alone, and run it in our lattice."""

import shutil
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from forward.tissue.conduction import Conduction
from forward.tissue.contract import TissueOptions
from forward.tissue.lattice import model


def read_settings(path):
    lines = [line for line in path.read_text().splitlines() if line[0] != "#"]
    settings = dict(line.split(" = ") for line in lines)
    assert len(settings) == len(lines)
    return settings


def read_set_up(folder, heart):
    """For each node: its monodomain S/m along and across the fibre, its fibre, and its onset.

    A node is stimulated when every vertex of its elements is.
    """
    settings = read_settings(folder / "heart.par")
    mesh = folder / settings["meshname"]
    points, fibres = (np.loadtxt(f"{mesh}.{end}", skiprows=1) for end in ("pts", "lon"))
    table = np.loadtxt(f"{mesh}.elem", int, skiprows=1, usecols=range(1, 6))
    cells, tags = table[:, :4], table[:, 4]
    inner, outer = (np.loadtxt(folder / settings[f"g{side}_scale_vec"]) for side in "ie")
    sigma = np.full((len(cells), 2), np.nan)
    for at in range(int(settings["num_gregions"])):
        own = tags == int(settings[f"gregion[{at}].ID[0]"])
        for column, axis in enumerate("lt"):
            g_i, g_e = (float(settings[f"gregion[{at}].g_{side}{axis}"]) for side in "ie")
            sigma[own, column] = 1 / (1 / (g_i * inner[own]) + 1 / (g_e * outer[own]))

    node = KDTree(heart.to_patient(heart.points)).query(points[cells].mean(axis=1) / 1000)[1]
    elements, onsets = np.argsort(node).reshape(heart.nodes, -1), np.full(heart.nodes, np.inf)
    for at in range(int(settings["num_stim"])):
        count, domain, *listed = (
            (folder / settings[f"stim[{at}].elec.vtx_file"]).read_text().split()
        )
        assert int(count) == len(listed) > 0 and domain == "intra"
        held = np.isin(cells[elements], np.array(listed, int)).all(axis=(1, 2))
        onsets[held] = np.minimum(onsets[held], float(settings[f"stim[{at}].ptcl.start"]))
    return sigma[elements].mean(axis=1), fibres[elements].mean(axis=1) @ heart.pose[:3, :3], onsets


def split_elements(source, target):
    """Copy a set-up, with each tetrahedron cut into four at its centre."""
    shutil.copytree(source, target)
    points, fibres = (np.loadtxt(source / f"heart.{end}", skiprows=1) for end in ("pts", "lon"))
    table = np.loadtxt(source / "heart.elem", int, skiprows=1, usecols=range(1, 6))
    parts = np.stack([table] * 4)
    for corner, part in enumerate(parts):
        part[:, corner] = len(points) + np.arange(len(table))
    points, cells = np.vstack([points, points[table[:, :4]].mean(axis=1)]), parts.reshape(-1, 5)
    for end, rows, row, header in (
        ("pts", points, "%.1f", len(points)),
        ("elem", cells, "Tt %d %d %d %d %d", len(cells)),
        ("lon", np.tile(fibres, (4, 1)), "%.5f", 1),
    ):
        np.savetxt(target / f"heart.{end}", rows, row, header=str(header), comments="")


def run_in_lattice(patient, diffusivity, fibres, onsets):
    """(n,) activation in ms. Of the `patient`, only the shape and the scheme count."""
    heart = replace(patient.heart, fibres=fibres, diffusivity_scale=diffusivity)
    options = TissueOptions("cpu", scheme=patient.preset.scheme)
    lattice = model.Lattice(heart, patient.lead_field.independent_leads(), options)
    lattice._onsets = lambda _: onsets
    return next(lattice.run([Conduction(1, 1, 1)])).activation_ms
