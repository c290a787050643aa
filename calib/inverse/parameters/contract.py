"""The protocol of a block of fitted parameters, and the table of the blocks."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from calib.inverse.findings import Findings
from calib.inverse.surrogate.arrival import Arrival
from calib.inverse.surrogate.inputs import Inputs
from calib.inverse.surrogate.model import Surrogate, SurrogateEcg
from calib.inverse.surrogate.target import Target
from forward.support.registry import Registry


@dataclass(frozen=True, eq=False)
class Penalty:
    """A prior at one point, as least-squares `residuals` (r,) and their derivatives.

    Half the sum of their squares is minus the prior's logarithm. `slopes` (r, parameters) are the
    derivatives.
    """

    residuals: np.ndarray
    slopes: np.ndarray


class ParameterBlock(Protocol):
    """One fitted quantity at one value, which never changes: its size, prior, effect and report.

    A beat is made in three stages: activation times, signals, and the gains that they are
    recorded with. A block gives its derivatives for the stages on which it acts directly, and
    inherits None for the others.
    """

    @classmethod
    def start(cls, surrogate: Surrogate, target: Target) -> Self:
        """The block at the centre of its prior, for a fit of this patient to this beat."""
        ...

    @property
    def scales(self) -> np.ndarray:
        """(size,) a typical change of each parameter, by which the search damps its steps."""
        ...

    def moved(self, step: np.ndarray) -> Self:
        """The block one `step` (size,) away, kept within its bounds."""
        ...

    def penalty(self) -> Penalty:
        """The prior at this value."""
        ...

    def applied(self, inputs: Inputs) -> Inputs:
        """The surrogate's `inputs` with this block's effect on them."""
        ...

    def time_slopes(self, arrival: Arrival) -> np.ndarray | None:
        """(nodes, size) the direct derivatives of the activation times in ms."""
        return None

    def signal_slopes(self, signals: SurrogateEcg) -> np.ndarray | None:
        """(samples, leads, size) the signals' derivatives in mV, at fixed activation times."""
        return None

    def gain_slopes(self) -> np.ndarray | None:
        """(12, size) the derivatives of the leads' log gains."""
        return None

    def reported(self, findings: Findings) -> Findings:
        """`findings` with what a result says of this block, beyond the simulated conduction."""
        return findings


PARAMETER_BLOCKS: Registry[type[ParameterBlock]] = Registry(
    "block of parameters",
    {
        "speed": "calib.inverse.parameters.speed:Speed",
        "sites": "calib.inverse.parameters.sites:Sites",
        "pose": "calib.inverse.parameters.pose:Pose",
        "gains": "calib.inverse.parameters.gains:Gains",
    },
)
"""What the waveform fit estimates, in the order in which the blocks are applied."""
