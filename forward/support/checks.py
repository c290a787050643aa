"""Checks of the keys and values in a recipe."""

import math
from dataclasses import fields
from typing import Any

from forward.errors import InputError


class Default(float):
    """A field's default, which can be told from the same number given by a user."""


def check_keys(given: dict[str, Any], kind: type) -> None:
    """Fail if `given` has a key that is no field of the dataclass `kind`."""
    known = [entry.name for entry in fields(kind)]
    if unknown := [key for key in given if key not in known]:
        raise InputError(f"there is no key {unknown[0]!r}. Choose among {', '.join(known)}.")


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> None:
    """Fail unless `value` is one of `choices`."""
    if value not in choices:
        raise InputError(f"{name} is {value!r}. Choose among {', '.join(choices)}.")


def check_number(name: str, value: Any, low: float, high: float, whole: bool = False) -> None:
    """Fail unless `value` is a number from `low` to `high`, and `whole` if that is asked."""
    is_number = isinstance(value, int if whole else int | float) and not isinstance(value, bool)
    if not is_number or not math.isfinite(value) or not low <= value <= high:
        kind = "whole number" if whole else "number"
        raise InputError(f"{name} is {value!r}. Give a {kind} from {low:,} to {high:,}.")
