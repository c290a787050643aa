"""The conductivities of the torso's tissues, in mS/cm (Potse 2018, table 1)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

BODY = 2.0
"""Whatever is no other tissue. Lead fields are stored as if this were 1."""

BLOOD = 6.0
LUNG = 0.5

MUSCLE_ALONG, MUSCLE_ACROSS = 3.55, 0.44
"""Of the skeletal muscle layer: parallel to the skin, and through it."""

MUSCLE_MM = 10.0

# McFee and Rush: stretching the layer through its thickness makes it isotropic.
EXTENDED_MUSCLE = math.sqrt(MUSCLE_ALONG * MUSCLE_ACROSS)
EXTENSION_MM = MUSCLE_MM * (math.sqrt(MUSCLE_ALONG / MUSCLE_ACROSS) - 1)


class Fibrous(NamedTuple):
    """A conductivity tensor by its values along and across the fibre."""

    along: float
    across: float

    def apply(self, fibres: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """The tensor at each of `fibres` (n, 3) times `vectors` (..., n, 3)."""
        lengthwise = np.einsum("...nd,nd->...n", vectors, fibres)[..., None]
        return self.across * vectors + (self.along - self.across) * lengthwise * fibres


@dataclass(frozen=True)
class Bidomain:
    """The myocardium's two domains."""

    intracellular: Fibrous = Fibrous(3.0, 0.3)
    extracellular: Fibrous = Fibrous(3.0, 1.2)

    @property
    def bulk(self) -> Fibrous:
        """Both together, as the rest of the body sees them."""
        inner, outer = self.intracellular, self.extracellular
        return Fibrous(inner.along + outer.along, inner.across + outer.across)


MYOCARDIUM = Bidomain()


def compound(ratio: float, factor: float) -> Fibrous:
    """The source tensor f_T G(R_c σ_iT, σ_iT) of Potse et al. 2009, equation 5.

    A `ratio` R_c of 1 is isotropic, and 10 is the intracellular anisotropy alone.
    """
    across = factor * MYOCARDIUM.intracellular.across
    return Fibrous(ratio * across, across)


COMPOUND = compound(5.8, 1.36)
"""The `dipole` conductor's sources, as fitted by `experiments/torso_default.py`."""
