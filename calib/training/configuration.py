"""The settings of the forward model that a training set's rows depend on."""

import json
from dataclasses import asdict
from typing import Any

import xarray as xr

from forward.anatomy.heart import ANISOTROPY, FIBRE_ANGLE_DEG, LAYER_MM
from forward.cells import mitchell_schaeffer
from forward.cells.contract import SPAN_MV
from forward.presets import Preset
from forward.tissue.conduction import STIMULUS_MS


def configuration(
    preset: Preset,
    conductor: str | None,
    spacing_mm: float,
    fibre_angle_deg: float = FIBRE_ANGLE_DEG,
    layer_mm: float = LAYER_MM,
) -> dict[str, Any]:
    """The forward model's settings and constants by name, as JSON values."""
    constants = vars(mitchell_schaeffer).items()
    settings = asdict(preset) | {
        "conductor": conductor or preset.conductor,
        "spacing_mm": spacing_mm,
        "fibre_angle_deg": fibre_angle_deg,
        "layer_mm": layer_mm,
        "anisotropy": ANISOTROPY,
        "span_mv": SPAN_MV,
        "stimulus_ms": STIMULUS_MS,
        **{name.lower(): value for name, value in constants if name.isupper() and name[0] != "_"},
    }
    return json.loads(json.dumps(settings))


def stored_configuration(stored: xr.Dataset) -> dict[str, Any]:
    """The forward model's settings by name, as far as a training set or a model records them."""
    return (
        json.loads(stored.attrs["preset"])
        | {"spacing_mm": json.loads(stored.attrs["recipe"])["spacing_mm"]}
        | {"layer_mm": LAYER_MM}
        | json.loads(stored.attrs.get("forward_model", "{}"))
    )
