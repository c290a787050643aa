"""Blocks and slabs of tissue on the real lattice, for comparison with known solutions."""

from functools import lru_cache

import numpy as np
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.transform import Rotation

from forward.anatomy.heart import LAYER_MM, Heart
from forward.cells.mitchell_schaeffer import MitchellSchaeffer
from forward.geometry.grid import unit
from forward.tissue.conduction import Conduction, Site
from forward.tissue.contract import TissueOptions
from forward.tissue.eikonal.medium import SITE_LAG_MS, Medium
from forward.tissue.lattice.cpu_engine import CpuEngine
from forward.tissue.lattice.model import Lattice
from forward.tissue.lattice.relaxation import make_problem
from tests.helpers import reference_solver


def directions():
    """A strategy for unit vectors."""
    vectors = st.tuples(*[st.floats(-1, 1, width=16)] * 3).map(np.array)
    return vectors.filter(lambda vector: np.linalg.norm(vector) > 0.1).map(unit)


def closed_form(c, cosine):
    """Plane-wave speed in m/s, for the cosine of the angle between normal and fibre."""
    return 1.0866 * np.sqrt(c / 1000 * (0.25 + 0.75 * cosine**2))


@lru_cache(maxsize=2)
def grid(reach_mm, spacing, offset=(0.31, 0.17, 0.43)):
    half = int(reach_mm / spacing) + 1
    voxels = np.indices((2 * half,) * 3).reshape(3, -1).T
    return voxels, (voxels - half + np.array(offset)) * spacing


def block_problem(c, fibre, stimulated, spacing=1.5, scheme="corrected", cell=None, **options):
    """The lattice's problem for uniform tissue, whose `stimulated` (n,) nodes start at 0 ms."""
    count, onsets = len(stimulated), np.where(stimulated, 0, np.inf)
    fibres, cell = np.tile(fibre, (count, 1)), cell or MitchellSchaeffer()
    return make_problem(np.full(count, c), fibres, onsets, spacing, scheme, cell, **options)


def run(voxels, c, fibre, stimulated, spacing, scheme, cell=None):
    problem = block_problem(c, fibre, stimulated, spacing, scheme, cell)
    return next(CpuEngine(voxels, np.zeros((1, len(voxels)))).run([problem])).activation_ms


def plane_wave_error(c, normal, fibre, spacing=1.5, scheme="corrected", length_mm=48, cell=None):
    """Relative error in speed, measured on the axis of a wide cylinder, along the wave's ray."""
    ray = 0.25 * normal + 0.75 * (fibre @ normal) * fibre
    voxels, points = grid(0.9 * length_mm, spacing)
    ahead = points @ normal
    aside = np.linalg.norm(points - np.outer(ahead / (ray @ normal), ray), axis=1)
    keep = (np.abs(ahead) < length_mm / 2) & (aside < 0.6 * length_mm)
    ahead, aside = ahead[keep] / length_mm + 0.5, aside[keep] / length_mm
    times = run(voxels[keep], c, fibre, ahead < 0.15, spacing, scheme, cell)
    probe = (aside < 0.08) & (ahead > 0.4) & (ahead < 0.75)
    slowness = np.polyfit(ahead[probe] * length_mm, times[probe], 1)[0]
    return 1 / slowness / closed_form(c, fibre @ normal) - 1


def bar_error(c, fibre, spacing, scheme="corrected", cell=None):
    """Relative error in speed along a thin bar on the x axis, which is cheap on any grid."""
    speed = closed_form(c, fibre[0])
    count = int(max(55 * speed / spacing, 30))
    voxels = np.indices((count, 2, 2)).reshape(3, -1).T
    ahead = (voxels[:, 0] + 0.5) / count
    times = run(voxels, float(c), fibre, ahead < 0.12, spacing, scheme, cell)
    probe = (ahead > 0.45) & (ahead < 0.8)
    return 1 / np.polyfit(ahead[probe] * count * spacing, times[probe], 1)[0] / speed - 1


def sample(fine, first_mm, second_mm):
    cells = np.array([first_mm, second_mm]) / reference_solver.STEP_MM - 0.5
    return ndimage.map_coordinates(fine, cells, order=1, mode="nearest")


def fine_cells(first_mm, second_mm):
    step = reference_solver.STEP_MM
    return np.meshgrid(
        *(np.arange(step / 2, end, step) for end in (first_mm, second_mm)), indexing="ij"
    )


def point_source_reference(c):
    along, aside = fine_cells(45, 36)
    return reference_solver.activation_times(c, c / 4, np.hypot(along, aside) < 5, radial=True)


def point_source_errors(c, fibre, reference, scheme="corrected"):
    """Relative errors in activation time at every node 20 to 30 mm from a 5 mm source."""
    voxels, points = grid(42, 1.5)
    radius = np.linalg.norm(points, axis=1)
    voxels, points, radius = voxels[radius < 42], points[radius < 42], radius[radius < 42]
    times = run(voxels, c, fibre, radius < 5, 1.5, scheme)
    along = np.abs(points @ fibre)
    truth = sample(reference, along, np.sqrt(np.maximum(radius**2 - along**2, 0)))
    probe = (radius > 20) & (radius < 30)
    return times[probe] / truth[probe] - 1


WALL_MM, WALL_LENGTH_MM = 9.0, 60.0
# Flat on the grid, and the two staircases that are worst for a wave along the wall.
ALIGNED_WALLS = Rotation.from_rotvec([[0, 0, 0], [45, 0, 0], [0, 45, 0]], degrees=True).as_matrix()


def wall_reference(c_myo, c_layer, cosine):
    """A wave along a wall with a fast layer; `cosine` is between its course and the fibre."""
    ahead, depth = fine_cells(WALL_LENGTH_MM, WALL_MM)
    c = np.where(depth < LAYER_MM, c_layer, c_myo)
    stimulus = (ahead < 6) & (depth < LAYER_MM)
    return reference_solver.activation_times(c * (0.25 + 0.75 * cosine**2), c / 4, stimulus)


def wall_errors(c_myo, c_layer, cosine, axes, reference, scheme="corrected"):
    """Relative errors 25 to 50 mm along a wall; `axes` has its course, width and depth."""
    voxels, points = grid(62, 1.5)
    ahead, aside, depth = (points @ axes + [WALL_LENGTH_MM / 2, 0, WALL_MM / 2]).T
    keep = (
        (ahead > 0) & (ahead < WALL_LENGTH_MM) & (abs(aside) < 50) & (depth > 0) & (depth < WALL_MM)
    )
    voxels, ahead, aside, depth = voxels[keep], ahead[keep], aside[keep], depth[keep]
    count = len(voxels)
    fibre = axes @ [cosine, np.sqrt(1 - cosine**2), 0]
    heart = Heart(
        **dict.fromkeys(
            ["level_set", "envelope", "transmural", "apicobasal", "cavities_ml", "landmarks"]
        ),
        spacing_mm=1.5,
        origin_mm=np.zeros(3),
        voxels=voxels,
        depth_mm=np.column_stack([depth, np.full(count, 99.0)]),
        wall=np.where(ahead < 6, 2, 0),  # "the septum" is the paced end
        normals=np.tile(axes[:, 2], (count, 1)),
        fibres=np.tile(fibre, (count, 1)),
        fibre_angle_deg=0,
        pose=np.eye(4),
        pose_source="atlas",
    )
    conduction = Conduction(c_myo, c_layer, c_layer, (Site("lv", (0, 0, 0), 0, None),))
    lattice = Lattice(heart, np.zeros((1, count)), TissueOptions("cpu", scheme=scheme))
    times = next(lattice.run([conduction])).activation_ms
    probe = (ahead > 25) & (ahead < 50) & (np.abs(aside) < 6)
    return times[probe] / sample(reference, ahead[probe], depth[probe]) - 1


def eikonal_block_errors(fibre, offset, c=400.0):
    """Relative errors against the closed form, at every node over ten from a point source."""
    voxels = np.indices((41,) * 3).reshape(3, -1).T
    count = len(voxels)
    mixture = np.array([[1], [0], [0]], np.float32) * np.ones(count, np.float32)
    fibres, lining = np.tile(fibre, (count, 1)), np.zeros(count, np.int8)
    medium = Medium(1.5, np.zeros(3), voxels, fibres, mixture, lining)
    slowness, source = medium.slowness(np.full(3, c)), 1.5 * (20 + np.array([offset]))
    seeds = medium.seeds(slowness, np.zeros(1), source, np.array([-SITE_LAG_MS]), np.zeros(1))
    times = medium.marcher.solve(slowness, seeds.times).times
    rays = 1.5 * voxels - source
    distance, along = np.linalg.norm(rays, axis=1), rays @ fibre
    truth = np.hypot(
        along / closed_form(c, 1), np.sqrt(abs(distance**2 - along**2)) / closed_form(c, 0)
    )
    return times[distance > 15] / truth[distance > 15] - 1
