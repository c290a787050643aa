"""How well the 12 leads see each part of the ventricles, and what further electrodes would add.

Both come from the lead field alone, so they hold for any rhythm. The unit is the µV that a
square centimetre of wavefront gives, as the root mean square over the ways that it can face.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from forward.anatomy.segments import aha_segments, segment_means
from forward.cells.contract import SPAN_MV
from forward.errors import check_type
from forward.patient import Patient
from forward.resolution.channels import EXTRA, ElectrodePlaces, channel_fields
from forward.torso.contract import SolveCounter
from forward.torso.leads import INDEPENDENT, LEADS

_MM2_PER_CM2, _UV_PER_MV = 100, 1000
# What is left of a field that others span, from rounding to float32.
_ROUNDING = 1e-4


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The root mean square of the 12 leads, in µV per cm² of wavefront.

    Attributes:
        node_uv: (n,) at each node.
        segments: (n,) each node's AHA segment, with 18 for the RV free wall.
        segment_uv: (18,) the mean of each; NaN for a segment with no muscle.
    """

    node_uv: np.ndarray
    segments: np.ndarray
    segment_uv: np.ndarray


@dataclass(frozen=True)
class Candidate:
    """What an electrode reads that no weighted sum of the 12 leads does, in µV per cm².

    Attributes:
        added_uv: Beyond the 12 leads and the candidates ranked above it.
        alone_uv: Beyond the 12 leads only.
        new_percent: `alone_uv` over all that it reads.
        segment: Where `added_uv` is largest beside the 12 leads' own sensitivity; None if
            the electrode adds nothing.
    """

    electrode: str
    added_uv: float
    alone_uv: float
    new_percent: float
    segment: int | None


def lead_sensitivity(patient: Patient) -> Sensitivity:
    """How strongly the 12 leads see each node and segment. It needs a conductor with dipoles."""
    check_type(patient, Patient, "patient", "forward.make_patient")
    _, fields = channel_fields(patient, LEADS)
    node_uv, segments = _microvolts(fields), aha_segments(patient.heart)
    return Sensitivity(node_uv, segments, segment_means(segments, node_uv))


def rank_electrodes(
    patient: Patient,
    candidates: Sequence[str] = EXTRA,
    *,
    places: ElectrodePlaces | None = None,
    solves: SolveCounter | None = None,
) -> tuple[Candidate, ...]:
    """Rank electrodes by what each adds to the 12 leads and to those ranked above it.

    A strong signal that the other leads predict adds nothing, so each field counts only by its
    least-squares residual. Names and `places` are those of `resolution_mass`.
    """
    check_type(patient, Patient, "patient", "forward.make_patient")
    names, fields = channel_fields(patient, candidates, places, solves)
    _, leads = channel_fields(patient, [LEADS[index] for index in INDEPENDENT])
    basis, _ = np.linalg.qr(leads.reshape(len(leads), -1).T.astype(float))
    residuals = fields.reshape(len(names), -1).astype(float)
    whole = np.linalg.norm(residuals, axis=1)
    residuals -= residuals @ basis @ basis.T
    alone, seen = np.linalg.norm(residuals, axis=1), lead_sensitivity(patient)
    scale = SPAN_MV * _MM2_PER_CM2 * _UV_PER_MV / np.sqrt(residuals.shape[1])
    ranking, waiting = [], list(range(len(names)))
    while waiting:
        sizes = np.sqrt(np.einsum("kn,kn->k", residuals, residuals))
        best = waiting.pop(int(sizes[waiting].argmax()))
        adds = sizes[best] > _ROUNDING * whole[best]
        gain = segment_means(seen.segments, _microvolts(residuals[best].reshape(1, -1, 3)))
        ranking.append(
            Candidate(
                electrode=names[best],
                added_uv=float(scale * sizes[best]),
                alone_uv=float(scale * alone[best]),
                new_percent=float(100 * alone[best] / whole[best]) if whole[best] else 0.0,
                segment=1 + int(np.nanargmax(gain / seen.segment_uv)) if adds else None,
            )
        )
        if adds:
            direction = residuals[best] / sizes[best]
            for other in waiting:
                residuals[other] -= (residuals[other] @ direction) * direction
    return tuple(ranking)


def _microvolts(fields: np.ndarray) -> np.ndarray:
    """(n,) the root mean square over `fields` (k, n, 3) and directions, for 1 cm² of front."""
    squares = np.einsum("knd,knd->n", fields, fields) / (3 * len(fields))
    return SPAN_MV * _MM2_PER_CM2 * _UV_PER_MV * np.sqrt(squares)
