"""Several blocks of parameters as one vector."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np
from scipy.linalg import block_diag

from calib.inverse.findings import Findings
from calib.inverse.parameters.contract import ParameterBlock, Penalty
from calib.inverse.surrogate.arrival import Arrival
from calib.inverse.surrogate.inputs import Inputs

AnyBlock = TypeVar("AnyBlock", bound=ParameterBlock)


@dataclass(frozen=True, eq=False)
class Parameters:
    """One block of each fitted kind. A step or a gradient lists their entries in this order."""

    blocks: tuple[ParameterBlock, ...]

    def __getitem__(self, kind: type[AnyBlock]) -> AnyBlock:
        return next(block for block in self.blocks if isinstance(block, kind))

    def replaced(self, *new: ParameterBlock) -> "Parameters":
        """The parameters with each `new` block in the place of the one of its kind."""
        by_kind = {type(block): block for block in new}
        return Parameters(tuple(by_kind.get(type(block), block) for block in self.blocks))

    def entries(self, kind: type[ParameterBlock]) -> slice:
        """Where the block of this `kind` lies in a step."""
        return self._entries[self.blocks.index(self[kind])]

    @cached_property
    def scales(self) -> np.ndarray:
        """(size,) a typical change of each parameter."""
        return np.concatenate([block.scales for block in self.blocks])

    def moved(self, step: np.ndarray) -> "Parameters":
        """The parameters one `step` (size,) away."""
        parts = zip(self.blocks, self._entries, strict=True)
        return Parameters(tuple(block.moved(step[entries]) for block, entries in parts))

    @cached_property
    def inputs(self) -> Inputs:
        """The surrogate's inputs, with every block's values applied."""
        return reduce(lambda inputs, block: block.applied(inputs), self.blocks, Inputs())

    @cached_property
    def penalty(self) -> Penalty:
        """The prior of all the blocks, which are independent."""
        parts = [block.penalty() for block in self.blocks]
        residuals = np.concatenate([part.residuals for part in parts])
        return Penalty(residuals, block_diag(*(part.slopes for part in parts)))

    def slopes(
        self, of: Callable[[ParameterBlock], np.ndarray | None]
    ) -> list[tuple[slice, np.ndarray]]:
        """The entries and the derivatives of each block for which `of` gives any."""
        parts = zip(self._entries, map(of, self.blocks), strict=True)
        return [(entries, slopes) for entries, slopes in parts if slopes is not None]

    def time_slopes(self, arrival: Arrival) -> tuple[np.ndarray, np.ndarray]:
        """The entries (k,) that move the activation times, and the times' derivatives (n, k)."""
        entries, direct = zip(*self.slopes(lambda block: block.time_slopes(arrival)), strict=True)
        return np.r_[entries], arrival.carried(list(direct))

    def reported(self, findings: Findings) -> Findings:
        """`findings` with every block's part of them."""
        return reduce(lambda so_far, block: block.reported(so_far), self.blocks, findings)

    @cached_property
    def _entries(self) -> list[slice]:
        ends = accumulate((len(block.scales) for block in self.blocks), initial=0)
        return [slice(*pair) for pair in pairwise(ends)]
