"""A record's action potentials: how long each lasts, and their shape."""

from functools import cache

import numpy as np

from forward.anatomy.heart import Heart
from forward.cells.mitchell_schaeffer import closing_for
from forward.cells.repolarisation import APD_RANGE_MS, Repolarisation
from forward.physiology.parameters import APD_GRADIENTS
from forward.physiology.record import Records
from forward.tissue.action_potential import SAMPLES_PER_MS, template
from forward.tissue.layers import cell_places

SLOWING = 4.5
"""Of the cells' fall: the median of the fits to real T waves (experiments/repolarisation)."""

GRADIENTS = tuple(f"apd_{name}_ms" for name in APD_GRADIENTS)
DURATIONS_MS = np.arange(150.0, 560, 5)
"""Of the rows of `shapes`."""


def duration_fields(heart: Heart) -> np.ndarray:
    """(n, gradients) what one ms of each of `GRADIENTS` adds to the nodes' durations."""
    places, (x, y, _) = cell_places(heart), heart.points.T
    fields = [places.depth, places.apicobasal, y / np.ptp(y), x / np.ptp(x), places.in_rv]
    return (np.transpose(fields) - np.mean(fields, axis=1)).astype(np.float32)


def repolarisation(heart: Heart, record: Records) -> Repolarisation:
    """The action potentials of one record, for any tissue model."""
    durations = record.columns("apd_ms")[0] + duration_fields(heart) @ record.columns(*GRADIENTS)[0]
    return Repolarisation(durations.clip(*APD_RANGE_MS), SLOWING)


@cache
def shapes(step_ms: float) -> np.ndarray:
    """(durations, time) an action potential of each of `DURATIONS_MS`, every `step_ms`.

    They go from 0 to 1, and start `action_potential.LEAD_IN_MS` before activation.
    """
    closing = closing_for(Repolarisation(DURATIONS_MS, SLOWING))
    return np.array([template(each, 0.0, SLOWING) for each in closing])[
        :, :: round(step_ms * SAMPLES_PER_MS)
    ]
