"""The record of one heart and one of its beats, and many records as arrays."""

import difflib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from forward.anatomy.heart import Heart
from forward.anatomy.places import SITE_NAMES, site_place
from forward.errors import InputError, check_type
from forward.physiology.parameters import COLUMNS, MEDIANS, PARAMETERS
from forward.tissue.conduction import LATEST_ONSET_MS

ENTRANCES = ("atria", "his", "left_bundle")
"""Where a stimulus can enter the conduction system. Only the atria drive an accessory pathway."""


@dataclass(frozen=True)
class Stimulus:
    """What starts a beat.

    Attributes:
        at: `atria`, whose wave then reaches the His bundle; a lead on the `his` bundle or on the
            `left_bundle` below any block; or a focus or a lead in the muscle, in LPS mm or by
            a name such as `rv_apex` or `rv_outflow_septal`.
        onset_ms: When. The atria's wave needs about 35 ms more to reach the muscle.
    """

    at: str | tuple[float, float, float] = "atria"
    onset_ms: float = 0.0

    def __post_init__(self) -> None:
        if not (isinstance(self.at, str) and self.at in (*ENTRANCES, *SITE_NAMES)):
            place: tuple[Any, ...] = tuple(self.at) if isinstance(self.at, Iterable) else ()
            if len(place) != 3 or not all(_is_number(x) and math.isfinite(x) for x in place):
                raise InputError(
                    f"A stimulus is at {self.at!r}. Give three numbers, LPS in mm, or one of "
                    f"{', '.join((*ENTRANCES, *SITE_NAMES))}."
                )
            object.__setattr__(self, "at", tuple(map(float, place)))
        if not (_is_number(self.onset_ms) and 0 <= self.onset_ms <= LATEST_ONSET_MS):
            raise InputError(
                f"A stimulus starts at {self.onset_ms!r}. Give 0 to {LATEST_ONSET_MS:g} ms."
            )


class HeartParameters(Mapping[str, float]):
    """One person's heart, and what starts and records one of its beats: numbers by name.

    Draw one from `calib.Population`, change it with `replace`, and give it to a `HeartModel`.
    A number that is not given has its textbook value. `PARAMETERS` describes each.

    Args:
        stimuli: What starts the beat. By default the atria do.
    """

    PARAMETERS = PARAMETERS

    def __init__(self, *, stimuli: Iterable[Stimulus] | None = None, **values: float) -> None:
        stimuli = [Stimulus()] if stimuli is None else stimuli
        self.stimuli = (stimuli,) if isinstance(stimuli, Stimulus) else tuple(stimuli)
        if not self.stimuli:
            raise InputError("Nothing starts the beat. Give `stimuli` at least one Stimulus.")
        for each in self.stimuli:
            check_type(each, Stimulus, "stimuli", "forward.Stimulus")
        self._row = MEDIANS.copy()
        for name, value in values.items():
            self._row[_column(name, value)] = value

    def replace(self, **changes: Any) -> Self:
        """A copy with these numbers, or the `stimuli`, changed."""
        return type(self)(**{"stimuli": self.stimuli, **self, **changes})

    @property
    def person(self) -> dict[str, float]:
        """The numbers that all of this person's beats share."""
        return {name: self[name] for name, each in PARAMETERS.items() if each.owner == "person"}

    @property
    def beat(self) -> dict[str, float]:
        """The numbers that, with the `stimuli`, belong to this beat alone."""
        return {name: self[name] for name, each in PARAMETERS.items() if each.owner == "beat"}

    def __getitem__(self, name: str) -> float:
        return float(self._row[COLUMNS[name]])

    def __iter__(self) -> Iterator[str]:
        return iter(PARAMETERS)

    def __len__(self) -> int:
        return len(PARAMETERS)

    def __eq__(self, other: object) -> bool:
        same_start = isinstance(other, HeartParameters) and self.stimuli == other.stimuli
        return same_start and super().__eq__(other)

    def __repr__(self) -> str:
        shown = ", ".join(f"{name}={self[name]:.0f}" for name in ("c_myo", "c_lv", "c_rv"))
        return f"HeartParameters({shown}, ..., stimuli={self.stimuli})"


class Records(NamedTuple):
    """k records as arrays. An onset is infinite for a stimulus that a beat lacks.

    Attributes:
        values: (k, parameters) in the order of `PARAMETERS`.
        entrances_ms: (k, 3) the onset at each of `ENTRANCES`.
        foci_mm, foci_ms: (k, foci, 3) places in the muscle in LPS, and (k, foci) their onsets.
    """

    values: np.ndarray
    entrances_ms: np.ndarray
    foci_mm: np.ndarray
    foci_ms: np.ndarray

    @classmethod
    def sinus(cls, values: np.ndarray) -> Self:
        """The beats that the atria start in hearts with these `values`."""
        count = len(values)
        entrances = np.tile([0, np.inf, np.inf], (count, 1))
        return cls(values, entrances, np.zeros((count, 1, 3)), np.full((count, 1), np.inf))

    @classmethod
    def of(cls, records: Sequence[HeartParameters], heart: Heart) -> Self:
        """The arrays of some `records`, with each named site at its place in `heart`."""
        for record in records:
            check_type(record, HeartParameters, "parameters", "calib.Population().draw")
        count, most = len(records), max(len(each.stimuli) for each in records)
        entrances, onsets = (np.full((count, size), np.inf) for size in (len(ENTRANCES), most))
        places = np.zeros((count, most, 3))
        for beat, record in enumerate(records):
            for index, each in enumerate(record.stimuli):
                if each.at in ENTRANCES:
                    entrance = beat, ENTRANCES.index(str(each.at))
                    entrances[entrance] = min(entrances[entrance], each.onset_ms)
                else:
                    place = site_place(heart, each.at) if isinstance(each.at, str) else each.at
                    places[beat, index], onsets[beat, index] = place, each.onset_ms
        return cls(np.array([each._row for each in records]), entrances, places, onsets)

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        """The records of all the `parts`, which have room for as many foci."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def record(self, beat: int) -> HeartParameters:
        """The record of one of the beats."""
        places: list[Any] = [*ENTRANCES, *map(tuple, self.foci_mm[beat])]
        onsets = np.append(self.entrances_ms[beat], self.foci_ms[beat]).tolist()
        stimuli = [Stimulus(at, ms) for at, ms in zip(places, onsets, strict=True) if ms < np.inf]
        values = dict(zip(PARAMETERS, self.values[beat].tolist(), strict=True))
        return HeartParameters(stimuli=stimuli, **values)

    def part(self, beats: slice | np.ndarray) -> Self:
        """The records of some `beats`."""
        return type(self)(*(rows[beats] for rows in self))

    def columns(self, *names: str) -> np.ndarray:
        """(k, names) the values of these parameters, in float32."""
        return self.values[:, [COLUMNS[name] for name in names]].astype(np.float32)

    def changed(self, **values: float | np.ndarray) -> Self:
        """A copy with these parameters changed, each to one value or to k."""
        rows = self.values.copy()
        for name, value in values.items():
            rows[:, COLUMNS[name]] = value
        return self._replace(values=rows)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _column(name: str, value: float) -> int:
    """The parameter's place in a row, if there is such a parameter and it can have this value."""
    if name not in PARAMETERS:
        near = " or ".join(difflib.get_close_matches(name, PARAMETERS))
        remedy = f"Did you mean {near}?" if near else "HeartParameters.PARAMETERS lists them."
        raise InputError(f"A heart has no parameter {name!r}. {remedy}")
    (low, high), unit = PARAMETERS[name].limits, PARAMETERS[name].unit
    if not (_is_number(value) and low <= value <= high):
        unit = "" if unit == "1" else f" {unit}"
        raise InputError(f"The parameter {name} is {value!r}. Give {low:g} to {high:g}{unit}.")
    return COLUMNS[name]
