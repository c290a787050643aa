"""What a training set is made of, and the TOML file that says so."""

import math
import tomllib
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from forward.anatomy.chambers import SPACING_MM
from forward.errors import InputError, existing_file
from forward.presets import get_preset
from forward.tables import decode_text

MOST_SIMULATIONS = 10_000_000


@dataclass(frozen=True)
class Variation:
    """Standard deviations of what a real patient has and the scouts cannot know.

    Attributes:
        rotation_deg, shift_mm: Of the heart in the torso, about and along each axis.
        fibre_angle_deg: Of the helix angle, about 70°.
        site_mm, onset_ms: Of each early site's position along each axis, and of its onset.
        noise_mv: White noise on the ECG.
        qrs_ms, axis_deg: Errors of measurement, added to the features.
    """

    rotation_deg: float = 0.0
    shift_mm: float = 0.0
    fibre_angle_deg: float = 0.0
    site_mm: float = 0.0
    onset_ms: float = 0.0
    noise_mv: float = 0.0
    qrs_ms: float = 0.0
    axis_deg: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            _check_number(f"variation.{name}", value, 0, 45)


@dataclass(frozen=True)
class Recipe:
    """A training set: `simulations` beats, shared evenly among `hearts` generated hearts.

    The seed fixes the hearts as well as the sampling, so two seeds share no heart.
    """

    simulations: int
    hearts: int
    preset: str = "clinical"
    seed: int = 0
    spacing_mm: float = SPACING_MM
    variation: Variation = field(default_factory=Variation)

    def __post_init__(self) -> None:
        _check_number("hearts", self.hearts, 1, 1000, whole=True)
        _check_number("simulations", self.simulations, self.hearts, MOST_SIMULATIONS, whole=True)
        _check_number("seed", self.seed, 0, 2**32, whole=True)
        _check_number("spacing_mm", self.spacing_mm, 0.5, 4)
        get_preset(str(self.preset))


def read_recipe(path: str | Path) -> Recipe:
    """Read a TOML file whose keys are the fields of `Recipe`, and of `Variation` in its table."""
    path = existing_file(path, "recipe")
    text = decode_text(path.read_bytes()) if path.stat().st_size < 2**20 else None
    if text is None:
        raise InputError(f"{path} is not a recipe. Give a TOML text file.")
    try:
        return recipe_from(tomllib.loads("\n".join(text.splitlines())))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def recipe_from(table: dict[str, Any]) -> Recipe:
    """Build a recipe from nested dictionaries."""
    variation = table.get("variation", {})
    if not isinstance(variation, dict):
        raise InputError("variation is not a table. Write it as [variation].")
    for given, kind in ((table, Recipe), (variation, Variation)):
        known = [entry.name for entry in fields(kind)]
        if unknown := [key for key in given if key not in known]:
            raise InputError(f"there is no key {unknown[0]!r}. Choose among {', '.join(known)}.")
    if missing := [key for key in ("simulations", "hearts") if key not in table]:
        raise InputError(f"{missing[0]} is missing. Add a line such as {missing[0]} = 100.")
    values: dict[str, Any] = {**table, "variation": Variation(**variation)}
    return Recipe(**values)


def _check_number(name: str, value: Any, low: float, high: float, whole: bool = False) -> None:
    is_number = isinstance(value, int if whole else int | float) and not isinstance(value, bool)
    if not is_number or not math.isfinite(value) or not low <= value <= high:
        kind = "whole number" if whole else "number"
        raise InputError(f"{name} is {value!r}. Give a {kind} from {low:,} to {high:,}.")
