"""The samples in a folder of 0.2.0: maps and diffusivities, which cannot be simulated."""

from dataclasses import dataclass

import numpy as np
import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class JointSamples:
    """k equally likely hearts, each of which explains the ECG.

    Attributes:
        patterns: (k,) into `PATTERNS`.
        diffusivities: (k, 3) cMyo, cLV and cRV in mm²/s, as the recorded beat's wave met them.
        driven: (k, 3) the same for a wave that the bundles hand to both layers.
        paced: (k, 3) the same for a wave that starts in muscle, and enters both layers late.
        times_ms: (k, m) the recorded beat on the nodes of the patient's `CoarseHeart`, from its
            first activation. Muscle that it never reaches has 400 ms.
    """

    patterns: np.ndarray
    diffusivities: np.ndarray
    driven: np.ndarray
    paced: np.ndarray
    times_ms: np.ndarray


def samples_in(stored: xr.Dataset) -> JointSamples:
    """The samples in a file of format 1, whose times are in tenths of a ms."""
    arrays = {x: stored[x].values for x in ("patterns", "diffusivities", "driven", "paced")}
    return JointSamples(**arrays, times_ms=stored["times"].values.astype(np.float32) / 10)
