"""Whole hearts drawn from a posterior, each of which can be simulated, changed and paced."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from forward.patient import Patient, assemble_patient
from forward.physiology.model import HeartModel
from forward.physiology.record import HeartParameters, Records
from forward.pose_correction import PoseCorrector
from forward.presets import get_preset
from forward.support.checks import check_number
from forward.torso.contract import CONDUCTORS


@dataclass(frozen=True, eq=False, repr=False)
class Samples:
    """Equally likely hearts, each of which explains all that was observed of one person.

    Sample 0 is the central one, which a calibration replays on the lattice. `len` counts them.

    Attributes:
        patient: As it was before the calibration. Each record has its own pose, chest and muscle.
        records: For each beat, the main one first, its record in every sample.
        patterns: (k,) each sample's main beat's place in `PATTERNS`.
    """

    patient: Patient
    records: tuple[Records, ...]
    patterns: np.ndarray

    def __len__(self) -> int:
        return len(self.patterns)

    def __repr__(self) -> str:
        return f"Samples({len(self)} hearts, {len(self.records)} beats each)"

    @property
    def model(self) -> HeartModel:
        """What simulates them: `samples.model.simulate(samples.record(7))`."""
        return model_of(self.patient)

    @property
    def diffusivities(self) -> np.ndarray:
        """(k, 3) each sample's cMyo, cLV and cRV in mm²/s."""
        return self.records[0].values[:, :3]

    def with_first(self, records: Sequence[Records]) -> "Samples":
        """These samples with the heart of these `records`, one for each beat, as the first."""
        pairs = zip(records, self.records, strict=True)
        return replace(
            self, records=tuple(Records.joined([x, y.part(slice(1, None))]) for x, y in pairs)
        )

    def record(self, sample: int = 0, beat: int = 0) -> HeartParameters:
        """One heart with one of its beats, whose ECG is as it would be recorded, gains included."""
        check_number("The sample", sample, 0, len(self) - 1, whole=True)
        check_number("The beat", beat, 0, len(self.records) - 1, whole=True)
        return self.records[beat].record(sample)


@lru_cache(maxsize=1)
def model_of(patient: Patient) -> HeartModel:
    """The patient with a conduction system. It is kept, since one heart often gets many ECGs."""
    return HeartModel(patient)


@lru_cache(maxsize=1)
def ready_for_records(patient: Patient) -> Patient:
    """The patient with the clinical preset, sources inside the muscle and no correction of pose."""
    preset, has_dipoles = get_preset("clinical"), CONDUCTORS[patient.conductor].has_dipoles
    if patient.preset.name != preset.name or not has_dipoles:
        conductor = patient.conductor if has_dipoles else preset.conductor
        return assemble_patient(patient.heart, patient.torso, preset, conductor, patient.warnings)
    if patient.corrected_pose is None:
        return patient
    return replace(PoseCorrector(patient)(patient.heart.pose), corrected_pose=None)
