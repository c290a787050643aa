"""Resolution mass: equations 3 to 6 of Requena-Carrión et al.

With z the whole signal and z_o that of a region's dipoles, MSDn = E[(z - z_o)²] / E[z²]. The
resolution mass at α is the smallest region with MSDn ≤ α.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from forward.anatomy.heart import Heart
from forward.cells.contract import SPAN_MV
from forward.errors import InputError, check_type
from forward.geometry.grid import neighbours
from forward.paced import Advance, frames
from forward.patient import Patient
from forward.resolution.channels import STANDARD, ElectrodePlaces, channel_fields
from forward.resolution.growth import growth_order
from forward.support.compiling import compiled
from forward.support.doubts import caution
from forward.threads import map_on_threads
from forward.tissue.beat import Frame
from forward.tissue.conduction import Conduction
from forward.tissue.contract import DEFAULT_TISSUE
from forward.tissue.protocol import Protocol
from forward.torso.conductivity import Fibrous
from forward.torso.contract import SolveCounter
from forward.torso.sources import make_sources

# Instants that are held at once: enough to fill the vector units, in little memory.
_BLOCK = 32

ONE_QRS = Protocol(duration_s=0.25)
"""What a calibration uses. It ends before the T wave, which is not fitted to the patient."""


@dataclass(frozen=True, eq=False)
class Region:
    """One electrode's resolution mass at one α.

    Attributes:
        mask: (n,) its nodes.
        size_percent: Of the ventricles' muscle.
        centre_mm: (3,) its centre of mass, LPS.
        difference: Its MSDn, which is at most α.
    """

    mask: np.ndarray
    size_percent: float
    centre_mm: np.ndarray
    difference: float


@dataclass(frozen=True, eq=False)
class Resolution:
    """The nested regions of k electrodes or leads, from which any α can be read.

    Attributes:
        order: (k, n) the nodes in the order in which they join each region.
        difference: (k, n + 1) MSDn of the first 0 to n of them. It need not fall steadily.
        rms_mv: (k,) of the whole signal.
    """

    heart: Heart
    electrodes: tuple[str, ...]
    order: np.ndarray
    difference: np.ndarray
    rms_mv: np.ndarray
    warnings: tuple[str, ...] = ()

    def region(self, electrode: str, alpha: float = 0.5) -> Region:
        """The smallest of the electrode's regions whose MSDn is at most `alpha`."""
        check_alpha(alpha)
        if electrode not in self.electrodes:
            raise InputError(
                f"There is no electrode or lead {electrode!r} in this result. Choose among "
                f"{', '.join(self.electrodes)}."
            )
        row, heart = self.electrodes.index(electrode), self.heart
        size = int((self.difference[row] <= alpha).argmax())
        mask = np.zeros(heart.nodes, bool)
        mask[self.order[row, :size]] = True
        centre = heart.to_patient(heart.points[mask].mean(axis=0))
        return Region(mask, 100 * size / heart.nodes, centre, float(self.difference[row, size]))


def check_alpha(alpha: float) -> None:
    """Fail unless 0 < `alpha` < 1."""
    if not 0 < alpha < 1:
        raise InputError(f"alpha is {alpha:g}. Give a number above 0 and below 1, such as 0.5.")


def resolution_mass(
    patient: Patient,
    conduction: Conduction,
    electrodes: Sequence[str] = STANDARD,
    *,
    places: ElectrodePlaces | None = None,
    protocol: Protocol = ONE_QRS,
    tissue: str = DEFAULT_TISSUE,
    seed: int = 0,
    progress: Advance | None = None,
    solves: SolveCounter | None = None,
) -> Resolution:
    """The part of the ventricles that gives most of each electrode's signal, for any share.

    Each region grows from where its electrode is most sensitive, over the whole `protocol`.

    Args:
        electrodes: Electrodes, leads, differences such as `V1-V2`, and names in `places`.
        places: Further electrodes by name, in LPS mm.
        solves: Counts the torso's solves for electrodes that the patient does not have.
    """
    check_type(patient, Patient, "patient", "forward.make_patient")
    names, fields = channel_fields(patient, electrodes, places, solves)
    stream = frames(patient, conduction, protocol, tissue, seed, progress)
    return measure_regions(patient.heart, names, fields, np.linalg.norm(fields, axis=2), stream)


def measure_regions(
    heart: Heart,
    names: tuple[str, ...],
    fields: np.ndarray,
    priorities: np.ndarray,
    stream: Iterable[Frame],
) -> Resolution:
    """The `Resolution` of a stream of beats, read through the lead vectors `fields` (k, n, 3).

    Regions grow by `priorities` (k, n).
    Only `_BLOCK` instants of the stream are held at a time.
    """
    adjacent, slopes = neighbours(heart.voxels), make_sources(heart, Fibrous(1, 1)).slopes
    order = np.array([growth_order(adjacent, priority) for priority in priorities])
    energy, instants, stream = np.zeros((len(names), heart.nodes + 1)), 0, iter(stream)
    reached = np.zeros(heart.nodes, bool)
    while block := list(islice(stream, _BLOCK)):
        instants, reached = instants + len(block), np.isfinite(block[-1].activation_ms)
        if potentials := [frame.potential for frame in block if frame.potential.any()]:
            moments = (slopes @ np.array(potentials).T).reshape(heart.nodes, 3, -1)
            jobs = [(moments, *each) for each in zip(fields, order, energy, strict=True)]
            list(map_on_threads(lambda job: _add_energy(*job), jobs))
    for name in np.array(names)[energy[:, 0] == 0]:
        raise InputError(f"{name} has no signal. Choose another electrode, or a longer duration.")
    warnings = []
    if not reached.all():
        warnings.append(
            caution(
                "never_activated",
                f"{np.count_nonzero(~reached):,} of {heart.nodes:,} nodes never activated, and "
                "give no signal. Raise the duration or the lowest diffusivity.",
            )
        )
    rms_mv = SPAN_MV * np.sqrt(energy[:, 0] / instants)
    return Resolution(heart, names, order, energy / energy[:, :1], rms_mv, tuple(warnings))


@compiled(fastmath=True)
def _add_energy(
    moments: np.ndarray, field: np.ndarray, order: np.ndarray, energy: np.ndarray
) -> None:
    """Add Σ (z - z_o)² over the instants of `moments` (n, 3, t) to `energy`, for every size."""
    outside = np.zeros(moments.shape[2])
    for size in range(len(order) - 1, -1, -1):
        node, total = order[size], 0.0
        x, y, z = moments[node, 0], moments[node, 1], moments[node, 2]
        along_x, along_y, along_z = field[node, 0], field[node, 1], field[node, 2]
        for instant in range(len(outside)):
            outside[instant] += along_x * x[instant] + along_y * y[instant] + along_z * z[instant]
            total += outside[instant] * outside[instant]
        energy[size] += total
