"""What every method hands back to `calibrate`."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calib.ecg.measurement import Measurement
from forward.patient import Patient
from forward.simulation import Simulation


@dataclass(frozen=True, eq=False)
class Solution:
    """An estimate, which is `simulation.conduction`, and the lattice beat that checks it.

    Attributes:
        bounds: (2, 3) the ends of the 90 % intervals in mm²/s.
        beats: How many lattice beats the method ran.
        extras: Values for the optional fields of `Calibration`.
    """

    patient: Patient
    simulation: Simulation
    simulated: Measurement
    bounds: np.ndarray
    beats: int
    extras: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
