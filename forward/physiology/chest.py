"""How a record's pose, electrodes and sources change what the eight independent leads see.

A lead is a weighted sum of `FIELDS` lead fields: the patient's own, and its change by each
parameter. One sum serves the coarse grid and the patient's own, so both give the same ECG.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from forward.anatomy.heart import Wall
from forward.patient import Patient
from forward.physiology.parameters import LEAD_NAMES, SOURCE_PARTS
from forward.physiology.poses import Poses
from forward.physiology.record import Records
from forward.tissue.layers import cell_places
from forward.torso.lead_field import ISOTROPIC_STRENGTH, dipole_parts, lead_vectors
from forward.torso.leads import INDEPENDENT, lead_weights
from forward.torso.sources import link_sources

POSE = (*(f"turn_{axis}_deg" for axis in "xyz"), *(f"shift_{axis}_mm" for axis in "xyz"))
FIELDS = 1 + len(POSE) + 1 + len(SOURCE_PARTS)


class Chest:
    """A patient's lead fields.

    Attributes:
        ends, to_links: The heart's `link_sources`.
    """

    def __init__(self, patient: Patient) -> None:
        self._patient, self._poses = patient, Poses(patient)
        self.ends, self.to_links = link_sources(patient.heart)
        self._to_leads = lead_weights(patient.lead_field.electrodes)[INDEPENDENT].astype(np.float32)
        self._vectors = lead_vectors(patient.lead_field)
        self._slopes = [
            (lead_vectors(moved.lead_field) - self._vectors) / np.float32(step)
            for moved, step in self._poses.probes()
        ]

    def fluxes(self) -> Iterator[np.ndarray]:
        """For each of the `FIELDS`, (3n, 8) the source tensor times the lead vectors."""
        heart, source = self._patient.heart, dipole_parts(self._patient.lead_field)[1]
        fibres, normals = heart.fibres.astype(np.float32), heart.normals.astype(np.float32)
        flux, (x, y, _) = source.apply(fibres, self._vectors), (heart.points - heart.landmarks[2]).T
        direction = np.exp(1j * np.arctan2(y, x))
        shares = {
            "rv": heart.wall == Wall.RV_FREE,
            "septum": heart.wall == Wall.SEPTUM,
            "base": heart.apicobasal - 0.6,
            "rim": (5 * heart.apicobasal - 3.5).clip(0, 1),
            "front": y / np.ptp(y),
            "lateral": (-direction.real).clip(0),
            "inner": 0.5 - cell_places(heart).depth,
        }

        def changes() -> Iterator[np.ndarray]:
            yield flux
            yield from (source.apply(fibres, slope) for slope in self._slopes)
            yield ISOTROPIC_STRENGTH * source.across * self._vectors - flux
            for name in SOURCE_PARTS:
                if name == "radial":
                    yield np.einsum("lnd,nd->ln", flux, normals)[..., None] * normals
                else:
                    yield flux * shares[name].astype(np.float32)[:, None]

        return (each.reshape(len(each), -1).T for each in changes())

    def pose(self, records: Records) -> np.ndarray:
        """(k, 6) each record's turn in degrees and shift in mm, as far as the skin allows them."""
        return self._poses.under_skin(records.columns(*POSE))

    def weights(self, records: Records) -> np.ndarray:
        """(k, FIELDS, 8) each lead's weights, gains included."""
        sources = records.columns(*(f"source_{name}" for name in SOURCE_PARTS)) - 1
        pose, count = self.pose(records), len(sources)
        shared = np.hstack([np.ones((count, 1)), pose, records.columns("isotropy"), sources])
        weights = np.repeat(shared[..., None].astype(np.float32), len(LEAD_NAMES), axis=2)
        # To one lead, a misplaced electrode is the opposite shift of the heart.
        places = records.columns(*(f"{lead}_{axis}_mm" for axis in "xyz" for lead in LEAD_NAMES))
        weights[:, 4:7] -= places.reshape(count, 3, -1)
        gains = records.columns(*(f"gain_{lead}" for lead in LEAD_NAMES))
        gains *= records.columns("gain", "recording_gain").prod(axis=1, keepdims=True)
        return weights * gains[:, None]

    def patient(self, record: Records, living: np.ndarray) -> Patient:
        """The patient as one record sees it, with this share (n,) of each node `living`."""
        flux = sum(w * each for w, each in zip(self.weights(record)[0], self.fluxes(), strict=True))
        links = (self.to_links @ flux) * living[self.ends].min(axis=1, keepdims=True)
        leads = incidence(self.ends, len(living)).T @ links
        moved = self._poses.patient_at(self.pose(record)[0])
        # The electrodes change as little as they must to give these leads.
        field = moved.lead_field
        change = np.linalg.pinv(self._to_leads) @ (leads.T - field.independent_leads())
        matrix = (field.matrix + change).astype(np.float32)
        return replace(moved, lead_field=replace(field, matrix=matrix))


def incidence(ends: np.ndarray, nodes: int) -> sparse.csr_array:
    """(l, nodes) from the nodes' potentials to the rise along each link of `ends` (l, 2)."""
    signs, starts = (
        np.tile(np.array([-1, 1], np.float32), len(ends)),
        np.arange(0, ends.size + 1, 2),
    )
    return sparse.csr_array((signs, ends.ravel(), starts), shape=(len(ends), nodes))
