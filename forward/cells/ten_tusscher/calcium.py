"""Calcium in the cytoplasm, the dyadic subspace and the sarcoplasmic reticulum, in mM and ms."""

from typing import Any

from forward.cells.compiled_maths import part_of_step
from forward.cells.maths import sqrt

# Volumes in µm³.
_CYTOPLASM, _RETICULUM, _SUBSPACE = 16404.0, 1094.0, 54.68

MM_PER_CHARGE = 185.0 / (_CYTOPLASM * 96.485)
"""The rise in the cytoplasm's mM of an ion with one charge, from 1 pA/pF for 1 ms into 185 pF."""


@part_of_step
def _buffered(free: Any, gain: Any, buffer: float, affinity: float) -> Any:
    """The `free` calcium after its total, with what is bound, has risen by `gain`.

    The new level is the root of a quadratic. It is solved for the change, which float32 would
    otherwise lose.
    """
    offset = free + affinity
    slope = offset + buffer * affinity / offset - gain
    return free + 2.0 * gain * offset / (slope + sqrt(slope * slope + 4.0 * gain * offset))


@part_of_step
def calcium_step(stores: Any, l_type: Any, other: Any, dt: float) -> Any:
    """`stores` after `dt`: calcium in the three spaces, and the share of receptors not inactivated.

    `l_type` and `other` are the outward calcium currents from the subspace and the cytoplasm, in
    pA/pF.
    """
    cytoplasm, reticulum, subspace, receptors = stores
    load = 2.5 - 1.5 * reticulum * reticulum / (reticulum * reticulum + 1.5**2)
    trigger = 0.15 * subspace * subspace
    release = 0.102 * trigger * receptors / (0.06 * load + trigger) * (reticulum - subspace)
    uptake = 0.006375 * cytoplasm * cytoplasm / (cytoplasm * cytoplasm + 0.00025**2)
    uptake = uptake - 0.00036 * (reticulum - cytoplasm)
    transfer = 0.0038 * (subspace - cytoplasm)
    to_cytoplasm = transfer - uptake * (_RETICULUM / _CYTOPLASM) - other * (MM_PER_CHARGE / 2)
    to_subspace = release * (_RETICULUM / _SUBSPACE)
    to_subspace = to_subspace - (transfer + l_type * (MM_PER_CHARGE / 2)) * (_CYTOPLASM / _SUBSPACE)
    return (
        _buffered(cytoplasm, to_cytoplasm * dt, 0.2, 0.001),
        _buffered(reticulum, (uptake - release) * dt, 10.0, 0.3),
        _buffered(subspace, to_subspace * dt, 0.4, 0.00025),
        receptors + (0.005 * (1.0 - receptors) - 0.045 * load * subspace * receptors) * dt,
    )
