"""Put a heart and a torso together, keeping whatever the scanner measured."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from forward.anatomy.heart import Heart
from forward.errors import InputError
from forward.geometry.mesh import Mesh, position_text
from forward.support.doubts import caution, fault
from forward.torso.body.atlas import (
    HEART_LANDMARKS,
    Torso,
    child_scale,
    heart_size,
    make_atlas,
)
from forward.torso.body.axes import FROM_RAS, angle_deg
from forward.torso.body.fitted_atlas import fit_atlas
from forward.torso.body.organs import chest_frame, layer_scale
from forward.torso.body.own_torso import fit_own_torso, skin_to_lps, turned
from forward.torso.electrodes import check_electrodes
from forward.torso.surface import closed_surface

CHEST_WALL_MM = 22.0
"""An adult's heart whose position is free is kept this far under the skin."""

# These are an adult's. The limits of the warnings were set with experiments/conductors/inputs.py.
_THINNEST_CHEST_WALL_MM = 4.0
_FURTHEST_HEART_MM = 100.0
_TILTED_DEG, _TILTED_WITH_SKIN_DEG, _UNUSABLE_TILT_DEG = 20.0, 28.0, 35.0
# From the atlas's place for the heart to about the mean of Oxford's DTI004, ECGSIM's male and the
# generated bodies, and how far along x, y and z a heart may be from there.
_HEART_BIAS_MM = np.array([7.0, 1.0, 8.0])
_HEART_RANGE_MM = np.array([42.0, 38.0, 48.0])
# The least size of a heart over that of its chest, each relative to the atlas's.
_SMALLEST_HEART_FOR_ITS_CHEST = 0.5
_ONE_FRAME = "Give them in one frame, or let the heart be placed with `pose='atlas'`."


def place_heart(
    heart: Heart,
    electrodes: Mapping[str, ArrayLike] | None,
    warnings: list[str],
    skin: Mesh | None = None,
) -> tuple[Heart, Torso, np.ndarray]:
    """The heart at its final pose, the torso round it, and what took `skin` (3, 3) to their LPS.

    A heart in its scanner pose never moves: the atlas moves to it. Any other is registered to
    the atlas's landmarks by Procrustes analysis. `skin`, in mm, takes the place of the atlas.
    """
    if electrodes is None and skin is None:
        return *_in_atlas(heart, warnings), np.eye(3)
    is_free, middle = heart.pose_source == "atlas", _middle(heart)
    measured = None if electrodes is None else check_electrodes(electrodes, warnings)
    positions, turn = None if measured is None else measured.positions, np.eye(3)
    if skin is not None:
        skin = closed_surface(skin, warnings)
        turn = skin_to_lps(skin, None if is_free else middle, positions, warnings)
    if measured is not None:
        upright = _untilt(measured.turn, is_free, skin is not None, warnings)
        positions, turn = measured.positions @ upright.T, upright @ turn
        if skin is None:
            torso, landmarks = fit_atlas(positions, child_scale(measured.size))
    if skin is not None:
        known = None if is_free else middle
        torso, landmarks = fit_own_torso(turned(skin, turn), known, positions, warnings)

    if heart_size(heart) < _SMALLEST_HEART_FOR_ITS_CHEST * chest_frame(torso)[1][:2].mean():
        warnings.append(
            caution(
                "heart_size",
                "The heart is very small for this chest. Check that both are one person's.",
            )
        )
    if is_free:
        if measured is not None:
            warnings.append("With no scanner pose, the heart was placed under the electrodes.")
        return _registered(heart, torso, landmarks), torso, turn
    offset = middle - landmarks.mean(axis=0)
    _check_inside(heart, torso, float(np.linalg.norm(offset)) if skin is None else None)
    if measured is not None:
        # Fat widens a chest, but gives the heart no more room.
        _check_origin(offset, min(measured.size, 1.05), warnings)
    return heart, torso, turn


def _in_atlas(heart: Heart, warnings: list[str]) -> tuple[Heart, Torso]:
    """The heart in the atlas, which is shrunk for a child's."""
    atlas, scale = make_atlas().surface, child_scale(heart_size(heart))
    torso = Torso(Mesh(scale * atlas.vertices, atlas.triangles))
    if scale < 1:
        warnings.append(
            caution(
                "childs_heart",
                f"The heart is as small as a child's, so the torso is an adult's at {scale:.0%} "
                "of its size. The patient's own `electrodes` or `torso` would serve better.",
            )
        )
    if heart.pose_source == "atlas":
        return _registered(heart, torso, scale * HEART_LANDMARKS), torso
    inside = tuck_in(_moved(heart, scale * HEART_LANDMARKS.mean(axis=0) - _middle(heart)), torso)
    shift = inside.pose[:3, 3] - heart.pose[:3, 3]
    return heart, Torso(Mesh(torso.surface.vertices - shift, atlas.triangles))


def _untilt(turn: np.ndarray, is_free: bool, on_skin: bool, warnings: list[str]) -> np.ndarray:
    """(3, 3) the rotation to give electrodes that `turn` would stand upright."""
    if (tilt_deg := angle_deg(turn)) < (_TILTED_WITH_SKIN_DEG if on_skin else _TILTED_DEG):
        return np.eye(3)
    how = "RAS" if angle_deg(turn @ FROM_RAS) < _TILTED_DEG else f"tilted {tilt_deg:.0f}° from LPS"
    finding = f"The electrodes seem to be in another frame, {how}"
    if is_free:
        warnings.append(f"{finding}, so they were turned upright.")
        return turn
    if tilt_deg > _UNUSABLE_TILT_DEG:
        raise InputError(f"{finding}, and not in the heart's. {_ONE_FRAME}")
    warnings.append(caution("odd_pose", f"{finding}, unless the patient lay so. {_ONE_FRAME}"))
    return np.eye(3)


def _check_inside(heart: Heart, torso: Torso, astray_mm: float | None) -> None:
    """Fail unless the heart is under the skin. `astray_mm` is None for a patient's own skin."""
    points, thin = _outermost(heart), layer_scale(torso)
    depth_mm = torso.surface.depth_of(points)[0]
    if astray_mm is not None and astray_mm > thin * _FURTHEST_HEART_MM:
        how = f"it is {astray_mm:.0f} mm from its usual place"
    elif (least := depth_mm.min()) < thin * _THINNEST_CHEST_WALL_MM:
        depth = f"{-least:.0f} mm outside" if least < 0 else f"only {least:.0f} mm under"
        how = f"at {position_text(points[depth_mm.argmin()])} it is {depth} the skin"
    else:
        return
    chest = "the torso" if astray_mm is None else "the chest that the electrodes outline"
    raise InputError(
        f"The heart is not inside {chest}: {how}. The two seem to be in different frames. "
        f"{_ONE_FRAME}"
    )


def _check_origin(offset_mm: np.ndarray, size: float, warnings: list[str]) -> None:
    """Warn if the heart is `offset_mm` (3,) from its usual place under electrodes of `size`."""
    shares = (offset_mm / size - _HEART_BIAS_MM) / _HEART_RANGE_MM
    if np.linalg.norm(shares) > 1:
        axis = np.abs(shares).argmax()
        ways = (("left", "right"), ("back", "forward"), ("up", "down"))
        warnings.append(
            fault(
                "electrodes_frame",
                "The electrodes seem to be in another frame than the heart: they lie "
                f"{abs(offset_mm[axis]):.0f} mm further {ways[axis][int(shares[axis] > 0)]} from "
                f"it than usual. {_ONE_FRAME}",
            )
        )


def _middle(heart: Heart) -> np.ndarray:
    return heart.to_patient(heart.landmarks).mean(axis=0)


def _registered(heart: Heart, torso: Torso, landmarks: np.ndarray) -> Heart:
    return tuck_in(replace(heart, pose=procrustes(heart.landmarks, landmarks)), torso)


def procrustes(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """(4, 4) rigid transform that takes points `source` closest to `target`, both (k, 3)."""
    rotation, _ = Rotation.align_vectors(target - target.mean(axis=0), source - source.mean(axis=0))
    pose = np.eye(4)
    pose[:3, :3] = rotation.as_matrix()
    pose[:3, 3] = target.mean(axis=0) - rotation.apply(source.mean(axis=0))
    return pose


def tuck_in(heart: Heart, torso: Torso) -> Heart:
    """Push the heart away from the skin until it lies `CHEST_WALL_MM` under it."""
    points, shift, wall_mm = _outermost(heart), np.zeros(3), layer_scale(torso) * CHEST_WALL_MM
    for _ in range(50):
        depth, normals = torso.surface.depth_of(points + shift)
        if depth.min() > wall_mm - 0.1:
            return _moved(heart, shift)
        shift -= (wall_mm - depth.min()) * normals[depth.argmin()]
    raise InputError("The heart does not fit in the torso. Check the sizes and units of both.")


def _moved(heart: Heart, shift: np.ndarray) -> Heart:
    pose = heart.pose.copy()
    pose[:3, 3] += shift
    return replace(heart, pose=pose)


def _outermost(heart: Heart) -> np.ndarray:
    """About 2,000 epicardial points, in LPS."""
    points = heart.points[heart.outermost]
    return heart.to_patient(points[:: len(points) // 2000 + 1])
