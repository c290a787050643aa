"""Simulate a patient's beats and their ECGs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import tee

import numpy as np
import xarray as xr

from forward.anatomy.heart import Heart, Wall
from forward.cells.contract import DEFAULT_CELL, CellModel
from forward.errors import InputError, check_type
from forward.patient import Patient
from forward.support.doubts import caution
from forward.support.remembering import last_remembered
from forward.tissue.beat import Beat
from forward.tissue.conduction import Conduction
from forward.tissue.contract import (
    DEFAULT_TISSUE,
    TISSUE_MODELS,
    Backend,
    TissueModel,
    TissueOptions,
    make_tissue_model,
)
from forward.torso.leads import FROM_INDEPENDENT, LEADS, make_ecg

# A flat start, in which `calib.measure` finds the level before the QRS complex.
_LEAD_IN_MS = 40


@dataclass(frozen=True, eq=False)
class Simulation:
    """One beat of a patient's ventricles.

    Attributes:
        conduction: What was simulated, with the sites filled in.
        activation_ms: (n,) at each node of the heart; NaN where it never activated.
        ecg: 12 leads in mV at 1 kHz, from 40 ms before time 0, from which the sites' onsets
            count, to 30 ms after the last activation, or past the T wave of a full beat.
        lv_delay_ms: Mean activation time of the LV free wall less that of the RV free wall.
        warnings: About this beat; the patient has its own.
        repolarisation_ms: (n,) when each node was back within 10 mV of rest, on the clock of
            `activation_ms`. None unless it is a full beat.
    """

    conduction: Conduction
    activation_ms: np.ndarray
    ecg: xr.DataArray
    lv_delay_ms: float
    warnings: tuple[str, ...]
    repolarisation_ms: np.ndarray | None = field(default=None, kw_only=True)


def simulate(
    patient: Patient,
    conduction: Conduction,
    *,
    tissue: str = DEFAULT_TISSUE,
    full_beat: bool = False,
    backend: Backend = "auto",
    seed: int = 0,
    cell: str | CellModel = DEFAULT_CELL,
) -> Simulation:
    """Simulate one beat of a patient, and return its activation times and 12-lead ECG.

    Args:
        tissue: The monodomain `lattice`, the `eikonal` model of its front, or the `automaton`,
            a probabilistic state machine.
        full_beat: Go on through repolarisation, with the conduction's own if it has one.
        backend: `auto` is JAX when there is a GPU, and otherwise `cpu`.
        seed: Of the automaton.
        cell: The lattice's cell: `mitchell-schaeffer`, `ten-tusscher`, or a `TenTusscher` with
            scaled currents. A diffusivity gives the same speed with each.
    """
    beats = sweep(
        patient,
        [conduction],
        tissue=tissue,
        full_beat=full_beat,
        backend=backend,
        seed=seed,
        cell=cell,
    )
    return next(beats)


def sweep(
    patient: Patient,
    conductions: Iterable[Conduction],
    *,
    tissue: str = DEFAULT_TISSUE,
    full_beat: bool = False,
    backend: Backend = "auto",
    seed: int = 0,
    cell: str | CellModel = DEFAULT_CELL,
) -> Iterator[Simulation]:
    """Simulate one beat for each conduction, in parallel, and yield them in order.

    The options are those of `simulate`.
    """
    check_type(patient, Patient, "patient", "forward.make_patient")
    options = TissueOptions(backend, full_beat, cell, patient.preset.scheme, seed)
    model = make_tissue_model(
        tissue, patient.heart, patient.lead_field.independent_leads(), options
    )
    asked, run = tee(with_sites(patient, conduction) for conduction in conductions)
    for conduction, beat in zip(asked, model.run(run), strict=True):
        yield describe_beat(patient, conduction, beat, model)


def sweep_variants(
    cases: Sequence[tuple[Patient, Conduction]], backend: Backend = "auto"
) -> Iterator[Simulation]:
    """One lattice beat for each case, in order, of patients that `move_heart` made from one."""
    models = {
        patient: make_tissue_model(
            DEFAULT_TISSUE,
            patient.heart,
            patient.lead_field.independent_leads(),
            TissueOptions(backend, scheme=patient.preset.scheme),
        )
        for patient in dict(cases)
    }
    asked = [(models[patient], with_sites(patient, conduction)) for patient, conduction in cases]
    beats = TISSUE_MODELS[DEFAULT_TISSUE].run_together(asked)
    for (patient, _), (model, conduction), beat in zip(cases, asked, beats, strict=True):
        yield describe_beat(patient, conduction, beat, model)


def with_sites(patient: Patient, conduction: Conduction) -> Conduction:
    """`conduction`, paced at the patient's own sites if it has none."""
    if (own := conduction.repolarisation) and len(own.apd_ms) != patient.heart.nodes:
        raise InputError(
            f"The `repolarisation` is of a heart with {len(own.apd_ms):,} nodes, and this one has "
            f"{patient.heart.nodes:,}. Use the patient that it was fitted on, or leave it out."
        )
    return replace(conduction, sites=tuple(conduction.sites) or patient.sites)


@lru_cache(maxsize=128)
def _blank_ecg(samples: int) -> xr.DataArray:
    """Labels for a simulation's leads, which take longer to make than an eikonal beat's ECG."""
    return make_ecg(np.broadcast_to(0.0, (len(LEADS), samples)), np.arange(samples) - _LEAD_IN_MS)


def with_lead_in(independent_mv: np.ndarray, start_ms: float = 0) -> xr.DataArray:
    """A simulation's ECG, from leads I, II and V1 to V6 (8, time) at each ms from `start_ms`."""
    leads = np.pad(FROM_INDEPENDENT @ independent_mv, [(0, 0), (_LEAD_IN_MS + int(start_ms), 0)])
    return _blank_ecg(leads.shape[1]).copy(deep=False, data=leads)


@last_remembered
def _free_walls(heart: Heart) -> list[np.ndarray]:
    return [np.flatnonzero(heart.wall == wall) for wall in (Wall.LV_FREE, Wall.RV_FREE)]


def lv_delay_ms(heart: Heart, activation_ms: np.ndarray) -> float:
    """The mean of `activation_ms` (n,) over the LV's free wall, less that over the RV's."""
    lv, rv = (activation_ms[nodes] for nodes in _free_walls(heart))
    lv, rv = lv[np.isfinite(lv)], rv[np.isfinite(rv)]
    return float(lv.mean() - rv.mean()) if len(lv) and len(rv) else np.nan


def describe_beat(
    patient: Patient, conduction: Conduction, beat: Beat, model: TissueModel
) -> Simulation:
    """The `Simulation` of a `beat` that `model` saw through the eight independent leads."""
    heart, activation = patient.heart, beat.activation_ms
    ecg = with_lead_in(beat.potentials_mv)
    warnings: list[str] = []
    activated = np.isfinite(activation)
    if silent := np.count_nonzero(~activated):
        warnings.append(
            caution(
                "never_activated",
                f"{silent:,} of {heart.nodes:,} nodes ({silent / heart.nodes:.1%}) never "
                "activated. Raise the lowest diffusivity, or check the anatomy.",
            )
        )
    warnings += model.warnings(conduction)
    delay, recovery = lv_delay_ms(heart, activation), beat.repolarisation_ms
    return Simulation(
        conduction, activation, ecg, delay, tuple(warnings), repolarisation_ms=recovery
    )
