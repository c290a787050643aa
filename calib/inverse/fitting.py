"""Train the regression, and judge it on hearts that it has not seen."""

import json

import numpy as np
import xarray as xr

from calib.inverse.polynomial import fit_polynomial
from calib.inverse.regression import FITS, Model, constrain, to_features
from calib.training import scouts
from calib.training.generation import DOMAINS
from forward.errors import InputError
from forward.presets import Preset, get_preset

_FEWEST_ROWS = 10


def train(training_set: xr.Dataset) -> Model:
    """Fit a degree-7 polynomial for each diffusivity to a set that `generate` made."""
    rows, preset = _usable_rows(training_set)
    features, targets = _features(rows, preset), preset.to_scale(rows.diffusivity.values)
    units = {"units": "ln(mm2 s-1)" if preset.logarithmic else "mm2 s-1"}
    fitted: dict[str, tuple] = {"features": (("row", "feature"), features)}
    for fit, count in FITS.items():
        polynomial = fit_polynomial(features[:, :count], targets)
        residuals = targets - _held_out(features[:, :count], targets, rows, preset)
        fitted |= {
            f"{fit}_box": (("corner", f"{fit}_feature"), polynomial.box),
            f"{fit}_degrees": ((f"{fit}_term", f"{fit}_feature"), polynomial.degrees),
            f"{fit}_coefficients": ((f"{fit}_term", "domain"), polynomial.coefficients, units),
            f"{fit}_residuals": (("row", "domain"), residuals.astype(np.float32), units),
        }
    return Model(rows.assign(fitted).assign_attrs(regressor="polynomial"))


def evaluate(training_set: xr.Dataset, *, normalise: bool = True) -> dict[str, float]:
    """Leave-one-heart-out RMS error of `myo`, `lv` and `rv`, in percent of their SD.

    Both are taken on the preset's scale, which is logarithmic for `clinical`.
    """
    rows, preset = _usable_rows(training_set)
    targets = preset.to_scale(rows.diffusivity.values)
    errors = targets - _held_out(_features(rows, preset, normalise), targets, rows, preset)
    percent = 100 * np.sqrt(np.mean(errors**2, axis=0)) / targets.std(axis=0)
    return dict(zip(DOMAINS, percent.tolist(), strict=True))


def _usable_rows(training_set: xr.Dataset) -> tuple[xr.Dataset, Preset]:
    rows = training_set.isel(row=np.isfinite(training_set.qrs_ms.values))
    counts = np.bincount(rows.heart_index.values)
    if counts.sum() - counts.max(initial=0) < _FEWEST_ROWS:
        raise InputError(
            f"The training set is too small to hold a heart out. Generate at least 2 hearts with "
            f"{_FEWEST_ROWS} simulations each; a usable model needs thousands."
        )
    return rows, get_preset(json.loads(rows.attrs["preset"])["name"])


def _features(rows: xr.Dataset, preset: Preset, normalise: bool = True) -> np.ndarray:
    features = np.column_stack([rows.qrs_ms, rows.axis_deg])
    if normalise:
        scouted = np.stack([rows.scout_qrs_ms, rows.scout_axis_deg], axis=-1)
        features = scouts.normalise(features, scouted[rows.heart_index])
    return to_features(features, preset)


def _held_out(
    features: np.ndarray, targets: np.ndarray, rows: xr.Dataset, preset: Preset
) -> np.ndarray:
    predictions = np.empty_like(targets)
    for heart in np.unique(rows.heart_index):
        own = rows.heart_index.values == heart
        predictions[own] = fit_polynomial(features[~own], targets[~own])(features[own])
    return constrain(predictions, preset)
