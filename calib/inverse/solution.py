"""What every method hands back to `calibrate`."""

from dataclasses import dataclass, field

import numpy as np

from calib.ecg.measurement import Measurement
from calib.inverse.findings import Findings
from forward.patient import Patient
from forward.simulation import Simulation


@dataclass(frozen=True, eq=False)
class RegressionStart:
    """The regression's estimate, from which a method went on.

    Attributes:
        values: (3,) cMyo, cLV and cRV in mm²/s.
        features: (2,) the patient's normalised QRS duration and axis.
        training_features: (rows, 2) those of the training beats.
        recipe: Of the training set, as JSON.
    """

    values: np.ndarray
    features: np.ndarray
    training_features: np.ndarray
    recipe: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """An estimate, which is `simulation.conduction`, and the lattice beat that checks it.

    Attributes:
        patient: The one that `simulation` was run on.
        simulated: What was measured on it.
        intervals: (2, 3) the ends of the diffusivities' 90 % intervals in mm²/s.
        limits: (2, 3) the lowest and highest that the method could have given.
        beats: How many lattice beats the method ran.
        warnings: The method's own. Its doubts are among them, and decide the status.
    """

    patient: Patient
    simulation: Simulation
    simulated: Measurement
    intervals: np.ndarray
    limits: np.ndarray
    beats: int
    regression: RegressionStart | None = None
    findings: Findings = field(default_factory=Findings)
    warnings: tuple[str, ...] = ()
