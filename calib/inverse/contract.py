"""The protocol of an inverse method, and the tables of methods and regressors. Cheap to import."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Protocol

from forward.support.registry import Registry

if TYPE_CHECKING:
    from calib.inverse.observations.activation_map import ActivationMap
    from calib.inverse.observations.beats import ObservedBeat
    from calib.inverse.posterior.model import PosteriorModel
    from calib.inverse.regression.model import Model
    from calib.inverse.solution import Solution
    from forward.patient import Patient
    from forward.tissue.backend import Backend

Evidence = Literal["ecg", "features", "map"]
"""What was observed: a `Measurement`, the two `Features`, or an `ActivationMap`."""


@dataclass(frozen=True, eq=False)
class MethodOptions:
    """The arguments of `calibrate` that a method may use. Only `waveform` has `beats`."""

    model: Model | None = None
    seed: int = 0
    backend: Backend = "auto"
    posterior: PosteriorModel | None = None
    beats: tuple[ObservedBeat, ...] = ()
    activation_map: ActivationMap | None = None
    full_beat: bool = False
    progress: Callable[[float], None] = lambda _: None


class Method(Protocol):
    """An inverse method, which estimates a patient's conduction from an observation.

    Attributes:
        takes: The kinds of observation that it can use.
    """

    takes: tuple[Evidence, ...]

    def solve(self, patient: Patient, observation: Any, options: MethodOptions) -> Solution:
        """Estimate the conduction, simulate it on the lattice, and judge that beat."""
        ...


METHODS: Registry[Method] = Registry(
    "method",
    {
        "waveform": "calib.inverse.posterior.method:WAVEFORM",
        "regression": "calib.inverse.regression.method:REGRESSION",
        "newuoa": "calib.inverse.newuoa:NEWUOA",
        "activation-times": "calib.inverse.posterior.method:ACTIVATION_TIMES",
    },
)
"""The best first: `auto` is the first that takes the observation."""

REGRESSORS: Registry[type] = Registry(
    "regressor",
    {
        "polynomial": "calib.inverse.regression.regressors:PolynomialRegressor",
        "mars": "calib.inverse.regression.regressors:MarsRegressor",
        "boosting": "calib.inverse.regression.regressors:BoostingRegressor",
    },
)
"""The scikit-learn estimators that the regression can be trained with."""
