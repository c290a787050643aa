"""A `Heart` as the variables and attributes of a dataset."""

from dataclasses import fields
from typing import Any

import numpy as np
import xarray as xr

from forward.anatomy.heart import ANISOTROPY, LAYER_MM, Heart, ImageGrid

LATER_FIELDS = {"layer_mm": LAYER_MM, "anisotropy": ANISOTROPY, "unevenness": 1.0}
"""Those that version 0.2.0 lacked, each with the value at which it is left out."""

_LAYOUT = {
    "origin_mm": (("axis",), "mm"),
    "level_set": (("i", "j", "k"), "mm"),
    "envelope": (("i", "j", "k"), "mm"),
    "voxels": (("node", "axis"), "1"),
    "depth_mm": (("node", "ventricle"), "mm"),
    "transmural": (("node",), "1"),
    "apicobasal": (("node",), "1"),
    "wall": (("node",), "1"),
    "normals": (("node", "axis"), "1"),
    "fibres": (("node", "axis"), "1"),
    "cavities_ml": (("ventricle",), "mL"),
    "landmarks": (("landmark", "axis"), "mm"),
    "pose": (("pose_row", "pose_column"), "mm"),
    "diffusivity_scale": (("node",), "1"),
    "unevenness": (("node",), "1"),
    "added": (("node",), "1"),
    "image_shape": (("axis",), "1"),
    "image_affine": (("pose_row", "pose_column"), "mm"),
    "image_to_heart": (("pose_row", "pose_column"), "mm"),
    "image_shifts": (("slice", "axis"), "1"),
    "image_placement": (("header_field",), "1"),
}


def heart_to_dataset(heart: Heart) -> xr.Dataset:
    """Every field of `heart`: arrays as variables, and the rest as attributes."""
    values = {each.name: getattr(heart, each.name) for each in fields(heart)}
    values["heart_warnings"] = "\n".join(values.pop("warnings"))
    for name, usual in LATER_FIELDS.items():
        if np.all(values[name] == usual):
            del values[name]
    if image := values.pop("image"):
        values |= {f"image_{each.name}": getattr(image, each.name) for each in fields(image)}
    values = {name: value for name, value in values.items() if value is not None}
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    return xr.Dataset(
        {name: (_LAYOUT[name][0], arrays[name], {"units": _LAYOUT[name][1]}) for name in arrays},
        attrs={name: value for name, value in values.items() if name not in arrays},
    )


def heart_from_dataset(stored: xr.Dataset) -> Heart:
    """The `Heart` that `heart_to_dataset` stored. The dataset may hold other things too."""
    values: dict[Any, Any] = {name: array.values for name, array in stored.data_vars.items()}
    values |= {k: v.item() if isinstance(v, np.generic) else v for k, v in stored.attrs.items()}
    values["warnings"] = tuple(values.get("heart_warnings", "").splitlines())
    if "image_shape" in values:
        names = (each.name for each in fields(ImageGrid) if f"image_{each.name}" in values)
        values["image"] = ImageGrid(**{name: values[f"image_{name}"] for name in names})
    return Heart(**{each.name: values[each.name] for each in fields(Heart) if each.name in values})
