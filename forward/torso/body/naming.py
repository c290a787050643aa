"""Check that electrodes were all placed, and that each lies where its name says."""

from dataclasses import replace
from itertools import combinations, permutations

import numpy as np

from forward.errors import InputError
from forward.geometry.mesh import position_text
from forward.support.doubts import caution, fault
from forward.torso.body.axes import FROM_RAS, angle_deg
from forward.torso.body.layout import Layout, fit_layouts
from forward.torso.leads import ELECTRODES, LIMB_COUNT

_RA, _LA, _LL, _RL = range(LIMB_COUNT)
_AS_NAMED = np.arange(len(ELECTRODES))
_CHAINS = np.array(list(permutations(_AS_NAMED[LIMB_COUNT:])))
_HANDS = (np.eye(3), np.diag([-1.0, 1.0, 1.0]))

# In the units of `Layout.misfit`. They were set with `experiments/conductors/inputs.py`.
_COST_OF_A_NAME, _COST_OF_A_MIRROR, _COST_OF_A_FRAME = 1.0, 6.0, 12.0
_CERTAIN = 4.0
_TILT_SD_DEG = 10.0
# A digitiser's origin may be an electrode, which then adds no more than this.
_CHEST_AT_ORIGIN, _LIMB_AT_ORIGIN = 18.0, 3.5
# In mm of `Layout.places`. Good electrodes stray up to about 50.
_STRAY_CHEST_MM, _LOST_CHEST_MM = 70.0, 130.0


def check_names(positions: np.ndarray, warnings: list[str]) -> Layout:
    """The `Layout` of `positions` (10, 3) in any frame and unit, if their names fit them.

    RL may be NaN. The layout's `turn` is a reflection if the frame is left-handed.
    """
    _check_placed(positions)
    orders = _other_orders(positions)
    fits = fit_layouts(np.concatenate([positions[orders] @ hand for hand in _HANDS]))
    turns = np.array([fit.turn for fit in fits])
    tilts = np.minimum(angle_deg(turns), angle_deg(turns @ FROM_RAS))
    costs = np.minimum((tilts / _TILT_SD_DEG) ** 2, _COST_OF_A_FRAME) + [f.misfit for f in fits]
    costs = costs.reshape(2, -1) + np.array([[0], [_COST_OF_A_MIRROR]])
    costs += _COST_OF_A_NAME * np.count_nonzero(orders != _AS_NAMED, axis=1)
    best, mirrored = costs.min(axis=0).argmin(), costs[:, 0].argmin()
    layout = fits[mirrored * len(orders)]
    if best:
        # Both legs are at almost one potential, so their names matter little.
        legs_only = set(np.flatnonzero(orders[best] != _AS_NAMED)) == {_LL, _RL}
        if costs[:, 0].min() - costs.min() > _CERTAIN and not legs_only:
            raise InputError(_misnamed(orders[best]))
        warnings.append(
            fault(
                "electrodes_misnamed",
                f"{_misnamed(orders[best])} They were used as they are named.",
            )
        )
    for index in LIMB_COUNT + np.argsort(-layout.strays_mm[LIMB_COUNT:]):
        name, stray_mm = ELECTRODES[index], layout.strays_mm[index]
        if stray_mm > _LOST_CHEST_MM:
            raise InputError(
                f"Electrode {name} at {position_text(positions[index])} is far from the others. "
                "Check its position."
            )
        if stray_mm > _STRAY_CHEST_MM and not best:
            warnings.append(
                caution(
                    "electrode_place",
                    f"Electrode {name} is far from its usual place. Check its position.",
                )
            )
    return replace(layout, turn=layout.turn @ _HANDS[mirrored])


def _check_placed(positions: np.ndarray) -> None:
    """Fail if an electrode was left at the origin, or at the position of another."""
    unplaced = np.flatnonzero((positions == 0).all(axis=1))
    if len(unplaced) > 1 or (len(unplaced) and not _fits_at_origin(positions, unplaced[0])):
        names, many = _listed(unplaced), len(unplaced) > 1
        raise InputError(
            f"{names} {'are' if many else 'is'} at 0, 0, 0, as if never placed. Give "
            f"{'their positions' if many else 'its position, or 0, 0, 0.01 if it is there'}."
        )
    for pair in combinations(np.delete(_AS_NAMED, _RL), 2):
        if (positions[pair[0]] == positions[pair[1]]).all():
            raise InputError(f"{_listed(pair)} are in the same place. Check their positions.")


def _fits_at_origin(positions: np.ndarray, index: int) -> bool:
    """Whether one electrode adds so little to the misfit that it may really be where it is."""
    without = np.where(_AS_NAMED[:, None] == index, np.nan, positions)
    fits = fit_layouts(np.array([p @ hand for p in (positions, without) for hand in _HANDS]))
    with_it, without_it = np.reshape([fit.misfit for fit in fits], (2, 2)).min(axis=1)
    return with_it - without_it < (_LIMB_AT_ORIGIN if index < LIMB_COUNT else _CHEST_AT_ORIGIN)


def _other_orders(positions: np.ndarray) -> np.ndarray:
    """(orders, 10) which row may really be each electrode. The first is that of the names."""
    steps = np.linalg.norm(np.diff(positions[_CHAINS], axis=1), axis=2)
    shortest = _CHAINS[steps.sum(axis=1).argmin()]
    chains = (_CHAINS[0], _CHAINS[-1], shortest, shortest[::-1])
    limbs = [(_RA, _LA, _LL, _RL), (_LA, _RA, _LL, _RL), (_LA, _RA, _RL, _LL)]
    orders = [(*four, *chain) for four in limbs for chain in chains]
    orders += [(*three, _RL, *chains[0]) for three in permutations((_RA, _LA, _LL))]
    orders.append((_RL, _LL, _LA, _RA, *chains[0]))
    for first, second in combinations(_AS_NAMED, 2):
        orders.append(tuple({first: second, second: first}.get(i, i) for i in _AS_NAMED))
    if np.isnan(positions[_RL, 0]):
        orders = [order for order in orders if order[_RL] == _RL]
    return np.array(list(dict.fromkeys(orders)))


def _misnamed(order: np.ndarray) -> str:
    """What is wrong with the names, if the rows in `order` are the electrodes."""
    chain, changed = order[LIMB_COUNT:], np.flatnonzero(order != _AS_NAMED)
    if (chain == _CHAINS[-1]).all():
        return (
            "V1 to V6 seem to be in reverse order: V6 is beside the sternum, and V1 at the side. "
            "Name them from the sternum outwards."
        )
    if set(changed) == {_RA, _LA}:
        return "LA is to the right of RA, so they seem to be swapped. Swap their names."
    if len(changed) == 2:
        return f"{_listed(changed)} seem to be out of order, each in the other's place. Swap them."
    renames = ", ".join(f"{ELECTRODES[order[index]]} to {ELECTRODES[index]}" for index in changed)
    return f"{_listed(changed)} seem to be out of order. Rename {renames}."


def _listed(indices: np.ndarray | tuple) -> str:
    *first, last = (ELECTRODES[index] for index in indices)
    return f"{', '.join(first)} and {last}" if first else last
