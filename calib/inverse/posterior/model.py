"""A trained posterior, and its file."""

import json
from dataclasses import dataclass, fields
from functools import cache, cached_property
from importlib.resources import as_file, files
from pathlib import Path

import numpy as np
import xarray as xr

from calib.inverse.posterior.network import Weights
from calib.inverse.posterior.plausibility import Density
from calib.population.person import PERSON
from calib.population.prior import Prior
from calib.training.set_file import checked, is_of_0_2_0
from forward.errors import InputError
from forward.presets import Preset, get_preset
from forward.support.store import read_dataset, write_dataset

_WEIGHT = "weight_"
_KEPT_ROWS = 32
_LARGEST = np.iinfo(np.int16).max
_DENSITY_DIMENSIONS = {
    "shares": ("component",),
    "means": ("component", "outline"),
    "covariances": ("component", "outline", "other_outline"),
    "references": ("reference", "outline"),
}


@dataclass(frozen=True, eq=False, repr=False)
class PosteriorModel:
    """A network that proposes a heart for a QRS complex, for the `waveform` method.

    `train` makes one from the set of a recipe with a prior, and `read_model` reads it. `dataset`
    has the network's weights in 16 bits, and the density that `plausibility` comes from.
    """

    dataset: xr.Dataset

    def __repr__(self) -> str:
        return f"PosteriorModel({self.dataset.attrs['rows']} simulations)"

    @property
    def preset(self) -> Preset:
        """The preset that the model was trained with."""
        return get_preset(json.loads(self.dataset.attrs["preset"])["name"])

    @property
    def is_of_0_2_0(self) -> bool:
        """Whether it was trained on hearts with no conduction system."""
        return "score" not in self.dataset.coords

    @cached_property
    def prior(self) -> Prior:
        """The population that it was trained on."""
        return Prior(**json.loads(self.dataset.attrs["recipe"])["prior"])

    @property
    def layer_mm(self) -> float | None:
        """The thickness of the fast layers in its hearts, or None if that varied."""
        return json.loads(self.dataset.attrs["recipe"]).get("layer_mm")

    def save(self, path: str | Path) -> None:
        """Write the model as netCDF-4."""
        write_dataset(self.dataset, path, "model", 1 if self.is_of_0_2_0 else None)


def packed(weights: Weights, density: Density, training_set: xr.Dataset) -> PosteriorModel:
    """The model with these parts, which were learned from `training_set`."""
    variables = {name: (axes, getattr(density, name)) for name, axes in _DENSITY_DIMENSIONS.items()}
    stored = xr.Dataset(variables).assign(standard=training_set.standard)
    for name, matrix in weights.items():
        step = float(np.abs(matrix).max()) / _LARGEST
        axes = (f"{name}_row", f"{name}_column")
        stored[_WEIGHT + name] = (axes, np.rint(matrix / step).astype(np.int16), {"step": step})
    if not is_of_0_2_0(training_set):
        # The first rows show later whether the code still makes what the network learned.
        stored = stored.assign(first_shapes=training_set.shapes[:_KEPT_ROWS].variable)
        stored = stored.assign_coords(score=list(PERSON))
    attributes = {name: training_set.attrs[name] for name in ("recipe", "preset", "forward_model")}
    return PosteriorModel(stored.assign_attrs(attributes, rows=int(training_set.qrs_ms.count())))


def weights_of(model: PosteriorModel) -> Weights:
    """The network's weights."""
    return {
        str(name).removeprefix(_WEIGHT): each.values * np.float32(each.attrs["step"])
        for name, each in model.dataset.data_vars.items()
        if str(name).startswith(_WEIGHT)
    }


def density_of(model: PosteriorModel) -> Density:
    """The density of the complexes that the model was trained on."""
    return Density(*(model.dataset[each.name].values for each in fields(Density)))


def checked_posterior(stored: xr.Dataset, path: str | Path) -> PosteriorModel:
    """The model in what was read from `path`, unless a part of it is missing."""
    ends = (_WEIGHT + name for name in ("beat", "pattern", "given", "answer", "node", "maps"))
    if "score" in stored.coords and tuple(stored.score.values) != PERSON:
        raise InputError(f"{path} is of a heart with other parameters. Train it again.")
    return PosteriorModel(checked(stored, path, ("standard", *_DENSITY_DIMENSIONS, *ends)))


@cache
def shipped_posterior() -> PosteriorModel:
    """The model that comes with the package, trained on generated people."""
    with as_file(files("calib") / "models" / "posterior.nc") as path:
        return checked_posterior(read_dataset(path, "model"), path)
