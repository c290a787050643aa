"""The arrays that a solver of batches is given: the same for every beat of one heart and net."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from forward.anatomy.heart import ANISOTROPY
from forward.physiology.coarse import CoarseHeart
from forward.physiology.conduction_system.net import JUNCTION_RADIUS_MM
from forward.physiology.conduction_system.timing import Timing
from forward.tissue.eikonal.stencil import ARMS, NEVER_MS, make_stencil

# Near a patch the front is too curved for the grid, so this many nodes get straight rays.
_PATCH_NODES = 12


class Layout(NamedTuple):
    """Muscle of m nodes, and a net of s strands with j junctions.

    Attributes:
        near, weights: (m, ARMS) as in the eikonal `Stencil`.
        isotropic: (m, ARMS) what each weight gains for each unit that the anisotropy's ρ does.
        spans: (m, ARMS) the time along each arm alone, at a slowness of 1.
        starts, dependents: The nodes with an arm that ends on node i are `dependents` from
            `starts[i]` to `starts[i + 1]`.
        orders: (8, m) the nodes as they are swept from each corner of the grid.
        strands, junctions: (s, 2) and (j,) points of the net.
        patches, rays: (j, nodes) those round each junction, the nearest first, and the time to
            each from its patch at a slowness of 1.
    """

    near: np.ndarray
    weights: np.ndarray
    isotropic: np.ndarray
    spans: np.ndarray
    starts: np.ndarray
    dependents: np.ndarray
    orders: np.ndarray
    strands: np.ndarray
    junctions: np.ndarray
    patches: np.ndarray
    rays: np.ndarray


def make_layout(coarse: CoarseHeart, timing: Timing) -> Layout:
    """The `Layout` of a heart and its net."""
    medium, count = coarse.medium, len(coarse.volumes)
    near, _, weights = make_stencil(medium.voxels, medium.fibres)
    isotropic = make_stencil(medium.voxels, medium.fibres, weighed_as=1.0).weight - weights
    spans = np.divide(1, np.sqrt(weights), np.full_like(weights, NEVER_MS), where=weights > 0)
    owners = np.arange(count).repeat(ARMS)[weights.ravel() > 0]
    reverse = sparse.csr_array((np.ones(len(owners)), (near[weights > 0], owners)), (count, count))
    # Plane by plane, for the cache, and diagonally within each. Every second sweep goes back.
    diagonals = [
        way * np.array([*signs, 1]) for signs in product((1, -1), repeat=2) for way in (1, -1)
    ]
    turned = (medium.voxels * each for each in diagonals)
    orders = [np.lexsort((each[:, 1] + each[:, 2], each[:, 0])) for each in turned]
    patches, rays = _patches(coarse, timing)
    # The solver waits for memory, so it gains from short indices.
    short = np.uint16 if count < 2**16 else np.uint32
    return Layout(
        near=near.astype(short),
        weights=weights,
        isotropic=isotropic / np.float32(1 - ANISOTROPY),
        spans=spans,
        starts=reverse.indptr.astype(np.uint32),
        dependents=reverse.indices.astype(short),
        orders=np.array(orders, short),
        strands=timing.strands,
        junctions=timing.net.junctions.astype(np.uint32),
        patches=patches.astype(short),
        rays=rays,
    )


def _patches(coarse: CoarseHeart, timing: Timing) -> tuple[np.ndarray, np.ndarray]:
    centres, medium = coarse.heart.points[timing.net.nodes], coarse.medium
    depth = coarse.mean(coarse.heart.depth_mm)
    patches = np.zeros((len(centres), _PATCH_NODES), int)
    for side in range(2):
        own = timing.in_rv == side
        inner = np.flatnonzero(depth[:, side] < np.minimum(depth[:, 1 - side], medium.spacing_mm))
        patches[own] = inner[KDTree(coarse.points[inner]).query(centres[own], _PATCH_NODES)[1]]
    offsets = coarse.points[patches] - centres[:, None]
    lengths = np.linalg.norm(offsets, axis=2)
    cosines = np.sum(offsets * medium.fibres[patches], axis=2) / (lengths + 1e-9)
    stretch = np.sqrt((1 - cosines**2) / ANISOTROPY + cosines**2)
    rays = (lengths - JUNCTION_RADIUS_MM).clip(0) * stretch / medium.spacing_mm
    return patches, rays.astype(np.float32)
