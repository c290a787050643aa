"""A record's action potentials: how long each lasts, and their shape."""

from functools import cache

import numpy as np

from forward.anatomy.heart import Heart
from forward.cells.mitchell_schaeffer import closing_for
from forward.cells.repolarisation import APD_RANGE_MS, Repolarisation
from forward.physiology.parameters import APD_BENDS, APD_GRADIENTS
from forward.physiology.record import Records
from forward.support.remembering import last_remembered
from forward.tissue.action_potential import SAMPLES_PER_MS, template
from forward.tissue.layers import cell_places

GRADIENTS = (*(f"apd_{name}_ms" for name in APD_GRADIENTS), *APD_BENDS)
DURATIONS_MS = np.arange(150.0, 560, 5)
"""Of the rows of `shapes`."""


@last_remembered
def duration_fields(heart: Heart) -> np.ndarray:
    """(n, gradients) what one ms of each of `GRADIENTS` adds to the nodes' durations."""
    places, (x, y, _) = cell_places(heart), heart.points.T
    fields = [places.depth, places.apicobasal, y / np.ptp(y), x / np.ptp(x), places.in_rv]
    up, front, right = ((each - each.mean()) / each.std() for each in fields[1:4])
    bends = up * up, front * front, up * front, up * right, front * right
    fields += [each / each.std() for each in bends]
    return (np.transpose(fields) - np.mean(fields, axis=1)).astype(np.float32)


def durations_ms(fields: np.ndarray, records: Records, times_ms: np.ndarray) -> np.ndarray:
    """(k, p) how long the cells last at p places with these `fields`, which start at `times_ms`."""
    lateness = np.nan_to_num(times_ms - np.nanmean(times_ms, axis=-1, keepdims=True))
    varying = records.columns(*GRADIENTS) @ fields.T + records.columns("apd_slope") * lateness
    return (records.columns("apd_ms") + varying).clip(*APD_RANGE_MS)


def repolarisation(heart: Heart, record: Records, activation_ms: np.ndarray) -> Repolarisation:
    """The action potentials of one record with this map (n,), for any tissue model."""
    durations = durations_ms(duration_fields(heart), record, activation_ms)[0]
    return Repolarisation(durations, record.columns("slowing").item())


@cache
def shapes(step_ms: float, slowing: float) -> np.ndarray:
    """(durations, time) an action potential of each of `DURATIONS_MS`, every `step_ms`.

    They go from 0 to 1, and start `action_potential.LEAD_IN_MS` before activation.
    """
    closing = closing_for(Repolarisation(DURATIONS_MS, slowing))
    return np.array([template(each, 0.0, slowing) for each in closing])[
        :, :: round(step_ms * SAMPLES_PER_MS)
    ]
