"""The rows of a run that other code began, which are kept as a set of their own.

Releases simulate and measure differently, so their rows never share a set.
"""

import json
import re
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

from calib.population.population_file import SHIPPED
from calib.training.checkpoint import FORWARD_MODEL, VERSION, Checkpoint, Identity
from calib.training.recipe import Recipe, recipe_from
from forward.errors import InputError
from forward.presets import Preset
from forward.support.digests import digest

WriteRows = Callable[[Recipe, Checkpoint, str, dict[str, Any], Path], int]
"""Writes a recipe's finished rows, given why the rest are missing and the set's attributes.

It returns how many of them are usable.
"""

_MAKE_ROWS = ("forward", "calib/ecg", "calib/population", "calib/training")


@cache
def rows_digest() -> str:
    """Of the code and weights that make a row, which between releases no version tells apart."""
    root = Path(__file__).parents[2]
    files = (path for folder in _MAKE_ROWS for path in (root / folder).rglob("*"))
    code = sorted(path for path in files if path.suffix in (".py", ".npz"))
    return digest("", [*code, SHIPPED])[:16]


def set_aside(out: Path, then: Identity, rows: Checkpoint, write: WriteRows) -> str | None:
    """Write the `rows` that were meant for `out` beside it, and return a sentence about them.

    `then` is their run's identity. The sentence is None if no row is usable.
    """
    writer, ours = str(then.get(VERSION)), version("ecgcalib")
    refusal = InputError(
        f"{out}.partial holds an unfinished run of ecgcalib {writer}, which this one cannot read. "
        "Finish it with the ecgcalib that began it, or choose another place."
    )
    if not _numbers(writer) or _numbers(writer) > _numbers(ours):
        raise refusal
    endings = (f"-{number}" if number > 1 else "" for number in count(1))
    paths = (out.with_stem(f"{out.stem}-from-{writer}{ending}") for ending in endings)
    kept = next(path for path in paths if not path.exists())
    try:
        stored, settings = _fields_of(Recipe, then), then[FORWARD_MODEL]
        recipe = recipe_from(stored)
    except (InputError, KeyError):
        raise refusal from None
    attributes = {
        "recipe": json.dumps(stored),
        "preset": json.dumps(_fields_of(Preset, settings)),
        "forward_model": json.dumps(settings),
        "rows_version": writer,
    }
    try:
        usable = write(recipe, rows, "The run stopped before these rows.", attributes, kept)
    except (KeyError, ValueError) as error:
        raise error if isinstance(error, InputError) else refusal from None
    if not usable:
        return None
    who = f"ecgcalib {writer}" if writer != ours else f"another build of ecgcalib {writer}"
    taker = "export" if recipe.is_labelled else "train"
    return (
        f"This run was begun by {who}, whose rows may differ from this one's, so it starts again. "
        f"The {usable:,} finished rows are kept in {kept}, a set that {taker} takes."
    )


def _fields_of(kind: type, values: dict[str, Any]) -> dict[str, Any]:
    return {each.name: values[each.name] for each in fields(kind) if each.name in values}


def _numbers(release: str) -> tuple[int, ...]:
    """A version's first three numbers, or none if it is no version."""
    found = re.fullmatch(r"(\d+)\.(\d+)\.(\d+)[\w.+]*", release)
    return tuple(map(int, found.groups())) if found else ()
