"""A posterior's joint samples on disk."""

from pathlib import Path

import numpy as np
import xarray as xr

from calib.inverse.posterior.samples import JointSamples
from forward.support.store import read_dataset, write_dataset

KIND = "set of posterior samples"

_STEPS_PER_MS = 10
_DIFFUSIVITIES = ("diffusivities", "driven", "paced")


def write_samples(samples: JointSamples, path: Path) -> None:
    """Store `samples`. Their times are rounded to 0.1 ms, so that each takes 16 bits."""
    steps = np.rint(_STEPS_PER_MS * samples.times_ms).astype(np.int16)
    stored = xr.Dataset(
        {
            "patterns": ("sample", samples.patterns, {"units": "1"}),
            "times": (("sample", "node"), steps, {"units": f"{1 / _STEPS_PER_MS} ms"}),
        }
    )
    for name in _DIFFUSIVITIES:
        stored[name] = (("sample", "domain"), getattr(samples, name), {"units": "mm^2/s"})
    write_dataset(stored, path, KIND)


def read_samples(path: Path) -> JointSamples:
    """The samples in a file that `write_samples` wrote."""
    stored = read_dataset(path, KIND)
    return JointSamples(
        patterns=stored["patterns"].values,
        times_ms=stored["times"].values.astype(np.float32) / _STEPS_PER_MS,
        **{name: stored[name].values for name in _DIFFUSIVITIES},
    )
