"""A QRS complex as the network reads it, whether it was recorded or simulated.

Its size, its timing and the patient's own way of seeing the heart are taken out. Its time axis is
set by its energy and not by its limits, on which delineators and halves of one strip disagree.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from calib.ecg.measurement import Measurement
from forward.anatomy.cohort import make_heart
from forward.patient import Patient, make_patient
from forward.torso.lead_field import lead_vectors
from forward.torso.leads import FROM_INDEPENDENT, INDEPENDENT, LEADS

STEP_MS = 2.0
TIME_MS = np.arange(-24, 296, STEP_MS, dtype=np.float32)
"""The samples that a complex is given at. It may start at about 0, and be 280 ms wide."""

SAMPLES = 40
SHAPE_STEP = 1 / 24
"""What one count of a stored shape is worth."""
TIMINGS = ("log_width", "before", "after", "log_limb_size")
TYPICAL_WIDTH_MS = 18.0

# Where a shape is sampled, in widths from the middle: closely there, and out to the last tails.
_PLACES = (2.6 * np.sinh(np.linspace(-1.45, 1.55, SAMPLES))).astype(np.float32)
_BLURS = 0.75 * np.gradient(_PLACES)
# Beyond its limits, a complex fades out over this long, since the model makes no P or T wave.
_FADE_MS = 12.0
_LIMB = np.arange(len(INDEPENDENT)) < 2
# Parts of a lead that are under this share of its size are not worth mixing the others for.
_LEAST_SEEN = 0.12


class Complexes(NamedTuple):
    """k QRS complexes in leads I, II and V1 to V6.

    Attributes:
        signals: (k, 8, time) at `TIME_MS`, with level 0 at the onset.
        limits_ms: (k, 2) the onset and the offset that a delineator found.
        present: (k, 8) which leads were recorded.
    """

    signals: np.ndarray
    limits_ms: np.ndarray
    present: np.ndarray


class BeatFeatures(NamedTuple):
    """What the network reads of k complexes.

    Attributes:
        shapes: (k, 8, SAMPLES) of about unit size, and 0 in a lead that is not `present` (k, 8).
        timings: (k, 4) the `TIMINGS`: the width, which is the SD of time under the energy; the
            limits, in widths from its middle; and the limb leads' size over the chest's.
    """

    shapes: np.ndarray
    timings: np.ndarray
    present: np.ndarray

    @property
    def width_ms(self) -> np.ndarray:
        """(k,) the width, which is the network's unit of time."""
        return TYPICAL_WIDTH_MS * np.exp(self.timings[..., 0])


def independent_leads(measured: Measurement) -> tuple[np.ndarray, np.ndarray]:
    """(8, time) leads I, II and V1 to V6 of the median beat, and (8,) which were recorded."""
    known = FROM_INDEPENDENT[[LEADS.index(lead) for lead in measured.beat.lead.values]]
    unmixing = np.linalg.pinv(known)
    return unmixing @ measured.beat.values, np.diag(unmixing @ known) > 0.999


def measured_complex(measured: Measurement) -> Complexes:
    """The median beat of a measurement, as one of `Complexes`."""
    beat, (leads, present) = measured.beat, independent_leads(measured)
    # Two neighbouring samples are averaged, or else noise would alias.
    rows = [
        (np.interp(TIME_MS - 0.5, beat.time, row) + np.interp(TIME_MS + 0.5, beat.time, row)) / 2
        for row in leads
    ]
    return Complexes(np.array([rows], np.float32), np.array([[0, measured.qrs_ms]]), present[None])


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


def to_standard_leads(own: np.ndarray, standard: np.ndarray, present: np.ndarray) -> np.ndarray:
    """(k, 8, 8) from a patient's leads to the standard patient's, by their `lead_moments`.

    Each uses and gives only the leads that are `present` (k, 8).
    """
    pull = np.diag(_LEAST_SEEN**2 * np.sum(standard**2, axis=1))
    both = present[:, :, None] & present[:, None]
    gram = np.where(both, own @ own.T, 0) + pull
    return (both * np.linalg.solve(gram, both * (own @ standard.T + pull)).mT).astype(np.float32)


def describe(complexes: Complexes, own: np.ndarray, standard: np.ndarray) -> BeatFeatures:
    """The features of `complexes` from a patient with the `lead_moments` `own`."""
    present, (onset, offset) = (
        complexes.present,
        complexes.limits_ms.astype(np.float32).T[..., None],
    )
    outside = np.maximum(onset - TIME_MS, TIME_MS - offset).clip(0, _FADE_MS)
    window = np.cos(outside * np.float32(np.pi / 2 / _FADE_MS)) ** 2
    signals = to_standard_leads(own, standard, present) @ complexes.signals * window[:, None]

    energies = np.sum(signals**2, axis=2)
    limb, chest = (
        energies[:, group].sum(axis=1) / present[:, group].sum(axis=1).clip(1)
        for group in (_LIMB, ~_LIMB)
    )
    groups = np.where(_LIMB, limb[:, None], chest[:, None])
    # A small lead counts for more than its size, but a flat one is not blown up.
    signals /= np.sqrt(np.sqrt(groups * (0.9 * energies + 0.1 * groups)) + 1e-12)[..., None]
    weights = np.sum(signals**2, axis=1) + 1e-12
    weights /= weights.sum(axis=1, keepdims=True)
    middle = weights @ TIME_MS[:, None]
    width = np.sqrt(np.sum(weights * (TIME_MS - middle) ** 2, axis=1, keepdims=True)).clip(STEP_MS)

    apart = (((TIME_MS - middle) / width)[:, :, None] - _PLACES) / _BLURS
    kernels = np.exp(-0.5 * np.minimum(apart**2, 60))
    shapes = signals @ kernels / (kernels.sum(axis=1, keepdims=True) + 1e-3)
    both = (limb > 0) & (chest > 0)
    timings = [
        np.log(width / TYPICAL_WIDTH_MS),
        np.log((middle - onset).clip(STEP_MS) / (3 * width)),
        np.log((offset - middle).clip(STEP_MS) / (3 * width)),
        both * np.log(4 * (limb + 1e-12) / (chest + 1e-12)).clip(-4, 4) / 4,
    ]
    shapes *= np.sqrt(width * (5 / STEP_MS))[..., None]
    return BeatFeatures(shapes, np.column_stack(timings).astype(np.float32), present)
