"""Hearts that can be paced at any place of their surface, with no conduction system.

ECGSIM's is reported on. The tuning hearts stand in for it where constants are set: they get its
isotropic muscle and its quick surface, a uniform double layer in a torso with lungs, and as few
nodes, each of which starts its whole patch at once.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

import forward
from experiments.truths import ecgsim
from experiments.truths.hearts import heart_files
from experiments.truths.muscle import Speeds, muscle_graph, wall_axes
from experiments.truths.recording import record, twelve_leads
from experiments.truths.storage import seeded
from forward.torso.conductivity import Fibrous

_STAND_IN_FOCI, _NODES, _PATCH_MM = 5, 257, 12.0


class Paceable(NamedTuple):
    """A patient's `files`, places (p, 3) in LPS, those of them that are `foci`, and their ECGs."""

    name: str
    files: dict
    places_mm: np.ndarray
    foci: list[int]
    ecg: Callable[[int], xr.DataArray]


def ecgsim_heart(data: Path, cache: Path) -> Paceable:
    """ECGSIM's 257 nodes, with the foci of `ecgsim_cases`."""
    files = ecgsim.ecgsim_files(data, cache)
    heart, (muscle, leads) = forward.prepare_patient(**files).heart, ecgsim.read_model(data)
    foci = ecgsim.spread_foci(heart, heart.from_patient(muscle.vertices))
    ecg = _recorder("ecgsim", ecgsim.paths(muscle), leads, np.arange(len(muscle.vertices)))
    return Paceable("ecgsim", files, muscle.vertices, list(foci.values()), ecg)


def stand_in(data: Path, name: str) -> Paceable:
    """One of the tuning hearts, made like ECGSIM's."""
    files = heart_files(data, name)
    patient = forward.prepare_patient(**files, conductor="lead-field")
    heart, even = patient.heart, 1.5 * patient.lead_field.source.across
    leads = patient.lead_field.with_sources(heart, Fibrous(even, even)).independent_leads()
    outside = heart.level_set[tuple(heart.voxels.T)] > -0.9 * heart.spacing_mm
    slowing = sparse.diags_array(np.where(outside, ecgsim.SURFACE_M_S, ecgsim.WALL_M_S) ** -0.5)
    graph = muscle_graph(heart.voxels, heart.spacing_mm, wall_axes(heart), Speeds(1.0, 1.0, 1.0))
    # The two surfaces of a thin wall are kept apart, as in a mesh.
    places = np.c_[heart.points, _PATCH_MM * (heart.transmural > 0.5)]
    nodes = np.flatnonzero(outside)[_spread_out(places[outside])]
    patches = KDTree(places[nodes]).query(places)[1]
    leads = np.array([np.bincount(patches, row, _NODES) for row in leads])
    ecg = _recorder(name, slowing @ graph @ slowing, leads, nodes)
    foci = seeded(name).choice(_NODES, _STAND_IN_FOCI, replace=False).tolist()
    return Paceable(name, files, heart.to_patient(heart.points[nodes]), foci, ecg)


def _spread_out(points: np.ndarray) -> list[int]:
    """`_NODES` of `points`, each as far as can be from those before."""
    chosen, apart = [0], np.inf
    while len(chosen) < _NODES:
        apart = np.minimum(apart, np.linalg.norm(points - points[chosen[-1]], axis=1))
        chosen.append(apart.argmax())
    return chosen


def _recorder(name, graph, leads, nodes):
    def ecg(place: int) -> xr.DataArray:
        times = dijkstra(graph, directed=False, indices=nodes[place])[nodes]
        return twelve_leads(record(leads, times, ecgsim.RISE_MS, seeded(f"{name}-{place}")))

    return ecg
