"""How long one heart's action potentials last, whichever cell model makes them."""

from dataclasses import dataclass, replace

import numpy as np

from forward.errors import InputError

RECOVERED = 0.1
"""A cell has repolarised when v falls through this, 10 mV above rest. That ends its APD90."""

APD_RANGE_MS = (100.0, 650.0)
SLOWING_RANGE = (1.0, 12.0)


@dataclass(frozen=True, eq=False, repr=False)
class Repolarisation:
    """The action potentials of one heart, for a `Conduction`. `calibrate` fits one to a T wave.

    Attributes:
        apd_ms: (n,) the APD90 that each node's cell would have alone. Coupling evens them out.
        slowing: How many times more slowly than published a Mitchell-Schaeffer cell falls from
            its plateau. It widens the T wave. Other cells keep their own shape.
        rr_ms: The cycle at which they last that long, if it is known. At other rates of a pacing
            protocol, they follow the cell's restitution.
    """

    apd_ms: np.ndarray
    slowing: float = 1.0
    rr_ms: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "apd_ms", durations := np.array(self.apd_ms, np.float32))
        low, high = APD_RANGE_MS
        if durations.ndim != 1 or not np.all((low <= durations) & (durations <= high)):
            raise InputError(
                f"`apd_ms` cannot be used. Give one duration of {low:g} to {high:g} ms for each "
                "node of the heart."
            )
        low, high = SLOWING_RANGE
        if not low <= self.slowing <= high:
            raise InputError(f"`slowing` is {self.slowing:g}. Give {low:g} to {high:g}.")
        if self.rr_ms is not None and not self.rr_ms > APD_RANGE_MS[0]:
            raise InputError(f"`rr_ms` is {self.rr_ms:g}. Give the time between beats in ms.")

    @property
    def rested(self) -> "Repolarisation":
        """The same durations for one beat, whose cells start from a long rest."""
        return replace(self, rr_ms=None)

    def __repr__(self) -> str:
        return f"Repolarisation({len(self.apd_ms)} nodes, median {np.median(self.apd_ms):.0f} ms)"
