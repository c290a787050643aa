"""The endocardial, mid-wall and epicardial cells, at rest after being paced once a second."""

from functools import lru_cache

import numpy as np

from forward.cells.ten_tusscher.lone import LoneCell, paced
from forward.cells.ten_tusscher.membrane import CURRENTS

TYPES = ("endo", "mid", "epi")
CYCLE_MS = 1000.0
UNSCALED = (1.0,) * len(CURRENTS)

# All but the sodium inside a cell settles within a round of this many beats.
_ROUND_BEATS, _ROUND_STEP_MS = 40, 0.1
# A drift that shrinks less than this in a round is followed no further than if it did.
_SLOWEST_DECAY = 0.9

# A column for each type. The first row of parameters and the state are those after 1,000 beats,
# which experiments/cells/ten_tusscher.py prints.
_PARAMETERS = (
    (-85.451, -85.293, -85.409),
    (1.0, 0.0, 0.0),
    (0.073, 0.294, 0.294),
    (0.392, 0.098, 0.392),
    (0.153, 0.153, 0.153),
)
_STATE = (
    (0.0016366, 0.0016927, 0.0016513),
    (0.75093, 0.74661, 0.74979),
    (0.75056, 0.74579, 0.74941),
    (0.00020542, 0.00021368, 0.00020669),
    (0.47348, 0.47183, 0.47304),
    (0.0032148, 0.0033395, 0.0032237),
    (2.3291e-08, 2.3917e-08, 2.3456e-08),
    (0.64057, 1.0, 1.0),
    (3.2741e-05, 3.3441e-05, 3.2925e-05),
    (0.97734, 0.95989, 0.97728),
    (0.99941, 0.99919, 0.99941),
    (0.99997, 0.99996, 0.99997),
    (0.00010266, 0.00011586, 0.00010472),
    (3.4079, 4.1438, 3.5115),
    (0.000211, 0.00023246, 0.00021288),
    (0.98913, 0.98744, 0.98918),
    (0.56042, 0.39538, 0.82019),
    (-0.021202, 0.023447, -0.2984),
)


@lru_cache(maxsize=8)
def rested(scales: tuple[float, ...] = UNSCALED) -> tuple[LoneCell, ...]:
    """Each of `TYPES` in its steady state, with its `CURRENTS` multiplied by `scales`."""
    cells = tuple(map(LoneCell, np.transpose(_STATE), np.transpose(_PARAMETERS)))
    if scales == UNSCALED:
        return cells
    return tuple(_settled(cell, scales) for cell in cells)


def _settled(cell: LoneCell, scales: tuple[float, ...]) -> LoneCell:
    """Sodium takes 500 beats to settle, so its geometric drift is followed to its end at once."""
    ions = []
    for _ in range(3):
        cell = paced(cell, scales, CYCLE_MS, _ROUND_BEATS, _ROUND_STEP_MS)[0]
        ions.append(cell.state[-2:].copy())
    earlier, later = np.diff(ions, axis=0)
    decay = np.clip(later[0] / earlier[0], 0, _SLOWEST_DECAY) if earlier[0] else 0.0
    cell.state[-2:] += later * decay / (1 - decay)
    return paced(cell, scales, CYCLE_MS, _ROUND_BEATS, _ROUND_STEP_MS)[0]
