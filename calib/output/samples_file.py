"""A posterior's samples on disk: every beat's record in every heart."""

from pathlib import Path

import numpy as np
import xarray as xr

from calib.inverse.posterior.samples import Samples
from calib.moved import frozen
from calib.output.names import SAMPLES, UNCALIBRATED
from calib.training.recipe import DOMAINS
from forward.patient_file import read_patient, write_patient
from forward.physiology.parameters import COLUMNS, MEDIANS, PARAMETERS
from forward.physiology.record import ENTRANCES, Records
from forward.support.store import read_dataset, write_dataset

KIND = "set of posterior samples"


def write_samples(samples: Samples, folder: Path) -> None:
    """Store `samples` and their patient. A stimulus that a beat lacks has an infinite onset."""
    size = len(samples.records), len(samples), max(x.foci_ms.shape[1] for x in samples.records)
    places, onsets, each = np.zeros((*size, 3)), np.full(size, np.inf), ("beat", "sample")
    for beat, records in enumerate(samples.records):
        foci = records.foci_ms.shape[1]
        places[beat, :, :foci], onsets[beat, :, :foci] = records.foci_mm, records.foci_ms
    values, entrances, *_ = zip(*samples.records, strict=True)
    stored = xr.Dataset(
        {
            "patterns": ("sample", samples.patterns, {"units": "1"}),
            "diffusivities": (("sample", "domain"), samples.diffusivities, {"units": "mm^2/s"}),
            "parameters": ((*each, "parameter"), np.array(values)),
            "entrances_ms": ((*each, "entrance"), np.array(entrances), {"units": "ms"}),
            "foci_mm": ((*each, "focus", "axis"), places, {"units": "mm"}),
            "foci_ms": ((*each, "focus"), onsets, {"units": "ms"}),
        },
        {
            "domain": list(DOMAINS),
            "parameter": list(PARAMETERS),
            "unit": ("parameter", [each.unit for each in PARAMETERS.values()]),
            "entrance": list(ENTRANCES),
        },
    )
    write_dataset(stored, folder / SAMPLES, KIND)
    write_patient(samples.patient, folder / UNCALIBRATED)


def stored_samples(folder: Path) -> Samples:
    """What `write_samples` wrote. Those of 0.2.0 come as it had them, and are no hearts."""
    stored = read_dataset(folder / SAMPLES, KIND)
    if "parameters" not in stored:
        return frozen("samples").samples_in(stored)
    # A parameter that a later release adds keeps its textbook value.
    values = np.tile(MEDIANS, (*stored.parameters.shape[:2], 1))
    values[..., [COLUMNS[name] for name in stored.parameter.values]] = stored.parameters.values
    stimuli = (stored[name].values for name in Records._fields[1:])
    records = tuple(map(Records, values, *stimuli))
    return Samples(read_patient(folder / UNCALIBRATED), records, stored.patterns.values)
