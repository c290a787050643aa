"""Run any tissue model through a pacing protocol, without keeping its potentials."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from forward.cells.contract import DEFAULT_CELL, SPAN_MV, CellModel
from forward.errors import check_type
from forward.patient import Patient
from forward.simulation import Simulation, describe_beat, with_sites
from forward.support.doubts import caution
from forward.tissue.beat import Beat, Frame
from forward.tissue.conduction import Conduction
from forward.tissue.contract import DEFAULT_TISSUE, TissueModel, TissueOptions, make_tissue_model
from forward.tissue.protocol import Protocol

Advance = Callable[[int], None]
"""Called with the number of milliseconds that have just been simulated."""

# A stimulus that spreads over less of the muscle was blocked, and is no beat.
_CAPTURED_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class PacedSimulation(Simulation):
    """The beats of a protocol: the ECG runs to its end, and `activation_ms` is each node's last.

    Attributes:
        beats: How many times at least half of the muscle activated.
    """

    beats: int


def pace(
    patient: Patient,
    conduction: Conduction,
    protocol: Protocol,
    *,
    tissue: str = DEFAULT_TISSUE,
    seed: int = 0,
    progress: Advance | None = None,
    cell: str | CellModel = DEFAULT_CELL,
) -> PacedSimulation:
    """Pace a patient through `protocol` on the CPU, and return the whole strip's ECG.

    `tissue`, `seed` and `cell` are as in `simulate`.
    """
    model, conduction = _prepare(patient, conduction, protocol, tissue, seed, cell)
    matrix = patient.lead_field.independent_leads()
    signals = np.zeros((len(matrix), protocol.duration_ms + 1))
    counts, latest = np.zeros(patient.heart.nodes, int), np.full(patient.heart.nodes, np.nan)
    for now, frame in enumerate(_counted(model.frames(conduction, protocol), progress), 1):
        signals[:, now] = SPAN_MV * (matrix @ frame.potential)
        counts += (frame.activation_ms != latest) & (frame.activation_ms >= 0)
        latest = frame.activation_ms
    beats, stimuli = int(np.quantile(counts, 1 - _CAPTURED_SHARE)), len(protocol.stimuli_ms)
    whole = describe_beat(patient, conduction, Beat(latest, signals), model)
    warnings = list(whole.warnings)
    if beats < stimuli:
        warnings.append(
            f"Only {beats} of {stimuli} stimuli led to a beat. The rest were blocked, or came "
            "too near the end."
        )
    elif beats > stimuli:
        warnings.append(
            caution("reentry", f"The wave re-entered: {stimuli} stimuli led to {beats} beats.")
        )
    return PacedSimulation(conduction, latest, whole.ecg, whole.lv_delay_ms, tuple(warnings), beats)


def frames(
    patient: Patient,
    conduction: Conduction,
    protocol: Protocol,
    tissue: str = DEFAULT_TISSUE,
    seed: int = 0,
    progress: Advance | None = None,
    cell: str | CellModel = DEFAULT_CELL,
) -> Iterator[Frame]:
    """The muscle at 1 ms, 2 ms and so on, to the end of `protocol`."""
    model, conduction = _prepare(patient, conduction, protocol, tissue, seed, cell)
    return _counted(model.frames(conduction, protocol), progress)


def _prepare(
    patient: Patient,
    conduction: Conduction,
    protocol: Protocol,
    tissue: str,
    seed: int,
    cell: str | CellModel,
) -> tuple[TissueModel, Conduction]:
    check_type(patient, Patient, "patient", "forward.make_patient")
    heart = patient.heart
    options = TissueOptions(cell=cell, scheme=patient.preset.scheme, seed=seed, backend="cpu")
    model = make_tissue_model(tissue, heart, np.zeros((0, heart.nodes)), options, paced=True)
    conduction = replace(conduction, sites=protocol.sites(heart) or conduction.sites)
    return model, with_sites(patient, conduction)


def _counted(stream: Iterator[Frame], progress: Advance | None) -> Iterator[Frame]:
    for frame in stream:
        yield frame
        if progress:
            progress(1)
