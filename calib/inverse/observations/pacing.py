"""Pacing leads, and the text that says where a beat was paced."""

import math
import re
from dataclasses import dataclass

from forward.errors import InputError
from forward.tissue.conduction import LATEST_ONSET_MS

PACED_AT = ("rv", "biv", "lbb", "his")
"""The places that have a name."""


@dataclass(frozen=True)
class PacingLead:
    """A pacing lead's tip at `position_mm` in LPS, which fires at `onset_ms`."""

    position_mm: tuple[float, float, float]
    onset_ms: float = 0.0

    def __post_init__(self) -> None:
        try:
            x, y, z = map(float, self.position_mm)
        except (TypeError, ValueError):
            x = y = z = math.nan
        if not all(map(math.isfinite, (x, y, z))):
            raise InputError(f"A lead is at {self.position_mm}. Give three numbers, LPS in mm.")
        if not 0 <= self.onset_ms <= LATEST_ONSET_MS:
            raise InputError(
                f"A lead fires at {self.onset_ms:g} ms. Give 0 to {LATEST_ONSET_MS:g} ms."
            )
        object.__setattr__(self, "position_mm", (x, y, z))
        object.__setattr__(self, "onset_ms", float(self.onset_ms))


def parse_lead(text: str, name: str) -> PacingLead:
    """The lead that `X,Y,Z[@MS]` gives. `name` is what an error calls the text."""
    place, delayed, onset = text.partition("@")
    try:
        (x, y, z), onset_ms = map(float, place.split(",")), float(onset) if delayed else 0.0
    except ValueError:
        raise InputError(
            f"{name} cannot be {text!r}. Give x,y,z in LPS mm, and after @ any delay in ms, such "
            "as 40,-60,-55@20."
        ) from None
    return PacingLead((x, y, z), onset_ms)


def parse_paced_at(text: str) -> tuple[str | PacingLead, ...]:
    """The names and leads in a text such as `rv+40,-60,-55@20`."""
    # A plus that follows no finished item is a number's sign.
    items = re.split(r"(?<=[^,@e])\+", "".join(str(text).split()).lower().replace("−", "-"))
    if unknown := [each for each in items if each not in PACED_AT and "," not in each]:
        raise InputError(
            f"`paced_at` cannot be {unknown[0]!r}. Give {', '.join(PACED_AT)} or x,y,z in LPS mm, "
            "and join several by +."
        )
    if {"his", "lbb"} <= set(items):
        raise InputError("`paced_at` has both his and lbb. Give the one that captures.")
    return tuple(each if each in PACED_AT else parse_lead(each, "`paced_at`") for each in items)
