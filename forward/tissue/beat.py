"""What every tissue model gives back, and when a beat ends."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from forward.cells.compiled_maths import part_of_step
from forward.cells.maths import where
from forward.cells.repolarisation import RECOVERED

LATEST_ACTIVATION_MS = 570
"""No beat waits longer than this for its last node, so one without a T wave ends by 600 ms."""

# Long enough for `calib.measure` to find the level after the QRS complex, and after the T wave.
_ST_SEGMENT_MS, _BASELINE_MS = 30, 60
# `calib.measure` expects no T wave in a simulation that is much shorter.
_SHORTEST_WHOLE_MS = 380


@dataclass(frozen=True, eq=False)
class Beat:
    """One beat of any tissue model.

    Attributes:
        activation_ms: (n,) when each node activated; NaN if it never did.
        potentials_mv: (electrodes, time) at every millisecond from 0.
        repolarisation_ms: (n,) when each node fell through `RECOVERED`, if the beat is whole.
    """

    activation_ms: np.ndarray
    potentials_mv: np.ndarray
    repolarisation_ms: np.ndarray | None = None


class Frame(NamedTuple):
    """One instant of any tissue model under a pacing protocol."""

    potential: np.ndarray  # (n,) float32, from 0 at rest to 1 at `SPAN_MV` above it
    activation_ms: np.ndarray  # (n,) when each node last activated; NaN if it has not yet


def tail_ms(recovery_ms: float | None) -> int:
    """How long a beat goes on after its last activation.

    That is past the T wave of cells that are at rest `recovery_ms` after they activate, or with
    None only into the ST segment.
    """
    if recovery_ms is None:
        return _ST_SEGMENT_MS
    return max(round(recovery_ms) + _BASELINE_MS, _SHORTEST_WHOLE_MS)


def end_ms(latest_activation_ms: float, tail: int) -> int:
    """When a beat ends that goes on for `tail` ms after its last activation."""
    return min(math.ceil(latest_activation_ms), LATEST_ACTIVATION_MS) + tail


@part_of_step
def repolarised_at(before: Any, v: Any, now_ms: Any, so_far_ms: Any) -> Any:
    """When nodes last fell through `RECOVERED`, given their v at `now_ms` and 1 ms `before`."""
    fell = (before > RECOVERED) & (v <= RECOVERED)
    return where(fell, now_ms - (RECOVERED - v) / where(fell, before - v, 1.0), so_far_ms)
