"""Generated ventricles, from normal to dilated: the built-in heart and the training hearts."""

from dataclasses import dataclass

import numpy as np

from forward.anatomy.building.assembly import assemble_heart
from forward.anatomy.building.chambers import SPACING_MM, Chambers, make_grid
from forward.anatomy.building.frame import TYPICAL_AXES
from forward.anatomy.heart import Heart
from forward.anatomy.outflow import with_outflow

# The corner of a coarse grid on which a shape's extent is found.
_PROBE_MM = np.array([100.0, 120.0, 180.0])


@dataclass(frozen=True)
class Shape:
    """Two ventricles at end-diastole. Lengths are mm, and the defaults are a normal adult's.

    Each is an ellipsoid cut at the base. The RV is what the LV leaves of a wider one, whose
    centre swings forward towards the outflow tract.
    """

    lv_radius: float = 25.5
    lv_length: float = 86.0
    ovality: float = 1.0
    wall: float = 7.5
    septum: float = 8.5
    apex_wall: float = 6.0
    rv_depth: float = 30.0
    rv_breadth: float = 1.08
    rv_length: float = 0.86
    rv_twist_deg: float = 35.0
    rv_wall: float = 4.0
    rv_taper: float = 0.12
    """How far down the RV is widest, as a share of the LV's length. Less is more conical."""
    base_slope: tuple[float, float] = (0.0, 0.0)
    """The cut's rise along x and y. Real stacks end at any level of the valves."""
    bend: tuple[float, float] = (0.0, 0.0)
    """How far the apex strays along x and y."""

    def fields(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
        """LV cavity, RV cavity and muscle, negative inside. The base is at z = 0."""
        cut = z - self.base_slope[0] * x - self.base_slope[1] * y
        x, y = (
            axis - bend * (z / self.lv_length) ** 2
            for axis, bend in zip((x, y), self.bend, strict=True)
        )
        equator = -0.3 * self.lv_length
        radii = np.array([1 / self.ovality, self.ovality, 0]) * self.lv_radius
        radii[2] = self.lv_length + equator
        lv = _ellipsoid(x, y, z - equator, radii)
        wall = (self.wall + self.septum) / 2
        lv_outer = _ellipsoid(
            x - (self.septum - self.wall) / 2,
            y,
            z - equator,
            np.add(radii, [wall, wall, self.apex_wall]),
        )

        rv_solid = self.rv_solid(x, y, z)
        rv = np.maximum(rv_solid, -lv_outer)
        solid = np.minimum(lv_outer, rv_solid - self.rv_wall)
        muscle = np.maximum(solid, -np.minimum(lv, rv))
        return [np.maximum(field, cut).astype(np.float32) for field in (lv, rv, muscle)]

    def rv_solid(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """The RV's cavity, negative inside, before the LV and the base are cut out of it."""
        half_width, half_depth = np.array([1 / self.ovality, self.ovality]) * self.lv_radius
        turn = np.radians(self.rv_twist_deg) * (z / self.lv_length + 0.35)
        centre = 0.8 * half_width
        along = x * np.cos(turn) + y * np.sin(turn) - centre
        across = y * np.cos(turn) - x * np.sin(turn)
        rv_equator = -self.rv_taper * self.lv_length
        rv_radii = np.array([
            half_width + self.septum + self.rv_depth - centre,
            self.rv_breadth * (half_depth + (self.wall + self.septum) / 2),
            self.rv_length * self.lv_length + rv_equator,
        ])  # fmt: skip
        rv_solid = _ellipsoid(along, across, z - rv_equator, rv_radii)
        # The RV must not creep round the LV as a sliver.
        return rv_solid + 0.02 * np.minimum(along, 0) ** 2


def draw_shape(seed: int) -> Shape:
    """The shape of the generated heart `seed`. Dilation widens the LV more than it lengthens it."""
    random = np.random.default_rng([seed, 2013])
    # Successive seeds step by the golden ratio, so that any run of them spans the range.
    dilation = (seed * 0.618034) % 1
    size = random.uniform(0.86, 1.04)
    wall = random.uniform(6.0, 9.5)
    return Shape(
        lv_radius=size * (24.5 + 14 * dilation),
        lv_length=size * (84 + 16 * dilation) * random.uniform(0.85, 1.08),
        ovality=random.uniform(0.95, 1.08),
        wall=wall,
        septum=wall * random.uniform(0.95, 1.3),
        apex_wall=random.uniform(4.5, 7.0),
        rv_depth=size * random.uniform(26, 50),
        rv_breadth=random.uniform(1.0, 1.2) - 0.15 * dilation,
        rv_length=random.uniform(0.74, 0.97),
        rv_twist_deg=random.uniform(10, 70),
        rv_wall=random.uniform(3.3, 4.8),
        rv_taper=random.uniform(-0.1, 0.25),
        base_slope=(random.uniform(-0.2, 0.1), random.uniform(-0.12, 0.2)),
        bend=(random.uniform(-8, 8), random.uniform(-8, 8)),
    )


def make_heart(
    seed: int | None = None, *, spacing_mm: float = SPACING_MM, outflow: bool = False
) -> Heart:
    """The built-in normal heart or, given a `seed`, that member of the generated cohort.

    Its base is a flat cut, unless `outflow` gives it both outflow tracts.
    """
    heart = heart_of(Shape() if seed is None else draw_shape(seed), spacing_mm)
    return with_outflow(heart) if outflow else heart


def heart_of(shape: Shape, spacing_mm: float) -> Heart:
    """The heart of this `shape` on a grid, in the typical pose."""
    probe = np.indices((60, 60, 60), sparse=True)
    muscle = shape.fields(
        *(4.0 * axis - start for axis, start in zip(probe, _PROBE_MM, strict=True))
    )[2]
    extent = 4.0 * np.argwhere(muscle < 2) - _PROBE_MM
    origin, size = make_grid(extent.min(axis=0), extent.max(axis=0), spacing_mm)
    # Half a voxel keeps the flat base from lying exactly on a layer of nodes.
    origin[2] += spacing_mm / 2
    axes = [
        start + spacing_mm * i
        for start, i in zip(origin, np.indices(size, sparse=True), strict=True)
    ]
    pose = np.eye(4)
    pose[:3, :3] = TYPICAL_AXES
    lv, rv, muscle = shape.fields(*axes)
    return assemble_heart(Chambers(spacing_mm, origin, lv, rv, muscle), pose, "atlas", [])


def _ellipsoid(x: np.ndarray, y: np.ndarray, z: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Signed distance to an ellipsoid, to first order: its implicit function over its slope."""
    scaled = np.sqrt((x / radii[0]) ** 2 + (y / radii[1]) ** 2 + (z / radii[2]) ** 2) + 1e-9
    slope = np.sqrt((x / radii[0] ** 2) ** 2 + (y / radii[1] ** 2) ** 2 + (z / radii[2] ** 2) ** 2)
    return (scaled - 1) * scaled / (slope + 1e-9 / radii.min())
