"""What every tissue model is given: three diffusivities, and where and when activation starts."""

import math
from dataclasses import dataclass
from typing import Literal

from forward.cells.repolarisation import Repolarisation
from forward.errors import InputError, check_type

STIMULUS_MS = 1.0
"""For how long a site holds its cells depolarised, from the same paper."""

HIGHEST_DIFFUSIVITY = 50_000.0
"""In mm²/s: 7.7 m/s, which is faster than any Purkinje fibre."""

LATEST_ONSET_MS = 300.0
"""A site that starts later would not be part of the same QRS complex."""

SITE_RADIUS_MM = 5.0
"""A patch this large captures at every diffusivity from 100 to 8,000 mm²/s, as a test checks."""

FOCUS_RADIUS_MM = 4.0
"""A ball of muscle this large captures over the same range, on grids of 1 to 3 mm."""

VENTRICLES: tuple[Literal["lv"], Literal["rv"]] = ("lv", "rv")


@dataclass(frozen=True)
class Site:
    """A patch of one ventricle's fast layer, or a ball of muscle, that is stimulated for 1 ms.

    Attributes:
        ventricle: Whose endocardium the patch is on.
        position_mm: LPS. The patch is centred on the nearest part of the layer.
        onset_ms: When the stimulus starts.
        radius_mm: The patch's radius. None paces that side of the whole septum.
        in_muscle: Whether it is a focus or a pacing lead: all the muscle within `radius_mm`, at
            any depth of the wall. `ventricle` then only names the nearer one.
    """

    ventricle: Literal["lv", "rv"]
    position_mm: tuple[float, float, float]
    onset_ms: float = 0.0
    radius_mm: float | None = SITE_RADIUS_MM
    in_muscle: bool = False

    def __post_init__(self) -> None:
        if self.ventricle not in VENTRICLES:
            raise InputError(f"A site is in the ventricle {self.ventricle!r}. Give 'lv' or 'rv'.")
        if len(self.position_mm) != 3 or not all(map(math.isfinite, self.position_mm)):
            raise InputError(f"A site is at {self.position_mm}. Give three numbers, LPS in mm.")
        if not 0 <= self.onset_ms <= LATEST_ONSET_MS:
            raise InputError(
                f"A site starts at {self.onset_ms:g} ms. Give 0 to {LATEST_ONSET_MS:g} ms."
            )
        if self.radius_mm is not None and not self.radius_mm > 0:
            raise InputError(f"A site's radius is {self.radius_mm:g} mm. Give a positive one.")
        if self.in_muscle and self.radius_mm is None:
            raise InputError("A site in the muscle has no radius. Give one, such as 4 mm.")


@dataclass(frozen=True)
class Conduction:
    """Diffusivities along the fibre in mm²/s, and the sites where activation starts.

    Attributes:
        c_myo: Of the working myocardium.
        c_lv, c_rv: Of the fast layers that stand for each ventricle's Purkinje network.
        sites: By default, the pacing of the patient's preset.
        repolarisation: The action potentials of a whole beat, if not the cell model's usual ones.
    """

    c_myo: float
    c_lv: float
    c_rv: float
    sites: tuple[Site, ...] = ()
    repolarisation: Repolarisation | None = None

    def __post_init__(self) -> None:
        check_type(self.repolarisation, Repolarisation | None, "repolarisation", "calib.calibrate")
        for name in ("c_myo", "c_lv", "c_rv"):
            if not 0 < (value := getattr(self, name)) <= HIGHEST_DIFFUSIVITY:
                raise InputError(
                    f"The diffusivity {name} is {value:g}. Give a positive number of mm²/s, at "
                    f"most {HIGHEST_DIFFUSIVITY:,.0f}; healthy muscle has about 400."
                )

    @property
    def diffusivities(self) -> tuple[float, float, float]:
        """cMyo, cLV and cRV."""
        return self.c_myo, self.c_lv, self.c_rv
