"""What is asked of a prediction: the leads, the heart's own conduction, and a scan."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from calib.inverse.observations.pacing import PacingLead
from forward.errors import InputError

PACINGS = {"rv": "RV apex", "biv": "biventricular", "lbb": "left bundle"}
"""The usual ways to pace, and what each is called."""

# Longer than any beat, so that a sweep of the delay can end in pure pacing.
_LATEST_FUSION_MS = 1000.0


@dataclass(frozen=True)
class PacingRequest:
    """The checked arguments of `predict`. It has a `pacing` or `leads`, and never both."""

    pacing: str | None
    leads: tuple[PacingLead, ...]
    fusion_ms: float | None
    scan: bool


def make_request(
    pacing: str | None = None,
    leads: Iterable[PacingLead | Sequence[float]] = (),
    fusion_ms: float | None = None,
    scan: bool = False,
) -> PacingRequest:
    """Check the arguments of `predict`, before any long work."""
    if not isinstance(leads, Iterable):
        raise InputError("`leads` is not a list. Give a list of leads, even for one.")
    given = tuple(
        lead if isinstance(lead, PacingLead) else PacingLead(lead)  # type: ignore[arg-type]
        for lead in leads
    )
    if pacing is not None and pacing not in PACINGS:
        raise InputError(f"There is no pacing {pacing!r}. Choose {' or '.join(PACINGS)}.")
    if pacing and given:
        raise InputError("`pacing` places its own leads. Give that or `leads`, not both.")
    if not (pacing or given or scan):
        raise InputError("There is nothing to pace with. Give `pacing` or `leads`.")
    if fusion_ms is not None and not 0 <= fusion_ms <= _LATEST_FUSION_MS:
        raise InputError(
            f"The heart's own beat cannot start {fusion_ms:g} ms after the first lead. Give "
            f"`fusion_ms` from 0 to {_LATEST_FUSION_MS:,.0f}."
        )
    return PacingRequest(None if given else pacing or "biv", given, fusion_ms, scan)
