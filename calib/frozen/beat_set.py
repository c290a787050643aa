"""The table of a prior's set of 0.2.0, whose beats had no conduction system."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from calib.training.prior import beat_set
from calib.training.recipe import Recipe

CHUNK, TIME_STEP_MS = 256, 0.1
RECORDED = ("shapes", "timings", "present", "doubts")
"""The variables that have a value for each of a beat's recordings."""

_DIFFUSIVITY = (("domain",), (3,), np.float32, "mm2 s-1")
_BY_ROW: beat_set.Layout = {
    "pattern": ((), (), np.int8, "1"),
    "diffusivity": _DIFFUSIVITY,
    "driven": _DIFFUSIVITY,
    "paced": _DIFFUSIVITY,
    "qrs_ms": ((), (), np.float32, "ms"),
    "origin": ((), (), np.uint8, "1"),
    "times": (("node",), (128,), np.int16, f"{TIME_STEP_MS} ms"),
    "shapes": (("recording", "lead", "sample"), (4, 8, 40), np.int8, "1/24"),
    "timings": (("recording", "timing"), (4, 4), np.float32, "1"),
    "present": (("recording", "lead"), (4, 8), np.int8, "1"),
    "doubts": (("recording", "doubt"), (4, 2), np.float32, "1"),
}
VARIABLES = ("heart_index", "group_index", "standard", *_BY_ROW, "coordinates", "measures")


def variables(recipe: Recipe, chunks: Iterable[tuple[Any, slice, Any]]) -> dict[str, tuple]:
    """The set's own variables, from the chunks that an unfinished run left."""
    return beat_set.variables(recipe, chunks, _BY_ROW)
