"""A training set's usable rows as arrays of features and targets."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from calib.inverse.regression.model import recipe_of, to_features
from calib.training import scouts
from calib.training.recipe import DOMAINS
from calib.training.set_file import is_labelled, is_of_prior
from forward.errors import InputError, check_type
from forward.presets import Preset, get_preset


@dataclass(frozen=True, eq=False)
class Samples:
    """The rows of a training set that did not fail. Made by `samples_of`.

    Attributes:
        rows: Their part of the set.
        features: (rows, 2) duration and axis.
        targets: (rows, 3) cMyo, cLV and cRV on the preset's scale.
        limits: (2, 3) their lowest and highest possible values, on that scale.
    """

    rows: xr.Dataset
    preset: Preset
    features: np.ndarray
    targets: np.ndarray
    limits: np.ndarray

    @property
    def hearts(self) -> np.ndarray:
        """(rows,) the index of the heart that each row was simulated on."""
        return self.rows.heart_index.values

    def error_percent(
        self, estimates: np.ndarray, chosen: slice | np.ndarray = np.s_[:]
    ) -> np.ndarray:
        """(3,) the RMS error of the `chosen` rows' estimates, in percent of the whole set's SD."""
        squares = (estimates - self.targets[chosen]) ** 2
        return 100 * np.sqrt(squares.mean(axis=0)) / self.targets.std(axis=0)


def samples_of(training_set: xr.Dataset, normalise: bool = True) -> Samples:
    """The usable rows, with features that are relative to their heart's scouts, or raw."""
    check_type(training_set, xr.Dataset, "training_set", "calib.read_training_set")
    if is_of_prior(training_set):
        use = "is one of labelled ECGs" if is_labelled(training_set) else "trains a posterior"
        raise InputError(
            f"This set {use}, and has no scouts for a regression. Give the set of a "
            "recipe without [prior], or a posterior that was trained on this one."
        )
    rows = training_set.isel(row=np.isfinite(training_set.qrs_ms.values))
    recipe = recipe_of(rows)
    preset, features = get_preset(recipe.preset), np.column_stack([rows.qrs_ms, rows.axis_deg])
    if normalise:
        scouted = np.stack([rows.scout_qrs_ms, rows.scout_axis_deg], axis=-1)
        features = scouts.normalise(features, scouted[rows.heart_index])
    else:
        # The cut at ±180° must not run through the middle of the data.
        mean = np.angle(np.exp(1j * np.radians(features[:, 1])).sum(), deg=True)
        features[:, 1] = mean + scouts.wrap(features[:, 1] - mean)
    targets, limits = preset.to_scale(rows.diffusivity.values), preset.to_scale(recipe.limits)
    return Samples(rows, preset, to_features(features, preset), targets, limits)


def by_domain(values: np.ndarray) -> dict[str, float]:
    """(3,) values under the keys `myo`, `lv` and `rv`."""
    return dict(zip(DOMAINS, values.tolist(), strict=True))
