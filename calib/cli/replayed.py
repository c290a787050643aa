"""What `simulate --from` runs: a calibration's own beat, or one of its samples, changed."""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import calib
import forward


class Replayed(NamedTuple):
    """A beat to simulate, the gains that it lacks, and the SD of any filter that its ECG needs."""

    patient: "forward.Patient"
    conduction: "forward.Conduction"
    gains: dict[str, float] | None
    filter_ms: float | None = None
    is_paced: bool = False


def replayed(
    folder: Path,
    sample: int | None,
    beat: int | None,
    changes: dict[str, float],
    blocks: list[str],
    protocol: "forward.Protocol",
) -> Replayed:
    """The heart in `folder` with these `changes` of its diffusivities, and these `blocks` cut.

    A sample is paced at the `protocol`'s sites through its own conduction system.
    """
    from calib.inverse.posterior.replay import without_gains
    from calib.output.names import UNCALIBRATED

    as_recorded = sample is not None or beat is not None
    is_changed = bool(changes or protocol.site) and (folder / UNCALIBRATED).exists()
    if not (as_recorded or blocks or is_changed):
        patient, conduction = calib.read_calibrated(folder)
        return Replayed(patient, replace(conduction, **changes), calib.read_gains(folder))  # type: ignore[arg-type]
    samples = calib.read_samples(folder)
    record = samples.record(sample or 0, beat or 0)
    if not as_recorded:
        record = without_gains(samples.records[0])[0].record(0)
    record = record.replace(**changes, **{f"{name}_block_ms": math.inf for name in blocks})
    sites = protocol.sites(samples.patient.heart)
    # A whole side of the septum is no place for a lead, so the lattice paces it as it is.
    if is_paced := bool(sites) and all(site.radius_mm for site in sites):
        record = record.replace(
            stimuli=[forward.Stimulus(x.position_mm, x.onset_ms) for x in sites]
        )
    patient, conduction = samples.model.realise(record)
    if as_recorded:
        return Replayed(patient, conduction, None, record["filter_ms"], is_paced)
    return Replayed(patient, conduction, calib.read_gains(folder), is_paced=is_paced)
