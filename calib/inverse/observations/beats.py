"""The beats of one person, as they are given and as they are measured."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from calib.ecg.measurement import Measurement, measure
from calib.inverse.observations.pacing import PacingLead, parse_paced_at
from calib.population.prior import FOCAL, pattern_index
from forward.errors import InputError, check_type

MOST_BEATS = 24
"""Of one person in one fit."""


@dataclass(frozen=True, eq=False)
class Beat:
    """A further beat of the same person, for `calibrate`.

    Attributes:
        ecg: From `read_ecg`.
        beat_at, pattern, paced_at: As `calibrate` takes them for its main beat.
    """

    ecg: xr.DataArray
    beat_at: float | None = None
    pattern: str = "auto"
    paced_at: str | None = None

    def __post_init__(self) -> None:
        check_type(self.ecg, xr.DataArray, "ecg", "calib.read_ecg")
        check_type(self.paced_at, str | None, "paced_at", "a text such as 'rv' or '40,-60,-55'")
        given = pattern_index(self.pattern)
        places = () if self.paced_at is None else parse_paced_at(self.paced_at)
        if given is not None and places and (given == FOCAL) == (places == ("his",)):
            raise InputError(
                f"A beat that is paced at {self.paced_at} cannot have the pattern {self.pattern}. "
                "Leave `pattern` out."
            )


class ObservedBeat(NamedTuple):
    """A beat as a device would measure it, with its place in `PATTERNS` and its leads if known."""

    measured: Measurement
    pattern: int | None = None
    paced_at: tuple[str | PacingLead, ...] = ()

    @property
    def is_usual(self) -> bool | None:
        """Whether it is the commonest of its strip's beats; None if there are too few to tell."""
        groups = self.measured.beat_groups
        if not groups or len(groups[0].times_s) <= 2:
            return None
        return _holds(self.measured, groups[0].times_s)


def observe(main: Beat, others: Iterable[Beat], all_beats: bool) -> tuple[ObservedBeat, ...]:
    """The main beat, then with `all_beats` its strip's other groups, and then the `others`."""
    given = [_observed(main)]
    for each in others:
        check_type(each, Beat, "beats", "calib.Beat, in a list")
        found = _observed(each)
        if any(found.measured.beat.equals(known.measured.beat) for known in given):
            raise InputError(
                f"Beat {len(given)} of `beats` is one that was already given, and would count "
                "twice. Remove it, or choose another with its beat_at."
            )
        given.append(found)
    groups = given[0].measured.beat_groups if all_beats else ()
    rest = [measure(main.ecg, beat_at=each.times_s[0]) for each in groups]
    rest = [x for x in rest if not any(x.beat.equals(known.measured.beat) for known in given)]
    if len(given) + len(rest) > MOST_BEATS:
        raise InputError(
            f"There are {len(given) + len(rest)} beats. Give at most {MOST_BEATS} of one person."
        )
    return (given[0], *map(ObservedBeat, rest), *given[1:])


def _observed(beat: Beat) -> ObservedBeat:
    places = () if beat.paced_at is None else parse_paced_at(beat.paced_at)
    return ObservedBeat(
        measure(beat.ecg, beat_at=beat.beat_at), pattern_index(beat.pattern), places
    )


def _holds(measured: Measurement, times_s: tuple[float, ...]) -> bool:
    after_ms = 1000 * np.array(times_s) - measured.onset_ms
    return bool(((after_ms >= 0) & (after_ms <= measured.qrs_ms)).any())
