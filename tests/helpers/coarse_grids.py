"""Make whatever a test runs quick, without changing its words."""

from dataclasses import replace

import calib
import forward
from calib.cohort import one_patient
from calib.training import rows
from forward import preparation

SPACING_MM = 4.0
ROWS = 45


def coarsen(monkeypatch):
    """From here on, every grid is coarse and every recipe short."""

    def coarse(function):
        def call(*arguments, **keywords):
            if keywords.get("conductor") == "lead-field":
                keywords["torso_spacing_mm"] = 15
            return function(*arguments, **keywords | {"spacing_mm": SPACING_MM})

        return call

    for module, name in (
        (forward, "make_heart"),
        (forward, "read_heart"),
        (forward, "prepare_patient"),
        (preparation, "prepare_patient"),
        # Imported later, these would keep the coarse function for every other test.
        (one_patient, "prepare_patient"),
        (rows, "prepare_patient"),
    ):
        monkeypatch.setattr(module, name, coarse(getattr(module, name)))
    read_recipe = calib.read_recipe

    def short_recipe(path):
        recipe = read_recipe(path)
        hearts = 2 if isinstance(recipe.hearts, int) else recipe.hearts
        count = ROWS if recipe.prior is None else 3 * ROWS
        return replace(recipe, hearts=hearts, simulations=count, spacing_mm=SPACING_MM)

    monkeypatch.setattr(calib, "read_recipe", short_recipe)
