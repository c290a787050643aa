"""What a training set is made of, and the TOML file that says so."""

import tomllib
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from calib.population.prior import PATTERNS, Prior
from calib.training.heart_files import HeartFile
from forward.anatomy.building.chambers import SPACING_MM
from forward.anatomy.heart import LAYER_MM, LAYER_RANGE_MM
from forward.errors import InputError, existing_file
from forward.presets import get_preset
from forward.support.checks import Default, check_choice, check_keys, check_number
from forward.support.tables import decode_text
from forward.tissue.conduction import HIGHEST_DIFFUSIVITY
from forward.torso.contract import CONDUCTORS

DOMAINS = ("myo", "lv", "rv")
DOMAIN_SYMBOLS = {"myo": "cMyo", "lv": "cLV", "rv": "cRV"}
MOST_SIMULATIONS = 10_000_000
MOST_PRIOR_BEATS = 2_000_000
MOST_HEARTS = 1000
SAMPLINGS = ("uniform", "log-uniform", "layers-first")
KEEPABLE = ("ecg", "activation")
LATER_KEYS = {"prior": None, "layer_mm": LAYER_MM, "outflow": None, "full_beat": False}
"""The keys that version 0.1.0 lacks. With these values they are not stored, so that it reads on."""

_FOR_LABELS = 'add keep = ["ecg"] and a table [prior]'


@dataclass(frozen=True)
class Variation:
    """Standard deviations of what a real patient has and the scouts cannot know.

    Attributes:
        rotation_deg, shift_mm: Of the heart in the torso, about and along each axis.
        fibre_angle_deg: Of the helix angle, about 70°.
        site_mm, onset_ms: Of each early site's position along each axis, and of its onset.
        noise_mv: White noise on the ECG.
        qrs_ms, axis_deg: Errors of measurement, added to the features.
        layer_mm: Of the fast layers' thickness, about the recipe's.
    """

    rotation_deg: float = 0.0
    shift_mm: float = 0.0
    fibre_angle_deg: float = 0.0
    site_mm: float = 0.0
    onset_ms: float = 0.0
    noise_mv: float = 0.0
    qrs_ms: float = 0.0
    axis_deg: float = 0.0
    layer_mm: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_number(f"variation.{name}", value, 0, 45)


@dataclass(frozen=True)
class Recipe:
    """A training set: `simulations` beats, shared evenly among the `hearts`.

    Attributes:
        hearts: How many to generate, or the user's own: each a path or a `HeartFile`.
        seed: Fixes generated hearts as well as the sampling, so two seeds share no heart.
        conductor: By default, the preset's.
        ranges: Lowest and highest mm²/s of any of `myo`, `lv` and `rv`; by default the preset's.
        sampling: `uniform` or `log-uniform` over the values with cMyo the least, by default as
            the preset has it; or `layers-first`: cLV and cRV uniform, then cMyo up to the lesser.
        keep: `ecg` and `activation`, if they are wanted beside the features.
        prior: With it, the beats are physiological ones, and the `variation`, `ranges` and
            `sampling` of a regression's set do not apply. They train a posterior or, if the `ecg`
            is kept, are labelled ECGs of the learned `Population`.
        layer_mm: Thickness of every heart's fast endocardial layers. Among labelled ECGs it
            varies, about this if it is given and else about the learned median.
        outflow: Whether to add generic outflow tracts to every heart's base. By default, only
            for labelled ECGs.
        full_beat: Whether labelled ECGs go on through the T wave.
    """

    simulations: int
    hearts: int | tuple[HeartFile, ...]
    preset: str = "clinical"
    seed: int = 0
    spacing_mm: float = SPACING_MM
    variation: Variation = field(default_factory=Variation)
    conductor: str | None = None
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    sampling: str | None = None
    keep: tuple[str, ...] = ()
    prior: Prior | None = None
    layer_mm: float = Default(LAYER_MM)
    outflow: bool | None = None
    full_beat: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.hearts, list | tuple):
            given = (h if isinstance(h, HeartFile) else HeartFile(str(h)) for h in self.hearts)
            object.__setattr__(self, "hearts", tuple(given))
        check_number("hearts", self.heart_count, 1, MOST_HEARTS, whole=True)
        most = MOST_SIMULATIONS if self.prior is None else MOST_PRIOR_BEATS
        check_number("simulations", self.simulations, self.heart_count, most, whole=True)
        check_number("seed", self.seed, 0, 2**32, whole=True)
        check_number("spacing_mm", self.spacing_mm, 0.5, 4)
        check_number("layer_mm", self.layer_mm, *LAYER_RANGE_MM)
        if not isinstance(self.layer_mm, Default):
            object.__setattr__(self, "layer_mm", float(self.layer_mm))
        for name in ("outflow", "full_beat"):
            if not isinstance(value := getattr(self, name), bool | None):
                raise InputError(f"{name} is {value!r}. Give true or false.")
        get_preset(str(self.preset))
        for name, choices in (("conductor", tuple(CONDUCTORS)), ("sampling", SAMPLINGS)):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        keep = self.keep if isinstance(self.keep, list | tuple) else [self.keep]
        for name in keep:
            check_choice("keep", name, ("features", *KEEPABLE))
        object.__setattr__(self, "keep", tuple(name for name in KEEPABLE if name in keep))
        object.__setattr__(self, "ranges", _checked_ranges(self.ranges))
        if (self.limits[0] >= self.limits[1]).any():
            raise InputError(
                "the ranges leave no room for myo to be the slowest. Let the range of myo start "
                "below the ends of lv and rv."
            )
        if self.prior is not None:
            _check_for_prior(self)
        if self.full_beat and not self.is_labelled:
            raise InputError(f"full_beat is for labelled ECGs. Remove it, or {_FOR_LABELS}.")

    @property
    def heart_count(self) -> int:
        """How many hearts the set has, whether generated or the user's own."""
        return len(self.hearts) if isinstance(self.hearts, tuple) else self.hearts

    @property
    def adds_outflow(self) -> bool:
        """Whether the hearts get outflow tracts, be `outflow` given or not."""
        return self.is_labelled if self.outflow is None else self.outflow

    @property
    def is_labelled(self) -> bool:
        """Whether the set is one of labelled ECGs, which trains no model of ours."""
        return self.prior is not None and "ecg" in self.keep

    @property
    def limits(self) -> np.ndarray:
        """(2, 3) the lowest and highest cMyo, cLV and cRV, given that cMyo is the least."""
        default = get_preset(self.preset).diffusivity_range
        low, high = np.array([self.ranges.get(name, default) for name in DOMAINS], float).T
        return np.array([np.maximum(low, low[0]), [high.min(), *high[1:]]])

    def rows_of(self, heart: int) -> int:
        """How many of the simulations fall to heart number `heart`."""
        return len(range(heart, self.simulations, self.heart_count))

    def stored(self) -> dict[str, Any]:
        """The recipe as a dictionary for `recipe_from`, with a digest in place of each path."""
        hearts = self.hearts
        if isinstance(hearts, tuple):
            hearts = tuple(heart.anonymous() for heart in hearts)
        stored = asdict(replace(self, hearts=hearts))
        for heart in stored["hearts"] if isinstance(hearts, tuple) else ():
            if heart["voxel_size_mm"] is None:
                del heart["voxel_size_mm"]  # as in the sets of version 0.2.0
        if not self.variation.layer_mm:
            del stored["variation"]["layer_mm"]
        for name, default in LATER_KEYS.items():
            if stored[name] == default:
                del stored[name]
        if self.prior is not None:
            kept = self.prior.given
            stored["prior"] = {name: each for name, each in stored["prior"].items() if name in kept}
        if self.prior is not None and not isinstance(self.layer_mm, Default):
            stored["layer_mm"] = self.layer_mm
        return stored


def read_recipe(path: str | Path) -> Recipe:
    """Read a TOML file whose keys are the fields of `Recipe`. Paths start at its folder."""
    path = existing_file(path, "recipe")
    text = decode_text(path.read_bytes()) if path.stat().st_size < 2**20 else None
    if text is None:
        raise InputError(f"{path} is not a recipe. Give a TOML text file.")
    try:
        recipe = recipe_from(tomllib.loads("\n".join(text.splitlines())))
        if isinstance(recipe.hearts, tuple):
            found = tuple(each for h in recipe.hearts for each in h.found_from(path.parent))
            recipe = replace(recipe, hearts=found)
        return recipe
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def recipe_from(table: dict[str, Any]) -> Recipe:
    """Build a recipe from nested dictionaries."""
    variation = table.get("variation", {})
    if not isinstance(variation, dict):
        raise InputError("variation is not a table. Write it as [variation].")
    check_keys(table, Recipe)
    check_keys(variation, Variation)
    if missing := [key for key in ("simulations", "hearts") if key not in table]:
        raise InputError(f"{missing[0]} is missing. Add a line such as {missing[0]} = 100.")
    values: dict[str, Any] = {**table, "variation": Variation(**variation)}
    if (prior := table.get("prior")) is not None:
        if not isinstance(prior, dict):
            raise InputError("prior is not a table. Write it as [prior].")
        check_keys(prior, Prior)
        values["prior"] = Prior(**prior)
    if isinstance(hearts := table["hearts"], str | dict):
        hearts = [hearts]
    if isinstance(hearts, list | tuple):
        values["hearts"] = tuple(map(_heart_from, hearts))
    return Recipe(**values)


def _check_for_prior(recipe: Recipe) -> None:
    plain = Recipe(1, 1)
    for name in ("variation", "ranges", "sampling"):
        if getattr(recipe, name) != getattr(plain, name):
            raise InputError(f"{name} is for a regression's set. Remove it, or remove [prior].")
    if not recipe.is_labelled:
        _check_for_posterior(recipe)
    if recipe.preset != "clinical" or recipe.conductor == "epicardial":
        raise InputError(
            "a prior needs the clinical preset, and sources inside the muscle. Remove the lines "
            "that set the preset and the conductor."
        )


def _check_for_posterior(recipe: Recipe) -> None:
    assert recipe.prior is not None
    if recipe.keep:
        raise InputError('with [prior], the maps are kept only beside the ECGs. Add "ecg" to keep.')
    for name in PATTERNS:
        # A posterior must have seen every pattern.
        check_number(f"prior.{name}", getattr(recipe.prior, name), 0.001, 1000)


def _heart_from(entry: Any) -> HeartFile:
    entry = entry if isinstance(entry, dict) else {"file": entry}
    check_keys(entry, HeartFile)
    if "file" not in entry:
        raise InputError('a heart has no file. Add a line such as file = "heart.nii.gz".')
    return HeartFile(**entry)


def _checked_ranges(ranges: Any) -> dict[str, tuple[float, float]]:
    if not isinstance(ranges, dict):
        raise InputError("ranges is not a table. Write [ranges], then myo = [100, 2000].")
    for name, ends in ranges.items():
        check_choice("a key of ranges", name, DOMAINS)
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError(f"ranges.{name} is {ends!r}. Give [lowest, highest] in mm²/s.")
        for end in ends:
            check_number(f"an end of ranges.{name}", end, 10, int(HIGHEST_DIFFUSIVITY))
        if ends[0] >= ends[1]:
            raise InputError(f"ranges.{name} is {ends!r}. Give the lower end, then a higher one.")
    return {name: (ends[0], ends[1]) for name, ends in ranges.items()}
