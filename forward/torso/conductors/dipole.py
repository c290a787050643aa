"""The `dipole` conductor: a heart among the atlas's organs, by boundary elements."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from forward.anatomy.heart import Heart
from forward.errors import InputError
from forward.geometry.grid import transformed
from forward.geometry.mesh import Mesh, position_text
from forward.torso.body.atlas import Torso
from forward.torso.body.blood import blood_surfaces, clear_of_blood
from forward.torso.body.organs import epicardial_points, extended_skin, fit_organs
from forward.torso.body.placement import Placed, place_electrodes
from forward.torso.conductivity import BLOOD, BODY, EXTENDED_MUSCLE, LUNG, Myocardium
from forward.torso.conductors.compartments import Body, Compartment, point_gradients
from forward.torso.contract import Conductor, Electrodes, PoseUpdate, SolveCounter
from forward.torso.lead_field import LeadField, from_gradient

# Three voxels: the change of the field with the pose is smooth over this distance.
_SAMPLE_MM = 4.5


class Dipole(Conductor):
    """Dipoles of compound anisotropy, in boundary elements for muscle, lungs and blood."""

    has_dipoles = True
    gridded = False
    slow = False

    def lead_field(
        self,
        heart: Heart,
        torso: Torso,
        myocardium: Myocardium,
        electrodes: Electrodes | None = None,
        progress: SolveCounter | None = None,
    ) -> LeadField:
        placed = place_electrodes(torso, electrodes)
        solution = solve_dipoles(heart, torso, placed)
        return from_gradient(heart, placed.names, solution.gradient, myocardium.compound)

    def pose_update(self, heart: Heart, torso: Torso, field: LeadField) -> PoseUpdate:
        return _Update(heart, torso, field.gradient)


DIPOLE = Dipole()


@dataclass(frozen=True, eq=False)
class _Update:
    """`DipoleSolution.moved`, with the boundary elements solved only when it is first called."""

    heart: Heart
    torso: Torso
    gradient: np.ndarray | None

    def __call__(self, pose: np.ndarray) -> np.ndarray:
        return self._solution.moved(pose)

    @cached_property
    def _solution(self) -> "DipoleSolution":
        return solve_dipoles(self.heart, self.torso, place_electrodes(self.torso), self.gradient)


@dataclass(frozen=True, eq=False)
class _Attached:
    """The blood, epicardium and points that move with the heart, in its frame."""

    blood: dict[str, Mesh]
    epicardium: np.ndarray
    points: np.ndarray
    depth_mm: np.ndarray


@dataclass(frozen=True, eq=False)
class DipoleSolution:
    """The boundary elements of one pose, with the `charges` (k, v) of each electrode."""

    torso: Torso
    placed: Placed
    attached: _Attached
    pose: np.ndarray
    body: Body
    charges: np.ndarray
    gradient: np.ndarray

    def moved(self, pose: np.ndarray) -> np.ndarray:
        """(k, n, 3) the `gradient` with the heart at another `pose` (4, 4).

        The organs are fitted and the charges solved again, from the old factorisation. Only the
        field's change is approximate: it is found at a few nodes and interpolated.
        """
        parts = _compartments(self.torso, self.attached, pose)
        still = [
            new.name
            for new, old in zip(parts, self.body.compartments, strict=True)
            if np.array_equal(new.surface.vertices, old.surface.vertices)
        ]
        body = Body(parts, like=self.body, rigid=(still, self.attached.blood))
        points, before, spread = self._samples
        _, after = _solve(body, self.placed, pose, points, self.charges)
        moved = self.gradient.copy()
        for electrode, change in zip(moved, after - before, strict=True):
            electrode += spread @ change
        return moved

    @cached_property
    def _samples(self) -> tuple[np.ndarray, np.ndarray, sparse.csr_matrix]:
        """The points (s, 3) of some nodes, the gradient there, and the (n, s) interpolation."""
        points = self.attached.points
        cells = np.floor(points / _SAMPLE_MM)
        off_centre = np.linalg.norm(points / _SAMPLE_MM - cells - 0.5, axis=1)
        order = np.argsort(off_centre + (self.attached.depth_mm < 1.0))
        chosen = order[np.unique(cells[order] @ [1, 1e3, 1e6], return_index=True)[1]]
        distances, nearest = KDTree(points[chosen]).query(points, k=4)
        weights = 1 / (distances**2 + 0.5)
        weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
        starts = np.arange(0, nearest.size + 1, 4)
        spread = sparse.csr_matrix((weights.ravel(), nearest.ravel(), starts))
        return points[chosen], self.gradient[:, chosen], spread


def solve_dipoles(
    heart: Heart, torso: Torso, placed: Placed, gradient: np.ndarray | None = None
) -> DipoleSolution:
    """The lead vectors of `placed` electrodes, among the muscle layer, the lungs and the blood.

    Giving the `gradient`, if it is known from an earlier solution, halves the work.
    """
    attached, body = _boundary_elements(heart, torso)
    points = attached.points if gradient is None else attached.points[:1]
    charges, found = _solve(body, placed, heart.pose, points)
    gradient = found if gradient is None else gradient
    return DipoleSolution(torso, placed, attached, heart.pose, body, charges, gradient)


@lru_cache(maxsize=1)
def _boundary_elements(heart: Heart, torso: Torso) -> tuple[_Attached, Body]:
    """The surfaces and their system. The last is kept, since a new patient is often moved next."""
    attached = _Attached(
        blood_surfaces(heart),
        epicardial_points(heart),
        clear_of_blood(heart),
        heart.depth_mm.min(axis=1),
    )
    return attached, Body(_compartments(torso, attached, heart.pose))


def _compartments(torso: Torso, attached: _Attached, pose: np.ndarray) -> list[Compartment]:
    epicardium = transformed(attached.epicardium, pose)
    if (depth := torso.surface.depth_of(epicardium)[0]).min() < 0:
        raise InputError(
            f"The heart crosses the skin at {position_text(epicardium[depth.argmin()])}. Move it "
            "further into the chest."
        )
    organs = fit_organs(torso, epicardium)
    return [
        Compartment("skin", extended_skin(torso), EXTENDED_MUSCLE),
        Compartment("chest wall", organs.pop("chest wall"), BODY),
        *(Compartment(name, mesh, LUNG) for name, mesh in organs.items()),
        *(
            Compartment(name, Mesh(transformed(mesh.vertices, pose), mesh.triangles), BLOOD)
            for name, mesh in attached.blood.items()
        ),
    ]


def _solve(
    body: Body,
    placed: Placed,
    pose: np.ndarray,
    points: np.ndarray,
    guess: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The charges, and the gradient at `points`, which like it are in the heart frame."""
    points, inside = transformed(points, pose), placed.inside
    readings = np.pad(placed.readings, [(0, 0), (0, len(body.vertices) - placed.readings.shape[1])])
    if inside.any():
        weights, direct = body.interior_readings(placed.positions[inside])
        readings[inside] += weights
    charges = body.charges(readings, guess)
    gradient = body.gradients(charges, points)
    if inside.any():
        own = point_gradients(placed.positions[inside], np.diag(direct), points)
        gradient[inside] += own.transpose(2, 0, 1)
    return charges, gradient @ pose[:3, :3].astype(np.float32)
