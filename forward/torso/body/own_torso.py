"""Turn a patient's own skin surface into a `Torso`: its frame, electrodes and solver's mesh."""

import numpy as np

from forward.errors import InputError
from forward.geometry.grid import unit
from forward.geometry.mesh import Mesh, position_text
from forward.geometry.nearest import distances_to
from forward.geometry.rays import cast_rays, encloses
from forward.geometry.triangles import enclosed_volumes
from forward.support.doubts import caution
from forward.torso.body.atlas import (
    HEART_LANDMARKS,
    RAY_CENTRE,
    Torso,
    atlas_electrodes,
    child_scale,
    make_atlas,
    mesh_directions,
)
from forward.torso.body.axes import AXIS_TURNS, FROM_RAS, axes_text
from forward.torso.body.placement import FURTHEST_OFF_SKIN_MM
from forward.torso.body.upright import centroid, upright_turn
from forward.torso.leads import ELECTRODES, LIMB_COUNT

# How much better an unusual frame must fit, for each way in which it is unusual.
_DOUBT_MM = 2.0
# Where the atlas's heart is, as shares of the chest's width and depth from its middle, and how much
# nearer to that a heart must come in RAS.
_HEART_SHARES, _DOUBT_SHARE = np.array([0.1, -0.15]), 0.08
# In an adult: the shortest stump of a leg or a head, the way from the crotch up to the hips, and
# from the heart down to the hips at most and up to the neck.
_STUMP_MM, _PELVIS_MM, _LONGEST_TRUNK_MM, _UP_TO_NECK_MM = 100.0, 60.0, 450.0, 270.0
# The atlas's width, and its distance from V1 to V6.
_ATLAS_WIDTH_MM, _ATLAS_SPAN_MM = 344.0, 233.0
_AROUND = np.array([[-1.0, 0, 0], [0, -1, 0], [1, 0, 0], [0, 1, 0]])
_ATLAS_HEART = HEART_LANDMARKS.mean(axis=0)
# In the atlas, from the top of the shoulders down to the middle of the heart.
_SHOULDERS_TO_HEART_MM = 210.0


def fit_own_torso(
    skin: Mesh, heart_at: np.ndarray | None, electrodes: np.ndarray | None, warnings: list[str]
) -> tuple[Torso, np.ndarray]:
    """The torso in LPS, and where in it a heart with no pose has its (4, 3) landmarks.

    Args:
        skin: Closed, in LPS mm.
        heart_at: (3,) the middle of the heart in LPS, if the scanner gave it.
        electrodes: (10, 3) in LPS, if they were measured. A limb's may be NaN.
    """
    if electrodes is not None:
        chest = electrodes[LIMB_COUNT:]
        child = child_scale(np.linalg.norm(chest[5] - chest[0]) / _ATLAS_SPAN_MM)
        inside = chest.mean(axis=0) + child * np.array([-45.0, 70.0, 0.0])
        inside[2] = chest[:2, 2].mean() + child * _ATLAS_HEART[2]
    elif heart_at is not None:
        inside = heart_at
    else:
        inside = _guess_heart_level(skin)
        warnings.append(
            caution(
                "odd_pose",
                "With neither a scanner pose nor electrodes, the heart was placed by the torso's "
                "shoulders, and its front was taken to face -y in LPS. Check it in the anatomy's "
                "picture.",
            )
        )
    if not encloses(skin, inside):
        raise InputError(
            f"The torso does not enclose {position_text(inside)}, where the heart should be. "
            "Give the skin of the whole chest, in the frame of the heart and the electrodes."
        )
    middle, size = _section(skin, inside)
    atlas_middle, atlas_size = _section(make_atlas().surface, _ATLAS_HEART)
    scale = np.append(size / atlas_size, np.mean(size / atlas_size)).clip(0.2, 1.6)

    def from_atlas(points: np.ndarray) -> np.ndarray:
        return (points - atlas_middle) * scale + middle

    centre, targets = from_atlas(RAY_CENTRE), from_atlas(atlas_electrodes())
    centre = centre if encloses(skin, centre) else inside
    if electrodes is None:
        warnings.append("The electrodes were put on the torso where the atlas has them.")
    else:
        targets = _on_trunk(skin, centre, electrodes, targets, warnings)
    rays, triangles = mesh_directions(RAY_CENTRE + targets - centre)
    if len(np.unique(triangles)) < len(rays):
        raise InputError("Two electrodes are in the same place. Check their positions.")
    longest = _within_trunk(skin, middle, centre, rays, scale[2])
    vertices = centre + np.minimum(cast_rays(skin, centre, rays), longest)[:, None] * rays
    kept = enclosed_volumes(vertices, triangles).sum()
    if (lost := 1 - kept / enclosed_volumes(skin.vertices, skin.triangles).sum()) > 0.1:
        warnings.append(
            f"{lost:.0%} of the torso's volume, such as limbs, is hidden from the middle of the "
            "chest or beyond the trunk, and was left out."
        )
    landmarks = HEART_LANDMARKS - _ATLAS_HEART + from_atlas(_ATLAS_HEART)
    return Torso(Mesh(vertices, triangles)), landmarks


def skin_to_lps(
    skin: Mesh, heart_at: np.ndarray | None, electrodes: np.ndarray | None, warnings: list[str]
) -> np.ndarray:
    """(3, 3) what takes `skin` to LPS: by the electrodes, or else the heart, or else its shape.

    The arguments are those of `fit_own_torso`.
    """
    upright = upright_turn(skin)
    if electrodes is not None:
        turn = _turn_to_electrodes(skin, upright, electrodes[LIMB_COUNT:])
    elif heart_at is not None:
        turn = _turn_to_heart(skin, upright, heart_at)
    else:
        turn = upright
    if (turn == FROM_RAS).all():
        warnings.append("The torso fits in RAS and not in LPS, so it was converted.")
    elif not np.isin(turn, (-1, 0, 1)).all():
        warnings.append("The torso's axes were tilted in the body, so it was turned upright.")
    elif (turn != np.eye(3)).any():
        warnings.append(
            f"The torso's axes seem to run {axes_text(turn)}, so it was turned upright into LPS."
        )
    return turn


def turned(skin: Mesh, turn: np.ndarray) -> Mesh:
    """`skin` after a rotation or a reflection (3, 3), still wound outwards."""
    return Mesh(skin.vertices @ turn.T, skin.triangles[:, :: 1 if np.linalg.det(turn) > 0 else -1])


def _turn_to_electrodes(skin: Mesh, upright: np.ndarray, chest: np.ndarray) -> np.ndarray:
    """The turn that puts the skin under `chest` (6, 3). A less likely one must fit better."""
    turns = np.vstack([AXIS_TURNS, [upright, FROM_RAS @ upright]])
    is_upright = (turns @ upright.T)[:, 2, 2] > 0.99
    is_upright &= np.abs(turns @ upright.T)[:, 0, 0] > 0.99
    is_usual = (turns[:, 2, 2] == 1) & (turns[:, 0, 0] == turns[:, 1, 1]) & (turns[:, 0, 0] != 0)
    # A skin that is tilted may well share its tilt with the electrodes.
    is_upright |= is_usual & ~np.isin(upright, (-1, 0, 1)).all()
    is_mirror, is_reversed = np.linalg.det(turns) < 0, turns[:, 0, 0] < 0
    costs = _DOUBT_MM * (10.0 * ~is_upright + 2 * ~is_usual + 5 * is_mirror + is_reversed)
    # Among so many turns one may come near by chance, so the rest are a last resort.
    is_odd, misses = ~is_upright & ~is_usual, np.full(len(turns), np.inf)
    costs[is_odd] += FURTHEST_OFF_SKIN_MM
    for index in np.argsort(costs, kind="stable"):
        if costs[index] < (costs + misses).min():
            distances = distances_to(skin, chest @ turns[index])
            # One electrode that is astray is reported by its name later.
            if not is_odd[index] or distances.max() < _DOUBT_MM:
                misses[index] = np.sort(distances)[:-1].mean()
    if misses[best := (costs + misses).argmin()] > FURTHEST_OFF_SKIN_MM:
        raise InputError(
            f"The chest electrodes are about {misses[best]:.0f} mm off the torso, whose middle is "
            f"at {position_text(centroid(skin))}, so they seem to be in another frame. Give both "
            "in one."
        )
    return turns[best]


def _turn_to_heart(skin: Mesh, upright: np.ndarray, heart_at: np.ndarray) -> np.ndarray:
    """The turn that puts the skin round the heart, which lies forward and to the left in it."""
    for first in (upright, np.eye(3)):
        turns, misses = [first, FROM_RAS @ first], [np.inf, np.inf]
        for index, turn in enumerate(turns):
            if encloses(frame := turned(skin, turn), heart_at):
                middle, size = _section(frame, heart_at)
                misses[index] = float(
                    np.linalg.norm((heart_at - middle)[:2] / size - _HEART_SHARES)
                )
        if min(misses) < np.inf:
            return turns[misses[1] + _DOUBT_SHARE < misses[0]]
    raise InputError(
        f"The heart at {position_text(heart_at)} is outside the torso, whose middle is at "
        f"{position_text(centroid(skin))}. Give both in one frame, or let the heart be placed "
        "with `pose='atlas'`."
    )


def _section(skin: Mesh, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle (3,) of the trunk at the height of a point `inside`, and its width and depth."""
    middle = inside.copy()
    for _ in range(3):
        low, high = cast_rays(skin, middle, _AROUND).reshape(2, 2)
        moved = middle + np.append(high - low, 0) / 2
        middle = moved if encloses(skin, moved) else middle
    return middle, low + high


def _within_trunk(
    skin: Mesh, middle: np.ndarray, centre: np.ndarray, rays: np.ndarray, scale: float
) -> np.ndarray:
    """(k,) how far `rays` from `centre` may go. In a leg or the head, one would leave a spike."""
    heights, floor, ceiling = skin.vertices[:, 2] - centre[2], -np.inf, np.inf
    crotch = middle[2] - centre[2] - cast_rays(skin, middle, np.array([[0, 0, -1.0]]))[0]
    if heights.min() < crotch - scale * _STUMP_MM:
        floor = max(crotch + scale * _PELVIS_MM, -scale * _LONGEST_TRUNK_MM)
    if heights.max() > scale * (_UP_TO_NECK_MM + _STUMP_MM):
        ceiling = scale * _UP_TO_NECK_MM
    return np.where(rays[:, 2] < 0, -floor, ceiling) / np.maximum(np.abs(rays[:, 2]), 1e-9)


def _guess_heart_level(skin: Mesh) -> np.ndarray:
    """A point in the trunk at the usual height of the heart under the shoulders."""
    low, high = skin.vertices.min(axis=0), skin.vertices.max(axis=0)
    if not encloses(skin, centre := centroid(skin)):
        return centre
    middle, size = _section(skin, centre)
    # Half way out to each side, a ray upwards passes the neck and meets the shoulder.
    beside = (middle + np.array([side * size[0], 0, 0]) for side in (-0.3, 0.3))
    rise = np.mean([cast_rays(skin, point, np.array([[0, 0, 1.0]]))[0] for point in beside])
    drop = _SHOULDERS_TO_HEART_MM * min(size[0] / _ATLAS_WIDTH_MM, 1.0)
    margin = 70 * child_scale(size[0] / _ATLAS_WIDTH_MM)
    height = np.clip(middle[2] + rise - drop, low[2] + margin, high[2] - margin)
    return np.append(middle[:2], height)


def _on_trunk(
    skin: Mesh, centre: np.ndarray, measured: np.ndarray, usual: np.ndarray, warnings: list[str]
) -> np.ndarray:
    """(10, 3) the `measured` places, but the `usual` one for a limb electrode off the trunk."""
    targets = np.where(np.isnan(measured), usual, measured)
    reach = np.linalg.norm(targets - centre, axis=1)
    off = np.abs(reach - cast_rays(skin, centre, unit(targets - centre)))
    for index in np.flatnonzero((off > FURTHEST_OFF_SKIN_MM) & np.isfinite(measured[:, 0])):
        name = ELECTRODES[index]
        if index >= LIMB_COUNT:
            raise InputError(
                f"Electrode {name} at {position_text(measured[index])} is {off[index]:.0f} mm "
                "off the torso. Check its position, and that both are in one frame."
            )
        if off[index] > 2 * FURTHEST_OFF_SKIN_MM:
            targets[index] = usual[index]
            if name != "RL":
                warnings.append(
                    f"Electrode {name} is off the trunk, and was put where its limb joins."
                )
    return targets
