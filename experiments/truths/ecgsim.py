"""ECGSIM's normal male (van Oosterom and Oostendorp): its sinus beat, and foci in its heart."""

from pathlib import Path

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from scipy.io import loadmat
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

import forward
from experiments.truths.recording import UPSTROKE_MV, record
from experiments.truths.storage import seeded
from forward.anatomy.heart import Wall
from forward.geometry.mesh import Mesh
from forward.geometry.nearest import distances_to
from forward.geometry.rays import encloses
from forward.torso.leads import INDEPENDENT, lead_weights
from tests.helpers.reference_torsos import read_tri, save_label_map

SURFACE_M_S, WALL_M_S = 0.85, 0.5
"""Along the heart's surface and through its muscle; set for a QRS of about 130 to 190 ms."""

# Each node stands for a patch some 15 mm wide, which a front takes a while to cross.
RISE_MS = 2.5
# A straight path is at most this long, and is along the surface if it keeps this near to it.
_LONGEST_MM, _ON_SURFACE_MM = 35.0, 1.5
_FOCI_PER_SURFACE = 4


def ecgsim_files(data: Path, cache: Path) -> dict:
    """The arguments of `forward.prepare_patient`, with a label map that is written to `cache`."""
    folder, labels = data / "torsos" / "ecgsim", cache / "ecgsim.nii.gz"
    if not labels.exists():
        cache.mkdir(parents=True, exist_ok=True)
        save_label_map(read_tri(folder / "heart.tri"), labels)
    return {
        "heart": labels,
        "mirrored": False,
        "electrodes": folder / "electrodes.csv",
        "torso": folder / "thorax.tri",
    }


def read_model(data: Path) -> tuple[Mesh, np.ndarray]:
    """The heart's surface, and (8, 257) from its nodes' potentials to I, II and V1 to V6."""
    folder = data / "torsos" / "ecgsim"
    muscle, skin = read_tri(folder / "heart.tri"), read_tri(folder / "thorax.tri")
    electrodes = forward.read_electrodes(folder / "electrodes.csv")
    rows = KDTree(skin.vertices).query(np.array(list(electrodes.values())))[1]
    # The matrix gives mV for potentials that go from 0 to 1.
    transfer = loadmat(folder / "transfer.mat")["A"][rows] / UPSTROKE_MV
    return muscle, lead_weights(list(electrodes))[INDEPENDENT] @ transfer


def make_beats(data: Path, heart: forward.Heart) -> dict[str, np.ndarray]:
    """The sinus beat and 16 foci, through ECGSIM's own transfer matrix.

    Args:
        heart: Of the believed patient.

    Returns:
        `points_mm` (257, 3) in its heart frame, the beats' `names` (17,) and `activation_ms`
        (17, 257), and under each name what `record` gives.
    """
    folder, (muscle, leads) = data / "torsos" / "ecgsim", read_model(data)
    points, sinus = heart.from_patient(muscle.vertices), loadmat(folder / "activation.mat")["depol"]
    foci = spread_foci(heart, points)
    times = dijkstra(paths(muscle), directed=False, indices=list(foci.values()))
    names, times = ["sinus", *foci], np.vstack([sinus.ravel() - sinus.min(), times])
    signals = {
        name: record(leads, each, RISE_MS, seeded(name))
        for name, each in zip(names, times, strict=True)
    }
    return {"points_mm": points, "names": np.array(names), "activation_ms": times, **signals}


def paths(muscle: Mesh) -> csr_array:
    """(v, v) ms along the straight lines between vertices that do not leave the muscle."""
    pairs = KDTree(muscle.vertices).query_pairs(_LONGEST_MM, output_type="ndarray")
    edges = muscle.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    pairs = np.unique(np.sort(np.vstack([pairs, edges]), axis=1), axis=0)
    starts, ends = muscle.vertices[pairs.T]
    samples = starts + np.linspace(0, 1, 7)[1:-1, None, None] * (ends - starts)
    near = distances_to(muscle, samples.reshape(-1, 3)).reshape(samples.shape[:2]) < _ON_SURFACE_MM
    kept = (near | encloses(muscle, samples)).all(axis=0)
    times = np.linalg.norm(ends - starts, axis=1) / np.where(near.all(0), SURFACE_M_S, WALL_M_S)
    return csr_array((times[kept], tuple(pairs[kept].T)), shape=(len(muscle.vertices),) * 2)


def spread_foci(heart: forward.Heart, points: np.ndarray) -> dict[str, int]:
    """By name, the middle one of `points` in each quarter of each ventricle's two surfaces."""
    nodes = KDTree(heart.points).query(points)[1]
    inner = ~heart.outermost[nodes]
    in_rv = np.where(inner, heart.depth_mm[nodes].argmin(axis=1), heart.wall[nodes] == Wall.RV_FREE)
    surfaces = np.char.add(np.where(in_rv, "rv", "lv"), np.where(inner, "-endo", "-epi"))
    foci = {}
    for surface in np.unique(surfaces):
        own = np.flatnonzero(surfaces == surface)
        quarters = fcluster(ward(points[own]), _FOCI_PER_SURFACE, "maxclust")
        for quarter in np.unique(quarters):
            part = own[quarters == quarter]
            off_middle = np.linalg.norm(points[part] - points[part].mean(axis=0), axis=1)
            foci[f"focal-{surface}-{quarter}"] = part[off_middle.argmin()]
    return foci
