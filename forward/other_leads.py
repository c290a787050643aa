"""Potentials at other places than the ten standard electrodes."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from forward.errors import InputError, check_type
from forward.patient import Patient
from forward.simulation import with_sites
from forward.tissue.conduction import Conduction
from forward.tissue.contract import DEFAULT_TISSUE, TissueOptions, make_tissue_model
from forward.torso.body.placement import (
    extra_chest_electrodes,
    frank_electrodes,
    place_electrodes,
    vest_electrodes,
)
from forward.torso.conductors.finite_difference import volume_conductor
from forward.torso.contract import CONDUCTORS, SolveCounter
from forward.torso.lead_field import LeadField
from forward.torso.leads import frank_weights, make_ecg


def electrode_set(
    patient: Patient, name: Literal["extra", "frank", "vest"], *, rows: int = 12, columns: int = 21
) -> dict[str, np.ndarray]:
    """The positions by name of a standard set of electrodes on the patient's skin, in LPS mm.

    `extra` is V7 to V9, V3R and V4R, and `frank` is Frank's seven. A `vest` has `rows` rings of
    `columns`, named `row.column` from the top and from the sternum leftwards.
    """
    check_type(patient, Patient, "patient", "forward.make_patient")
    if name == "vest":
        return vest_electrodes(patient.torso, rows, columns)
    if name not in ("extra", "frank"):
        raise InputError(f"There is no electrode set {name!r}. Choose extra or frank or vest.")
    return (frank_electrodes if name == "frank" else extra_chest_electrodes)(patient.torso)


def frank_leads(signals: xr.DataArray) -> xr.DataArray:
    """Frank's leads X (left), Y (down) and Z (back), from a `record` of the set `frank`."""
    check_type(signals, xr.DataArray, "signals", "forward.record")
    try:
        weights = frank_weights(signals.lead.values.tolist())
    except ValueError:
        raise InputError("Frank's electrodes are missing. Record the set 'frank'.") from None
    return make_ecg(weights @ signals.values, signals.time.values, ("X", "Y", "Z"))


def lead_field_at(
    patient: Patient, electrodes: Mapping[str, ArrayLike], progress: SolveCounter | None = None
) -> LeadField:
    """The patient's lead field for any named positions in LPS mm, on the skin or inside it.

    Each is read against the patient's own Wilson terminal.
    """
    check_type(patient, Patient, "patient", "forward.make_patient")
    build = CONDUCTORS[patient.conductor].lead_field
    return build(
        patient.heart_in_torso, patient.torso, patient.preset.myocardium, electrodes, progress
    )


def record(patient: Patient, lead_field: LeadField, conduction: Conduction) -> xr.DataArray:
    """One beat as `lead_field` sees it: (electrode as `lead`, time) in mV, at 1 kHz from 0."""
    check_type(patient, Patient, "patient", "forward.make_patient")
    options = TissueOptions(scheme=patient.preset.scheme)
    model = make_tissue_model(DEFAULT_TISSUE, patient.heart, lead_field.matrix, options)
    (beat,) = model.run([with_sites(patient, conduction)])
    signals = beat.potentials_mv
    return make_ecg(signals, np.arange(signals.shape[1]), lead_field.electrodes)


def potential_map(patient: Patient, transmembrane_mv: ArrayLike, points: ArrayLike) -> np.ndarray:
    """(..., p) mV against Wilson's terminal at `points` (p, 3) in LPS, by finite differences.

    Each instant of `transmembrane_mv` (..., n) takes one solve, whatever the patient's own
    conductor. Inside the muscle, the potential is the extracellular one.
    """
    check_type(patient, Patient, "patient", "forward.make_patient")
    instants, points = np.asarray(transmembrane_mv, float), np.asarray(points, float)
    if instants.shape[-1:] != (patient.heart.nodes,) or not np.isfinite(instants).all():
        raise InputError(f"Give a finite potential for each of the {patient.heart.nodes:,} nodes.")
    if points.ndim != 2 or points.shape[1] != 3 or not np.isfinite(points).all():
        raise InputError("The points are not rows of three numbers. Give x, y and z in LPS mm.")
    conductor = volume_conductor(patient.heart_in_torso, patient.torso, patient.preset.myocardium)
    terminal = place_electrodes(patient.torso).terminal
    return np.apply_along_axis(conductor.potentials, -1, instants, points, terminal)
