"""A patient's lead field, and the ways in which the true one may differ from it."""

from functools import cache

import numpy as np

from calib.population.prior import Prior
from calib.training.prior.coarse import CoarsePatient
from forward.anatomy.cohort import make_heart
from forward.anatomy.heart import Wall
from forward.cells.contract import SPAN_MV
from forward.patient import Patient, assemble_patient, make_patient
from forward.presets import get_preset
from forward.torso.conductivity import BODY
from forward.torso.lead_field import ISOTROPIC_STRENGTH, dipole_parts, lead_vectors
from forward.torso.leads import INDEPENDENT
from forward.torso.sources import make_sources

ERRORS = (
    *(f"turn_{axis}" for axis in "xyz"),
    *(f"shift_{axis}" for axis in "xyz"),
    "isotropy",
    "radial",
    "rv",
    "septum",
    "base",
)
"""The pose's six parts; how far the sources are isotropic; and the excess strength of the dipoles
across the wall, in the RV free wall, in the septum, and at the base over the apex."""

# From a little more anisotropic than our sources to the uniform double layer of ECGSIM and others.
_ISOTROPY = (-0.25, 1.15)
# Standard deviations of the last four. They stand for blood, lungs and walls that we did not see.
_STRENGTHS = (0.15, 0.25, 0.2, 0.35)
# The means of those, and of the atlas's error of pose, in degrees and mm. They mend the bias that
# experiments/posterior/prior.py shows without them.
_MEAN_STRENGTHS = (0.0, -0.08, -0.17, -0.36)
_MEAN_TURN, _MEAN_SHIFT = (2.0, 0.0, 4.0), (2.0, 0.0, 0.0)


def with_dipoles(patient: Patient) -> Patient:
    """The patient, or its twin with the `dipole` conductor if its own has no sources to vary."""
    if patient.lead_field.gradient is not None:
        return patient
    preset = get_preset("clinical")
    return assemble_patient(patient.heart_in_torso, patient.torso, preset, preset.conductor)


def varied_fields(coarse: CoarsePatient) -> np.ndarray:
    """(m, 12 × 8) the coarse lead field, and then its change by each of `ERRORS`."""
    heart, (_, source) = coarse.heart, dipole_parts(coarse.patient.lead_field)
    sources, vectors = make_sources(heart, source), lead_vectors(coarse.patient.lead_field)
    to_nodes = (coarse.gather @ sources.slopes.T) * np.float32(SPAN_MV / -BODY)
    flux, normals = source.apply(sources.fibres, vectors), heart.normals.astype(np.float32)
    regions = heart.wall == Wall.RV_FREE, heart.wall == Wall.SEPTUM, heart.apicobasal - 0.6
    changes = [
        ISOTROPIC_STRENGTH * source.across * vectors - flux,
        np.einsum("lnd,nd->ln", flux, normals)[..., None] * normals,
        *(flux * region.astype(np.float32)[:, None] for region in regions),
    ]
    columns = [to_nodes @ change.reshape(len(change), -1).T for change in changes]
    return np.hstack([coarse.fields, *columns]).astype(np.float32)


def draw_errors(doubts: np.ndarray, prior: Prior, random: np.random.Generator) -> np.ndarray:
    """(k, 12, 8) each lead's weights on the `varied_fields`, for k `PoseUncertainty`s as (k, 2)."""
    count, (turn, place) = len(doubts), doubts.T[..., None]
    shared = [
        np.ones((count, 1)),
        turn * random.normal(_MEAN_TURN, prior.rotation_deg, (count, 3)),
        place * random.normal(_MEAN_SHIFT, prior.shift_mm, (count, 3)),
        random.uniform(*_ISOTROPY, (count, 1)),
        random.normal(_MEAN_STRENGTHS, _STRENGTHS, (count, len(_STRENGTHS))),
    ]
    weights = np.repeat(np.hstack(shared)[..., None], len(INDEPENDENT), axis=2)
    # To one lead, a misplaced electrode is a shift of the heart. Neighbours err alike.
    own = random.normal(0, prior.electrode_mm, (count, 3, len(INDEPENDENT) + 1))
    weights[:, 4:7] += place[..., None] * (own[..., 1:] + own[..., :-1]) / np.sqrt(2)
    return weights.astype(np.float32)


def lead_moments(patient: Patient) -> np.ndarray:
    """(8, 12) how the leads see the heart: their mean vectors, and those vectors' trends in it."""
    points = patient.heart.points
    basis = np.column_stack([np.ones(len(points)), (points - points.mean(0)) / points.std(0)])
    moments = lead_vectors(patient.lead_field).swapaxes(1, 2) @ basis.astype(np.float32)
    return moments.reshape(len(moments), -1) / np.linalg.norm(moments)


@cache
def standard_moments() -> np.ndarray:
    """The `lead_moments` of the built-in patient, in whose leads every ECG is given."""
    return lead_moments(make_patient(make_heart(spacing_mm=3)))
