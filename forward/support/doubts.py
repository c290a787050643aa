"""Warnings that weaken a result, as opposed to those that only say what was assumed or repaired."""

from collections.abc import Iterable, Mapping
from typing import Literal, Self, get_args

from forward.support.wording import worded

Severity = Literal["fault", "caution"]
"""The worse first."""


class Doubt(str):
    """A warning that is a reason to doubt a result, and everything that is made from it.

    It is the sentence itself, so whatever hands on its `warnings` hands on its doubts.

    Attributes:
        kind: A short name for programs, such as `arms_swapped`.
        severity: With a `fault`, a result must not be used, and a calibration is not `ok`. With a
            `caution` it is weaker, in the way that the sentence says.
    """

    kind: str
    severity: Severity

    def __new__(cls, message: str, kind: str, severity: Severity) -> Self:
        if severity not in get_args(Severity):
            raise ValueError(f"There is no severity {severity!r}.")
        doubt = super().__new__(cls, message)
        doubt.kind, doubt.severity = kind, severity
        return doubt

    def __reduce__(self) -> tuple[type, tuple[str, ...]]:
        return Doubt, (str(self), self.kind, self.severity)


def fault(kind: str, message: str) -> Doubt:
    """A doubt with which a result must not be used."""
    return Doubt(message, kind, "fault")


def caution(kind: str, message: str) -> Doubt:
    """A doubt that weakens a result."""
    return Doubt(message, kind, "caution")


def doubts_among(warnings: Iterable[str]) -> tuple[Doubt, ...]:
    """Those `warnings` that are doubts, each once, with the faults first."""
    doubts = dict.fromkeys(each for each in warnings if isinstance(each, Doubt))
    return tuple(sorted(doubts, key=lambda each: each.severity != "fault"))


def doubts_as_json(warnings: Iterable[str]) -> list[dict[str, str]]:
    """The doubts among `warnings` as JSON values, worded for the caller."""
    return [
        {"kind": each.kind, "severity": each.severity, "message": worded(each)}
        for each in doubts_among(warnings)
    ]


def with_doubts(warnings: Iterable[str], doubts: Iterable[Mapping]) -> tuple[str, ...]:
    """Stored `warnings`, of which those in `doubts_as_json` are doubts again."""
    typed = {each["message"]: Doubt(**each) for each in doubts}
    return tuple(typed.get(each, each) for each in warnings)
