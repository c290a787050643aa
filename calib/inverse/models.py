"""Train or read a model of either kind: a regression, or a posterior."""

from collections.abc import Callable
from pathlib import Path

import xarray as xr

from calib.inverse.posterior.model import PosteriorModel, checked_posterior
from calib.inverse.regression.model import Model, checked_regression
from calib.training.set_file import is_labelled, is_of_prior
from forward.errors import InputError, check_type
from forward.support.store import read_dataset


def train(
    training_set: xr.Dataset,
    regressor: str = "polynomial",
    *,
    degree: int | None = None,
    epochs: int | None = None,
    seed: int = 0,
    progress: Callable[[int], None] | None = None,
) -> Model | PosteriorModel:
    """Fit a model to a set that `generate` made: a posterior if its recipe has a prior.

    Args:
        regressor: Of a regression: `polynomial`, `mars` or `boosting`.
        degree: Of the polynomial; by default 7.
        epochs: How many passes a posterior makes over its set; by default 14.
        seed: Of a posterior's first weights, and of the order of its rows.
        progress: Called with each count of a regression's held-out rows, of which there are two
            per usable row, or of a posterior's passes.
    """
    check_type(training_set, xr.Dataset, "training_set", "calib.read_training_set")
    if is_labelled(training_set):
        raise InputError(
            "This is a set of labelled ECGs, for networks of your own. To train a posterior, "
            "generate a set whose recipe keeps nothing."
        )
    if not is_of_prior(training_set):
        from calib.inverse.regression.training import train_regression

        if epochs is not None:
            raise InputError("This set trains a regression, which has no `epochs`. Leave that out.")
        return train_regression(training_set, regressor, degree=degree, progress=progress)
    from calib.inverse.posterior.training import EPOCHS, train_posterior

    if regressor != "polynomial" or degree is not None:
        raise InputError(
            "This set trains a posterior, which has no `regressor` or `degree`. Leave them out."
        )
    return train_posterior(training_set, EPOCHS if epochs is None else epochs, seed, progress)


def read_model(path: str | Path) -> Model | PosteriorModel:
    """Read a model that its `save` wrote."""
    stored = read_dataset(path, "model")
    return (checked_posterior if is_of_prior(stored) else checked_regression)(stored, path)
