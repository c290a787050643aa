"""The method of Zettinig et al. 2013: three scouts, and a regression on the normalised features."""

from dataclasses import dataclass, replace

import numpy as np

from calib.ecg.measurement import Measurement
from calib.inverse.contract import MethodOptions
from calib.inverse.regression.model import Model, Prediction, shipped_model
from calib.inverse.solution import RegressionStart
from calib.inverse.verdict import Features
from calib.training.configuration import configuration, stored_configuration
from calib.training.scouts import normalise, run_scouts, wrap
from forward.errors import InputError
from forward.patient import Patient
from forward.support.doubts import caution
from forward.tissue.backend import Backend

# An error of pose moves the axis about this far beyond what any diffusivities can.
_AXIS_MARGIN_DEG = 20.0
_PHRASES = {
    "conductor": "the {} conductor",
    "spacing_mm": "a {:g} mm grid",
    "fibre_angle_deg": "fibres at {:g}°",
    "layer_mm": "{:g} mm layers",
}


@dataclass(frozen=True, eq=False)
class Guess:
    """The regression's prediction, whether it used the axis, and what it was made from."""

    model: Model
    prediction: Prediction
    axis_used: bool
    scouts: np.ndarray  # (3, 2)
    normalised: np.ndarray  # (2,) duration and axis
    warnings: tuple[str, ...] = ()

    @property
    def start(self) -> RegressionStart:
        """The parts of this guess that a `Calibration` reports."""
        table, recipe = self.model.normalised_features, self.model.dataset.attrs["recipe"]
        return RegressionStart(self.prediction.value, self.normalised, table, recipe)


def first_guess(
    patient: Patient, measured: Measurement | Features, options: MethodOptions
) -> Guess:
    """Run the scouts, and regress the `measured` duration and axis with the chosen model."""
    model, warnings = options.model or shipped_model(patient.preset), list[str]()
    check_model(model, patient, warnings)
    guess = regress(patient, model, measured.qrs_ms, measured.axis_deg, options.backend)
    if measured.axis_indeterminate:
        by_duration = model.predict(guess.normalised, use_axis=False)
        guess = replace(guess, prediction=by_duration, axis_used=False)
    return replace(guess, warnings=tuple(warnings))


def regress(
    patient: Patient, model: Model, qrs_ms: float, axis_deg: float, backend: Backend
) -> Guess:
    """Run the scouts and predict diffusivities, by duration alone if the axis is out of reach."""
    return guess_from(run_scouts(patient, backend), model, qrs_ms, axis_deg)


def guess_from(scouts: np.ndarray, model: Model, qrs_ms: float, axis_deg: float) -> Guess:
    """Predict diffusivities from a duration and an axis, given the patient's `scouts` (3, 2)."""
    normalised = normalise(np.array([qrs_ms, axis_deg]), scouts)
    axis_used = _near_scouts(axis_deg, scouts) and model.covers_axis(normalised)
    prediction = model.predict(normalised, use_axis=axis_used)
    return Guess(model, prediction, axis_used, scouts, normalised)


def _near_scouts(axis_deg: float, scouts: np.ndarray) -> bool:
    """Whether the axis is within the span from left block to right block, or near it."""
    span, axis = wrap(scouts[:, 1] - scouts[0, 1]), wrap(axis_deg - scouts[0, 1])
    return bool(span.min() - _AXIS_MARGIN_DEG <= axis <= span.max() + _AXIS_MARGIN_DEG)


def check_model(model: Model, patient: Patient, warnings: list[str]) -> None:
    """Refuse a model of another preset, and warn of any other difference."""
    trained, preset = model.preset, patient.preset
    if trained.name != preset.name:
        raise InputError(
            f"The model was trained with the {trained.name} preset, not {preset.name}. "
            f"Give `preset={trained.name!r}`, or another `model`."
        )
    heart, then = patient.heart, stored_configuration(model.dataset)
    now = configuration(
        preset, patient.conductor, heart.spacing_mm, heart.fibre_angle_deg, heart.layer_mm
    )
    differences = [
        _PHRASES[name].format(value) if name in _PHRASES else f"{name} = {value}"
        for name, value in then.items()
        if now.get(name, value) != value
    ]
    if differences:
        warnings.append(
            caution(
                "other_model",
                f"The model was trained with {' and '.join(differences)}. The scouts absorb much "
                "of the difference, but the intervals were not tested with it.",
            )
        )
