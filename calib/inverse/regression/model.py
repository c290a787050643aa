"""The regression from normalised QRS duration and axis to diffusivities, with its intervals."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.resources import as_file, files
from pathlib import Path

import numpy as np
import xarray as xr

from calib.inverse.regression.mars import Splines
from calib.inverse.regression.polynomial import Polynomial
from calib.training.recipe import DOMAINS, Recipe, recipe_from
from calib.training.set_file import checked
from forward.presets import Preset, get_preset
from forward.support.store import read_dataset, write_dataset

FITS = {"joint": 2, "duration": 1}
"""The model's two regressions, and how many of the features each uses."""

_POLYNOMIAL = ("box", "degrees", "coefficients")
_SPLINES = ("hinges", "coefficients", "box")
# Enough for ten errors beyond each end of a 90 % interval.
_NEIGHBOURS = 200
_INTERVAL_PERCENT = (5, 95)
# An axis outside these percentiles of similar beats is out of reach. They are a judgement.
_REACH_PERCENT = (1, 99)


@dataclass(frozen=True, eq=False)
class Prediction:
    """The regression's cMyo, cLV and cRV in mm²/s and their 90 % interval, each (3,)."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def bounds(self) -> np.ndarray:
        """(2, 3) the lower and the upper ends of the intervals."""
        return np.array([self.low, self.high])


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A trained regression from QRS duration and axis to diffusivities.

    `train` and `read_model` make one.

    `dataset` is the training set, with the `features` that were regressed and, for each of
    `FITS`, the residuals on held-out hearts. It has the terms of a polynomial or of MARS too.
    Boosting, and MARS from version 0.1.0, are fitted again from the table when first used.
    """

    dataset: xr.Dataset
    _fitted: dict[str, Callable[[np.ndarray], np.ndarray]] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return f"Model({self.preset.name} preset, {self.dataset.sizes['row']} simulations)"

    @property
    def preset(self) -> Preset:
        """The preset that the model was trained with."""
        return get_preset(json.loads(self.dataset.attrs["preset"])["name"])

    @property
    def limits(self) -> np.ndarray:
        """(2, 3) the lowest and highest diffusivities that it was trained on, in mm²/s."""
        return recipe_of(self.dataset).limits

    @property
    def normalised_features(self) -> np.ndarray:
        """(rows, 2) the training beats' normalised duration and axis."""
        durations, axes = self.dataset.features.values.T
        return np.column_stack([self.preset.from_scale(durations), axes])

    def save(self, path: str | Path) -> None:
        """Write the model as netCDF-4."""
        write_dataset(self.dataset, path, "model", format_version=1)

    def covers_axis(self, normalised: np.ndarray) -> bool:
        """Whether training beats of about this duration ever had this axis."""
        point, table = to_features(normalised, self.preset), self.dataset.features.values
        axes = table[_nearest(table[:, :1], point[:1]), 1]
        low, high = np.percentile(axes, _REACH_PERCENT)
        return bool(low <= point[1] <= high)

    def predict(self, normalised: np.ndarray, use_axis: bool = True) -> Prediction:
        """Estimate from the normalised duration and axis (2,), or from the duration alone.

        The interval is the spread of held-out errors among the most similar training beats.
        """
        fit, preset, limits = "joint" if use_axis else "duration", self.preset, self.limits
        point = to_features(normalised, preset)[: FITS[fit]]
        value = constrain(self._regression(fit)(point[None])[0], preset.to_scale(limits))
        similar = _nearest(self.dataset.features.values[:, : FITS[fit]], point)
        errors = self.dataset[f"{fit}_residuals"].values[similar]
        low, high = preset.from_scale(value + np.percentile(errors, _INTERVAL_PERCENT, axis=0))
        return Prediction(*(c.clip(*limits) for c in (preset.from_scale(value), low, high)))

    def _regression(self, fit: str) -> Callable[[np.ndarray], np.ndarray]:
        stored = self.dataset
        if stored.attrs["regressor"] == "polynomial":
            return Polynomial(*(stored[f"{fit}_{part}"].values for part in _POLYNOMIAL))
        if f"{fit}_hinges" in stored:
            return Splines(*(stored[f"{fit}_{part}"].values for part in _SPLINES))
        if fit not in self._fitted:
            from calib.inverse.regression.regressors import make_regressor

            features = stored.features.values[:, : FITS[fit]]
            targets = self.preset.to_scale(stored.diffusivity.values)
            regressor = make_regressor(stored.attrs["regressor"])
            self._fitted[fit] = regressor.fit(features, targets).predict
        return self._fitted[fit]


def checked_regression(stored: xr.Dataset, path: str | Path) -> Model:
    """The model in what was read from `path`, unless a part of it is missing."""
    parts = ["residuals", *(_POLYNOMIAL if stored.attrs.get("regressor") == "polynomial" else ())]
    needed = ["features", "diffusivity", *(f"{fit}_{part}" for fit in FITS for part in parts)]
    return Model(checked(stored, path, needed))


def recipe_of(stored: xr.Dataset) -> Recipe:
    """The recipe of a training set or a model."""
    return recipe_from(json.loads(stored.attrs["recipe"]))


def shipped_model(preset: Preset) -> Model:
    """The model that comes with the package, trained on generated hearts."""
    with as_file(files("calib") / "models" / f"{preset.name}.nc") as path:
        return checked_regression(read_dataset(path, "model"), path)


def to_features(normalised: np.ndarray, preset: Preset) -> np.ndarray:
    """(..., 2) the regressor's inputs: normalised duration on the preset's scale, and axis."""
    return np.stack([preset.to_scale(normalised[..., 0]), normalised[..., 1]], axis=-1)


def constrain(values: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Bring (..., 3) values within `limits` (2, 3), with neither layer slower than muscle."""
    values = values.clip(*limits)
    values[..., DOMAINS.index("myo")] = values.min(axis=-1)
    return values


def _nearest(table: np.ndarray, point: np.ndarray) -> np.ndarray:
    point = point.clip(table.min(axis=0), table.max(axis=0))
    distance = np.sum(((table - point) / np.maximum(table.std(axis=0), 1e-9)) ** 2, axis=1)
    return np.argsort(distance, kind="stable")[:_NEIGHBOURS]
