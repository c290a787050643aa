"""Train the regression, and judge it on hearts that it has not seen. No patient is fitted here."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from sklearn.base import clone

from calib.inverse.posterior.model import PosteriorModel
from calib.inverse.regression.model import FITS, Model, constrain
from calib.inverse.regression.regressors import make_regressor
from calib.inverse.regression.samples import Samples, by_domain, samples_of
from calib.training.recipe import DOMAINS
from forward.errors import InputError

RowCounter = Callable[[int], None]

_FEWEST_ROWS = 10
# MARS and boosting take seconds a fit, so their intervals come from this many groups of hearts.
_SLOW_FOLDS = 10


def train_regression(
    training_set: xr.Dataset,
    regressor: str = "polynomial",
    *,
    degree: int | None = None,
    progress: RowCounter | None = None,
) -> Model:
    """Fit a regression for each diffusivity to a set that `generate` made.

    Args:
        regressor: `polynomial`, `mars` or `boosting`.
        degree: Of the polynomial; by default 7.
        progress: Called with each count of held-out rows, of which there are two per usable row.
    """
    estimator, samples = make_regressor(regressor, degree), samples_of(training_set)
    folds = np.unique(samples.hearts, return_inverse=True)[1]
    if regressor != "polynomial":
        folds %= _SLOW_FOLDS
    units = {"units": "ln(mm2 s-1)" if samples.preset.logarithmic else "mm2 s-1"}
    fitted: dict[str, tuple] = {"features": (("row", "feature"), samples.features)}
    for fit, count in FITS.items():
        features = samples.features[:, :count]
        residuals = samples.targets - held_out(estimator, features, samples, folds, progress)
        fitted[f"{fit}_residuals"] = (("row", "domain"), residuals.astype(np.float32), units)
        if regressor == "polynomial":
            polynomial = estimator.fit(features, samples.targets).polynomial_
            fitted |= {
                f"{fit}_box": (("corner", f"{fit}_feature"), polynomial.box),
                f"{fit}_degrees": ((f"{fit}_term", f"{fit}_feature"), polynomial.degrees),
                f"{fit}_coefficients": ((f"{fit}_term", "domain"), polynomial.coefficients, units),
            }
        elif regressor == "mars":
            splines = estimator.fit(features, samples.targets).splines_
            fitted |= {
                f"{fit}_box": (("corner", f"{fit}_feature"), splines.box),
                f"{fit}_hinges": ((f"{fit}_term", "factor", "hinge_part"), splines.hinges),
                f"{fit}_coefficients": ((f"{fit}_term", "domain"), splines.coefficients, units),
            }
    return Model(samples.rows.assign(fitted).assign_attrs(regressor=regressor))


def evaluate(
    training_set: xr.Dataset | PosteriorModel,
    regressor: str = "polynomial",
    *,
    degree: int | None = None,
    normalise: bool = True,
    out: str | Path | None = None,
    progress: RowCounter | None = None,
    draws: int | None = None,
    seed: int = 0,
) -> Any:
    """Leave-one-heart-out RMS error of `myo`, `lv` and `rv`, in percent of their SD.

    Both are taken on the preset's scale, which is logarithmic for `clinical`. The arguments are
    those of `calib.train`, and each usable row is held out once. The folder `out` receives every
    estimate beside its truth, in `evaluation.nc` and `evaluation.png`.

    Given a `PosteriorModel`, it fits one beat of each of so many `draws` from its prior, 300 by
    default, and returns a dataset of their ranks, coverage and errors. `progress` counts those.
    """
    if isinstance(training_set, PosteriorModel):
        from calib.inverse.posterior.evaluation import evaluate_posterior

        if (regressor, degree, normalise) != ("polynomial", None, True):
            raise InputError("A posterior has no `regressor`, `degree` or scouts. Leave them out.")
        return evaluate_posterior(training_set, 1, draws, seed, out, progress)
    if draws is not None:
        raise InputError("A regression is judged on its set's rows. Leave `draws` out.")
    estimator, samples = make_regressor(regressor, degree), samples_of(training_set, normalise)
    if out is not None:
        from calib.output.figures.training import check_pair, save_pair

        check_pair("evaluation", Path(out))
    estimates = held_out(estimator, samples.features, samples, samples.hearts, progress)
    if out is not None:
        save_pair("evaluation", _beside_truth(samples, estimates), Path(out))
    return by_domain(samples.error_percent(estimates))


def _beside_truth(samples: Samples, estimates: np.ndarray) -> xr.Dataset:
    truth = samples.rows.diffusivity
    return xr.Dataset(
        {
            "truth": truth,
            "estimate": truth.copy(data=samples.preset.from_scale(estimates)),
            "heart_index": samples.rows.heart_index,
            "error_percent_of_sd": ("domain", samples.error_percent(estimates)),
        },
        coords={"domain": list(DOMAINS)},
        attrs={"scale": "log" if samples.preset.logarithmic else "linear"},
    )


def held_out(
    estimator: Any,
    features: np.ndarray,
    samples: Samples,
    folds: np.ndarray,
    progress: RowCounter | None = None,
) -> np.ndarray:
    """(rows, 3) each row's estimate by a copy of `estimator` that never saw the row's fold."""
    if len(folds) - np.bincount(folds).max(initial=0) < _FEWEST_ROWS:
        raise InputError(
            "The training set is too small to hold a heart out. Generate at least 2 hearts with "
            f"{_FEWEST_ROWS} simulations each; a usable model needs thousands."
        )
    estimates = np.empty_like(samples.targets)
    for fold in np.unique(folds):
        own = folds == fold
        fitted = clone(estimator).fit(features[~own], samples.targets[~own])
        estimates[own] = fitted.predict(features[own])
        if progress:
            progress(int(own.sum()))
    return constrain(estimates, samples.limits)
