"""How large a heart is beside an adult's, and whether it can be a person's at all."""

import numpy as np

from forward.anatomy.segmentation import LV, MYO, RV, SCAR, Segmentation
from forward.errors import InputError
from forward.support.doubts import caution

# The LV's cavity and wall together. The typical adult's is that of Oxford DTI004. The least among
# ACDC's adults is 90 mL, and a baby of 1 kg has about a seventieth of an adult's.
_TYPICAL_ML, _LEAST_ADULT_ML, _LEAST_HUMAN_ML = 180.0, 60.0, 2.5
# Of each part in an adult: a tenth of a small one, and several times a dilated one.
_SMALLEST_ML, _LARGEST_ML = 5.0, 1500.0
# Enlarged tenfold, a mouse's LV cavity holds about 40 to 70 mL and a rat's over 300.
_UNLIKE_A_RODENT_ML = (70.0, 300.0)
_ANIMAL = "It may be a small animal's, which is not modelled"

TOO_SMALL_UNLESS_CM = f"in mm this is too small for a human heart. {_ANIMAL}. Taken to be in cm,"
"""How an error begins if the map that caused it was enlarged tenfold."""


def relative_size(image: Segmentation) -> float:
    """A child's lengths over a typical adult's, from a standardised map; exactly 1 for any adult.

    Lengths that were chosen for adults are multiplied by it.
    """
    volume_ml = image.volume_ml(LV, MYO, SCAR)
    return float(np.cbrt(volume_ml / _TYPICAL_ML)) if 0 < volume_ml < _LEAST_ADULT_ML else 1.0


def check_volumes(image: Segmentation) -> None:
    """Refuse a standardised map whose ventricles are too small or too large to be a person's."""
    if image.volume_ml(LV, MYO, SCAR) < _LEAST_HUMAN_ML:
        raise InputError(
            f"the LV cavity would be {image.volume_ml(LV):.3g} mL, too small for a human heart. "
            f"{_ANIMAL}. Otherwise check the voxel size in the header, and `labels`."
        )
    smallest_ml = _SMALLEST_ML * relative_size(image) ** 3
    for name, values in (("LV cavity", (LV,)), ("LV wall", (MYO, SCAR)), ("RV cavity", (RV,))):
        volume_ml = image.volume_ml(*values)
        if not smallest_ml <= volume_ml <= _LARGEST_ML and (volume_ml or values != (RV,)):
            raise InputError(
                f"the {name} would be {volume_ml:.3g} mL, outside {smallest_ml:.2g} to "
                f"{_LARGEST_ML:g} mL. Check the voxel size in the header or `voxel_size_mm`, and "
                "`labels`."
            )


def check_centimetres(image: Segmentation, states_unit: bool, warnings: list[str]) -> None:
    """Refuse a standardised map that was taken to be in cm, if it may well be a rodent's in mm."""
    volume_ml, (low, high) = image.volume_ml(LV), _UNLIKE_A_RODENT_ML
    if states_unit or not low < volume_ml < high:
        raise InputError(
            f"by its header the LV cavity is {volume_ml / 1000:.3g} mL, too small for a human "
            f"heart. {_ANIMAL}. If the header's lengths are in cm, save them in mm."
        )
    warnings.append(
        caution(
            "heart_size",
            "If this is a small animal's heart in mm, it was wrongly enlarged tenfold.",
        )
    )
