"""Make a `PosteriorModel` from the set of a recipe with a prior."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from calib.inverse.posterior.model import PosteriorModel, packed
from calib.inverse.posterior.plausibility import fit_density
from calib.moved import frozen
from calib.training.prior.beat_set import FEWEST_SIMULATIONS
from calib.training.prior.features import SHAPE_STEP
from calib.training.set_file import is_of_0_2_0
from forward.errors import InputError
from forward.support.checks import check_number

EPOCHS = 14

_DENSITY_ROWS = 60_000


def train_posterior(
    training_set: xr.Dataset,
    epochs: int = EPOCHS,
    seed: int = 0,
    progress: Callable[[int], None] | None = None,
) -> PosteriorModel:
    """Learn the network in so many passes over the set, which `progress` counts."""
    from calib.inverse.posterior import learning

    check_number("`epochs`", epochs, 1, 10_000, whole=True)
    check_number("`seed`", seed, 0, 2**32 - 1, whole=True)
    recorded = training_set.isel(recording=0, missing_dims="ignore")
    whole = np.flatnonzero(recorded.present.values.all(axis=1))
    if len(whole) < FEWEST_SIMULATIONS / 2:
        raise InputError(
            f"The training set is too small. Generate at least {FEWEST_SIMULATIONS} simulations; "
            "a usable posterior needs tens of thousands."
        )
    rows = np.random.default_rng(seed).permutation(whole)[:_DENSITY_ROWS]
    shapes, timings = (recorded[name].values[rows] for name in ("shapes", "timings"))
    density = fit_density(shapes * SHAPE_STEP, timings, seed)
    learner = frozen("learning") if is_of_0_2_0(training_set) else learning
    return packed(learner.learned(training_set, epochs, seed, progress), density, training_set)
