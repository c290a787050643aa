"""The patterns and conditions of a beat, and what a user may change of their population."""

from dataclasses import dataclass

import numpy as np

from forward.errors import InputError
from forward.support.checks import Default, check_number

PATTERNS = ("normal", "left_block", "right_block", "focal")
"""`normal` is any beat that both bundles conduct, and so includes the fascicular blocks."""

NORMAL, LEFT_BLOCK, RIGHT_BLOCK, FOCAL = range(len(PATTERNS))

CONDITIONS = (
    "infarct",
    "anterior_fascicular_block",
    "posterior_fascicular_block",
    "pre_excitation",
)

DIFFUSIVITY_RANGE = (100.0, 8000.0)
"""Of any draw, in mm²/s: what the lattice resolves at 1.5 mm."""

_RANGES = {"c_myo": DIFFUSIVITY_RANGE, "c_layers": DIFFUSIVITY_RANGE, "spread": (0.05, 1)}
_RANGES |= dict.fromkeys(PATTERNS, (0, 1000)) | dict.fromkeys(CONDITIONS, (0, 1))


def pattern_index(name: str) -> int | None:
    """The place in `PATTERNS` of a pattern that a user named, or None for `auto`."""
    if name != "auto" and name not in PATTERNS:
        raise InputError(f"`pattern` is {name!r}. Choose auto or {' or '.join(PATTERNS)}.")
    return None if name == "auto" else PATTERNS.index(name)


@dataclass(frozen=True)
class Prior:
    """How common each kind of beat is, and what is to differ from the learned `Population`.

    From `c_myo` to `electrode_mm`, a number that is given overrides the learned one, and one that
    is left at its default changes nothing.

    Attributes:
        normal, left_block, right_block, focal: How common each pattern is, in any unit.
        c_myo, c_layers: The median diffusivities of the muscle and of both fast layers, in mm²/s.
        spread: The standard deviation of their logarithms.
        site_mm, onset_ms: Those of each fascicle's end, each way, and of its delay.
        rotation_deg, shift_mm: Those of the error of the heart's pose in an atlas torso, about
            and along each axis. They are less where the pose or the torso was measured.
        electrode_mm: That of each electrode's own misplacement, likewise.
        infarct, anterior_fascicular_block, posterior_fascicular_block, pre_excitation: The
            probability of each condition in a `Population`, among the beats that could show it.
    """

    normal: float = 0.38
    left_block: float = 0.16
    right_block: float = 0.16
    focal: float = 0.3
    c_myo: float = Default(400)
    c_layers: float = Default(2300)
    spread: float = Default(0.38)
    site_mm: float = Default(10)
    onset_ms: float = Default(4)
    rotation_deg: float = Default(11)
    shift_mm: float = Default(10)
    electrode_mm: float = Default(8)
    infarct: float = Default(0.15)
    anterior_fascicular_block: float = Default(0.06)
    posterior_fascicular_block: float = Default(0.01)
    pre_excitation: float = Default(0.02)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_number(f"prior.{name}", value, *_RANGES.get(name, (0, 30)))
        if not any(getattr(self, name) for name in PATTERNS):
            raise InputError("every pattern's share is 0. Give one, such as normal = 1.")
        if self.c_layers < self.c_myo:
            raise InputError("prior.c_layers is below prior.c_myo. Give the layers more.")
        if self.anterior_fascicular_block + self.posterior_fascicular_block > 1:
            raise InputError(
                "the two fascicular blocks add up to more than 1, but both at once are a left "
                "block. Lower one of them."
            )

    @property
    def given(self) -> dict[str, float]:
        """The shares of the patterns, and those other fields that were given."""
        return {name: each for name, each in vars(self).items() if not isinstance(each, Default)}

    @property
    def shares(self) -> np.ndarray:
        """(4,) the probability of each of `PATTERNS`."""
        weights = np.array([getattr(self, name) for name in PATTERNS], float)
        return weights / weights.sum()
