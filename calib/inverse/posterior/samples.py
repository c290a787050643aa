"""Whole hearts drawn from a posterior, from which predictions are made."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False, repr=False)
class JointSamples:
    """k equally likely hearts, each of which explains the ECG.

    Attributes:
        patterns: (k,) into `PATTERNS`.
        diffusivities: (k, 3) cMyo, cLV and cRV in mm²/s, as the recorded beat's wave met them.
        driven: (k, 3) the same for a wave that the bundles hand to both layers.
        paced: (k, 3) the same for a wave that starts in muscle, and enters both layers late.
        times_ms: (k, m) the recorded beat on the nodes of the patient's `CoarsePatient`, from its
            first activation. Muscle that it never reaches has `LATEST_MS`.
    """

    patterns: np.ndarray
    diffusivities: np.ndarray
    driven: np.ndarray
    paced: np.ndarray
    times_ms: np.ndarray
