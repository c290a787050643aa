"""The ventricles on a Cartesian grid: where every reader ends and every solver starts."""

from dataclasses import dataclass, replace
from enum import IntEnum
from numbers import Real
from typing import Literal

import numpy as np
from scipy.spatial.transform import Rotation

from forward.anatomy.fibres import helical_fibres
from forward.errors import InputError
from forward.geometry.grid import transformed

LAYER_MM = 3.0
"""The usual thickness of the fast endocardial layers. One voxel would not be face-connected."""

LAYER_RANGE_MM = (0.5, 8.0)
"""The thinnest and the thickest that may be asked for. The latter is nearly all of a wall."""

ANISOTROPY = 0.25
"""The usual ρ in the tensor c (ρ I + (1 - ρ) a aᵀ), for a fibre a (Rapaka et al., MICCAI 2012)."""

# The helix angle at the endocardium, and its negative at the epicardium, in the rule of
# `fibres.py`.
FIBRE_ANGLE_DEG = 70.0


class Domain(IntEnum):
    """The five domains of Zettinig et al. 2013. All but the first are fast layers."""

    MYOCARDIUM = 0
    LV_ENDOCARDIUM = 1
    RV_ENDOCARDIUM = 2
    LV_SEPTUM = 3
    RV_SEPTUM = 4


class Wall(IntEnum):
    """Which wall a node belongs to, through its whole thickness."""

    LV_FREE = 0
    RV_FREE = 1
    SEPTUM = 2


@dataclass(frozen=True, eq=False)
class ImageGrid:
    """The voxels of the label map that a heart was read from, so that results can go back on it.

    Attributes:
        shape: (3,) of the image.
        affine: (4, 4) from voxel indices to LPS mm, as the header has it, right or wrong.
        to_heart: (4, 4) from voxel indices, after their slice's shift, to the heart frame.
        slice_axis: The index that counts the slices.
        shifts: (slices, 3) how far each slice was moved to bring it into line, in voxels.
        placement: The numbers by which a NIfTI header places its voxels, if the image had one.
    """

    shape: np.ndarray
    affine: np.ndarray
    to_heart: np.ndarray
    slice_axis: int
    shifts: np.ndarray
    placement: np.ndarray | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Heart:
    """Ventricular muscle as n nodes of a grid that is aligned with the heart.

    In the heart frame, x points from the LV to the RV, y to the anterior wall and z from apex
    to base, along the LV's long axis. Lengths are mm and vectors are in this frame.

    Attributes:
        spacing_mm: Distance between neighbouring nodes.
        origin_mm: (3,) position of voxel (0, 0, 0).
        level_set: (X, Y, Z) signed distance to the muscle's surface, negative inside.
        envelope: (X, Y, Z) the same for muscle and cavities together.
        voxels: (n, 3) grid index of each node.
        depth_mm: (n, 2) distance from the LV and the RV endocardium.
        transmural: (n,) 0 on the endocardium to 1 on the epicardium or the septum's RV side.
        apicobasal: (n,) 0 at the apex to 1 at the base, by distance within the muscle.
        wall: (n,) a `Wall`.
        normals: (n, 3) unit vectors across the wall, towards the epicardium.
        fibres: (n, 3) unit vectors.
        fibre_angle_deg: Helix angle on the endocardium; its negative on the epicardium.
        cavities_ml: (2,) volumes of the LV and the RV.
        landmarks: (4, 3) LV apex, centre of the LV's base, centroids of the LV and RV cavities.
        pose: (4, 4) rigid transform from the heart frame to the patient frame (LPS).
        pose_source: Whether the pose came from the scanner or from the atlas.
        warnings: What was repaired or assumed on the way here.
        diffusivity_scale: (n,) or one number: the share of its diffusivity that each node keeps.
        image: The grid of the label map, if the heart came from one.
        roles: Which label of the file was taken as what, as in `lv=3,myo=2,rv=1`, if any was.
        added: (n,) whether each node is muscle that the file lacks, if the heart came from one.
        layer_mm: Thickness of the fast endocardial layers.
        anisotropy: The diffusivity across the fibre, as a share of that along it.
        unevenness: (n,) or one number: a further factor on the diffusivity, which is no scar.
    """

    spacing_mm: float
    origin_mm: np.ndarray
    level_set: np.ndarray
    envelope: np.ndarray
    voxels: np.ndarray
    depth_mm: np.ndarray
    transmural: np.ndarray
    apicobasal: np.ndarray
    wall: np.ndarray
    normals: np.ndarray
    fibres: np.ndarray
    fibre_angle_deg: float
    cavities_ml: np.ndarray
    landmarks: np.ndarray
    pose: np.ndarray
    pose_source: Literal["scanner", "atlas"]
    warnings: tuple[str, ...] = ()
    diffusivity_scale: np.ndarray | float = 1.0
    image: ImageGrid | None = None
    roles: str = ""
    added: np.ndarray | None = None
    layer_mm: float = LAYER_MM
    anisotropy: float = ANISOTROPY
    unevenness: np.ndarray | float = 1.0

    def __repr__(self) -> str:
        return f"Heart({self.nodes} nodes at {self.spacing_mm:g} mm, {self.myocardium_ml:.0f} mL)"

    @property
    def nodes(self) -> int:
        """The number of grid nodes in the muscle."""
        return len(self.voxels)

    @property
    def myocardium_ml(self) -> float:
        """The volume of the muscle of both ventricles."""
        return self.nodes * self.spacing_mm**3 / 1000

    @property
    def points(self) -> np.ndarray:
        """(n, 3) node positions in the heart frame."""
        return self.origin_mm + self.spacing_mm * self.voxels

    @property
    def diffusivity_factors(self) -> np.ndarray | float:
        """(n,) or one number: what scar and unevenness multiply each node's diffusivity by."""
        return self.diffusivity_scale * self.unevenness

    @property
    def domains(self) -> np.ndarray:
        """(n,) the `Domain` of each node. A layer thinner than a voxel claims that voxel."""
        layer = Domain.LV_ENDOCARDIUM + self.depth_mm.argmin(axis=1)
        layer += (Domain.LV_SEPTUM - Domain.LV_ENDOCARDIUM) * (self.wall == Wall.SEPTUM)
        reach_mm = max(self.layer_mm, min(self.spacing_mm, LAYER_MM))
        return np.where(self.depth_mm.min(axis=1) < reach_mm, layer, 0).astype(np.int8)

    @property
    def outermost(self) -> np.ndarray:
        """(n,) whether each node is within one spacing of the envelope."""
        return self.envelope[tuple(self.voxels.T)] > -self.spacing_mm

    def moved_pose(self, rotation_deg: np.ndarray, shift_mm: np.ndarray) -> np.ndarray:
        """(4, 4) the pose after a rotation vector about the heart's middle and a shift, in LPS."""
        centre = self.to_patient(self.landmarks.mean(axis=0))
        turn, move = Rotation.from_rotvec(rotation_deg, degrees=True), np.eye(4)
        move[:3, :3] = turn.as_matrix()
        move[:3, 3] = centre - turn.apply(centre) + shift_mm
        return move @ self.pose

    def to_patient(self, points: np.ndarray) -> np.ndarray:
        """Take (..., 3) positions from the heart frame to LPS."""
        return transformed(points, self.pose)

    def from_patient(self, points: np.ndarray) -> np.ndarray:
        """Take (..., 3) positions from LPS to the heart frame."""
        return (points - self.pose[:3, 3]) @ self.pose[:3, :3]

    def with_fibre_angle(self, degrees: float) -> "Heart":
        """The same heart with fibres from -`degrees` (epicardium) to +`degrees`."""
        turn = degrees - self.fibre_angle_deg
        # A mesh's own fibres may leave the wall, and keep that part.
        across = self.normals * np.sum(self.fibres * self.normals, axis=1, keepdims=True)
        fibres = across + helical_fibres(self.fibres - across, self.normals, self.transmural, turn)
        return replace(self, fibres=fibres, fibre_angle_deg=degrees)


def check_layer(layer_mm: float | None) -> None:
    """Fail if a thickness of the fast layers is given, and is no number in `LAYER_RANGE_MM`."""
    low, high = LAYER_RANGE_MM
    is_number = isinstance(layer_mm, Real) and not isinstance(layer_mm, bool)
    if layer_mm is not None and not (is_number and low <= layer_mm <= high):
        given = f"{layer_mm:g}" if is_number else repr(layer_mm)
        raise InputError(f"`layer_mm` cannot be {given}. Give {low:g} to {high:g} mm.")
