"""Read and check the positions of the ten electrodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from forward.anatomy.formats.mesh_file import MM_PER_UNIT
from forward.errors import InputError
from forward.support.doubts import caution
from forward.torso.body.axes import AXIS_TURNS, FROM_RAS, angle_deg, axes_text
from forward.torso.body.electrode_file import parse_electrodes
from forward.torso.body.layout import Layout
from forward.torso.body.naming import check_names
from forward.torso.leads import ELECTRODES, LIMB_COUNT

# From V1 to V6, in a premature baby and a very large adult. Only one unit can fit.
_SHORTEST_CHEST_MM, _LONGEST_CHEST_MM = 48.0, 450.0
# A tilted LPS or RAS is likelier than other axes, until those are this much nearer.
_ODD_AXES_DEG = 45.0
# In mm of `Layout.places`, where V1 and V2 are at z = 0 and the chest's side is at x = 172. An arm
# electrode under the collarbone is 50 to 100 above V1, and one on the shoulder up to 180.
_LOWEST_ON_THE_CHEST_MM, _LOWEST_AT_THE_SIDE_MM, _SIDE_MM = -10.0, 15.0, 170.0
# Judgements: beyond these, a limb electrode is down a limb or nowhere near it.
_LOWEST_LEG_MM, _WIDEST_SHOULDER_MM, _STRAY_LIMB_MM = -520.0, 320.0, 110.0


@dataclass(frozen=True, eq=False)
class Measured:
    """Electrodes whose names fit their places.

    Attributes:
        positions: (10, 3) in mm, in the order of `ELECTRODES`. NaN for a limb electrode that is
            not on the trunk, and so belongs where its limb joins.
        turn: (3, 3) the rotation that stands their body upright in LPS.
        size: Of their chest over the atlas's.
    """

    positions: np.ndarray
    turn: np.ndarray
    size: float


def read_electrodes(
    path: str | Path, *, order: Sequence[str] | None = None, warnings: list[str] | None = None
) -> dict[str, np.ndarray]:
    """Read positions in any unit and order of axes, and return them by name in LPS mm.

    Args:
        path: A table of `name,x,y,z`, or a point list of 3D Slicer's. RL may be left out.
        order: The names of rows that have none. By default they are named by their places.
        warnings: Receives what was assumed or converted.
    """
    warnings = [] if warnings is None else warnings
    electrodes, mm = parse_electrodes(path, order, warnings)
    try:
        positions = _in_order(electrodes)
        # Doubts about the names are left to `check_electrodes`, so that they are voiced once.
        layout = check_names(positions, [])
        positions *= mm or _guess_unit(positions, warnings)
        _check_unit(positions)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    positions = positions @ _guess_axes(layout.turn, warnings).T
    return {name: p for name, p in zip(ELECTRODES, positions, strict=True) if np.isfinite(p[0])}


def check_electrodes(electrodes: Mapping[str, ArrayLike], warnings: list[str]) -> Measured:
    """The positions by name as `Measured`, if they can be a patient's in mm."""
    positions = _in_order(electrodes)
    layout = check_names(positions, warnings)
    _check_unit(positions)
    if np.linalg.det(layout.turn) < 0:
        raise InputError(
            f"The electrodes are a mirror image, with {axes_text(layout.turn)}. Convert them to "
            "LPS, as forward.read_electrodes does."
        )
    positions[:LIMB_COUNT][_off_trunk(layout, warnings)] = np.nan
    return Measured(positions, layout.turn, layout.size)


def _in_order(electrodes: Mapping[str, ArrayLike]) -> np.ndarray:
    """(10, 3) in the order of `ELECTRODES`. RL, which no lead uses, is NaN if it was not placed."""
    if missing := [name for name in ELECTRODES if name != "RL" and name not in electrodes]:
        raise InputError(f"There is no position for {', '.join(missing)}. Give one for each.")
    positions = np.full((len(ELECTRODES), 3), np.nan)
    for name, row in zip(ELECTRODES, positions, strict=True):
        try:
            row[:] = np.asarray(electrodes.get(name, row), dtype=float).reshape(3)
        except (TypeError, ValueError):
            row[:] = np.nan
        if name == "RL" and not (row.any() and np.isfinite(row).all()):
            row[:] = np.nan
        elif not np.isfinite(row).all():
            raise InputError(f"The position of {name} is not three numbers. Give x, y and z.")
    return positions


def _span(positions: np.ndarray) -> float:
    return float(np.linalg.norm(positions[-1] - positions[LIMB_COUNT]))


def _check_unit(positions: np.ndarray) -> None:
    if not _SHORTEST_CHEST_MM < (span := _span(positions)) < _LONGEST_CHEST_MM:
        raise InputError(
            f"V1 and V6 are {span:.3g} apart, where about 220 is usual. Give the positions in mm."
        )


def _guess_unit(positions: np.ndarray, warnings: list[str]) -> float:
    """The mm in the unit that gives a chest its size."""
    for name, mm in MM_PER_UNIT.items():
        if name != "mm" and _SHORTEST_CHEST_MM < mm * _span(positions) < _LONGEST_CHEST_MM:
            warnings.append(f"By the distance from V1 to V6, the electrodes are in {name}.")
            return mm
    return 1.0


def _guess_axes(turn: np.ndarray, warnings: list[str]) -> np.ndarray:
    """(3, 3) the order and signs of the axes that come nearest to `turn`."""
    turns = AXIS_TURNS[np.linalg.det(AXIS_TURNS @ turn) > 0]
    is_lps, is_ras = ((turns == usual).all(axis=(1, 2)) for usual in (np.eye(3), FROM_RAS))
    best = (angle_deg(turns @ turn.T) + _ODD_AXES_DEG * ~(is_lps | is_ras)).argmin()
    if is_ras[best]:
        warnings.append("V6 is at lower x and y than V1, so the electrodes were read as RAS.")
    elif not is_lps[best]:
        warnings.append(
            f"The electrodes seem to be in another frame, with {axes_text(turns[best])}, so they "
            "were converted to LPS."
        )
    return turns[best]


def _off_trunk(layout: Layout, warnings: list[str]) -> np.ndarray:
    """(4,) which limb electrodes are down a limb, or nowhere near it.

    A limb carries no current, so all of it has the potential of the place where it joins.
    """
    across, _, height = layout.places[:LIMB_COUNT].T
    at_side = np.abs(across[:2]) > _SIDE_MM
    lowest = np.where(at_side, _LOWEST_AT_THE_SIDE_MM, _LOWEST_ON_THE_CHEST_MM)
    low = height < np.append(lowest, [_LOWEST_LEG_MM] * 2)
    low |= np.abs(across) > _WIDEST_SHOULDER_MM
    stray = layout.strays_mm[:LIMB_COUNT] > _STRAY_LIMB_MM
    for index, name in enumerate(ELECTRODES[:3]):
        if low[index]:
            limb = "leg" if name == "LL" else "forearm"
            warnings.append(
                f"Electrode {name} is off the trunk: it lies low or far out, as on the {limb}. It "
                "was put where its limb joins."
            )
        elif stray[index]:
            warnings.append(
                caution(
                    "electrode_place",
                    f"Electrode {name} is far from its usual place, and was put where its limb "
                    "joins. Check its position.",
                )
            )
    return low | stray
