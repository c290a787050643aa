"""The regression from normalised QRS duration and axis to diffusivities, with its intervals."""

import json
from dataclasses import dataclass
from importlib.resources import as_file, files
from pathlib import Path

import numpy as np
import xarray as xr

from calib.inverse.polynomial import Polynomial
from calib.training.generation import DOMAINS
from forward.presets import Preset, get_preset
from forward.store import read_dataset, write_dataset

FITS = {"joint": 2, "duration": 1}
"""The model's two regressions, and how many of the features each uses."""

_NEIGHBOURS = 200
_INTERVAL_PERCENT = (5, 95)
_REACH_PERCENT = (1, 99)


@dataclass(frozen=True, eq=False)
class Prediction:
    """cMyo, cLV and cRV in mm²/s, each (3,): the estimate and its 90 % interval."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A trained regression. Made by `train` or `read_model`.

    `dataset` is the training set, with the `features` that were regressed and, for each of
    `FITS`, the polynomial and its leave-one-heart-out residuals.
    """

    dataset: xr.Dataset

    def __repr__(self) -> str:
        return f"Model({self.preset.name} preset, {self.dataset.sizes['row']} simulations)"

    @property
    def preset(self) -> Preset:
        return get_preset(json.loads(self.dataset.attrs["preset"])["name"])

    @property
    def spacing_mm(self) -> float:
        return json.loads(self.dataset.attrs["recipe"])["spacing_mm"]

    def save(self, path: str | Path) -> None:
        """Write the model as netCDF-4."""
        write_dataset(self.dataset, path, "model")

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
        fit, preset = "joint" if use_axis else "duration", self.preset
        point = to_features(normalised, preset)[: FITS[fit]]
        parts = (
            self.dataset[f"{fit}_{part}"].values for part in ("box", "degrees", "coefficients")
        )
        value = constrain(Polynomial(*parts)(point[None])[0], preset)
        similar = _nearest(self.dataset.features.values[:, : FITS[fit]], point)
        errors = self.dataset[f"{fit}_residuals"].values[similar]
        low, high = preset.from_scale(value + np.percentile(errors, _INTERVAL_PERCENT, axis=0))
        return Prediction(
            *(c.clip(*preset.diffusivity_range) for c in (preset.from_scale(value), low, high))
        )


def read_model(path: str | Path) -> Model:
    """Read a model that `Model.save` wrote."""
    return Model(read_dataset(path, "model"))


def shipped_model(preset: Preset) -> Model:
    """The model that comes with the package, trained on generated hearts."""
    with as_file(files("calib") / "models" / f"{preset.name}.nc") as path:
        return read_model(path)


def to_features(normalised: np.ndarray, preset: Preset) -> np.ndarray:
    """(..., 2) what the polynomial sees. Duration takes the scale of diffusivity."""
    return np.stack([preset.to_scale(normalised[..., 0]), normalised[..., 1]], axis=-1)


def constrain(values: np.ndarray, preset: Preset) -> np.ndarray:
    """Bring (..., 3) values on the preset's scale into the set that training sampled."""
    values = values.clip(*preset.to_scale(np.array(preset.diffusivity_range)))
    values[..., DOMAINS.index("myo")] = values.min(axis=-1)
    return values


def _nearest(table: np.ndarray, point: np.ndarray) -> np.ndarray:
    point = point.clip(table.min(axis=0), table.max(axis=0))
    distance = np.sum(((table - point) / np.maximum(table.std(axis=0), 1e-9)) ** 2, axis=1)
    return np.argsort(distance, kind="stable")[:_NEIGHBOURS]
