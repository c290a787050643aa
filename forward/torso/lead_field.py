"""One matrix from transmembrane potentials to electrodes: what every conductor returns."""

from dataclasses import dataclass, replace

import numpy as np

from forward.anatomy.heart import Heart
from forward.errors import InputError
from forward.torso.coarsening import downsample, lump
from forward.torso.conductivity import Fibrous
from forward.torso.leads import INDEPENDENT, lead_weights
from forward.torso.sources import make_sources

ISOTROPIC_STRENGTH = 1.35
"""The isotropic conductivity that gives about the same voltage, over that across the fibre."""


@dataclass(frozen=True, eq=False)
class LeadField:
    """What each electrode reads against Wilson's central terminal.

    Attributes:
        electrodes: The k names.
        matrix: (k, n) mV at the electrode per mV of transmembrane potential at the node.
        gradient: (k, n, 3) ∇Z in the heart frame, in 1/mm²: the reading for a unit current
            dipole, times the body's conductivity. None for the epicardial conductor, which has
            no dipoles.
        source: The tensor G of the dipoles -G ∇V_m, in mS/cm; None likewise.
    """

    electrodes: tuple[str, ...]
    matrix: np.ndarray
    gradient: np.ndarray | None = None
    source: Fibrous | None = None

    def independent_leads(self) -> np.ndarray:
        """(8, n) matrix from transmembrane potentials to leads I, II and V1 to V6."""
        weights = lead_weights(self.electrodes)[INDEPENDENT].astype(np.float32)
        # Not by BLAS, whose rounding depends on its threads on some processors.
        return np.einsum("le,en->ln", weights, self.matrix)

    def with_sources(self, heart: Heart, source: Fibrous | None = None) -> "LeadField":
        """This lead field with the fibres of `heart`, and optionally another `source` tensor."""
        gradient, own = dipole_parts(self)
        source = source or own
        return replace(self, matrix=make_sources(heart, source).matrix(gradient), source=source)

    def downsampled(self, heart: Heart, factor: int) -> "LeadField":
        """The field averaged over the muscle in cubes of `factor` nodes a side (Potse 2018)."""
        gradient, source = dipole_parts(self)
        return from_gradient(heart, self.electrodes, downsample(heart, gradient, factor), source)

    def lumped(self, heart: Heart, count: int) -> "LeadField":
        """The field that sums the sources into `count` regional dipoles (Potse et al. 2009)."""
        gradient, source = dipole_parts(self)
        return from_gradient(heart, self.electrodes, lump(heart, gradient, count), source)

    def region_matrix(self, heart: Heart, region: np.ndarray) -> np.ndarray:
        """(k, n) matrix to the electrodes from only the muscle where `region` (n,) is true.

        Masking `matrix` itself would add false sources along the region's border.
        """
        gradient, source = dipole_parts(self)
        return make_sources(heart, source).matrix(gradient * region[:, None])


def dipole_parts(field: LeadField) -> tuple[np.ndarray, Fibrous]:
    """The `gradient` and the `source` of `field`, or an `InputError` if it has no dipoles."""
    if field.gradient is None or field.source is None:
        raise InputError(
            "The epicardial conductor has no sources inside the muscle. "
            "Use `conductor='dipole'` or `conductor='lead-field'`."
        )
    return field.gradient, field.source


def lead_vectors(field: LeadField) -> np.ndarray:
    """(8, n, 3) the lead vectors of I, II and V1 to V6, in the heart frame."""
    weights = lead_weights(field.electrodes)[INDEPENDENT].astype(np.float32)
    return np.tensordot(weights, dipole_parts(field)[0], 1)


def from_gradient(
    heart: Heart, electrodes: tuple[str, ...], gradient: np.ndarray, source: Fibrous
) -> LeadField:
    """The lead field of dipoles with the tensor `source`, seen through `gradient` (k, n, 3)."""
    return LeadField(electrodes, make_sources(heart, source).matrix(gradient), gradient, source)
