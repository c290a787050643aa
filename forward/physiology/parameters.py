"""Every number of a heart's record: its name, unit, limits and textbook prior.

The population that is learned from real ECGs starts from these priors, and is held towards them.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from forward.anatomy.heart import ANISOTROPY, LAYER_MM
from forward.torso.leads import INDEPENDENT, LEADS


class Parameter(NamedTuple):
    """One number of the record.

    Attributes:
        median: Its value in a record that does not give it.
        spread: The prior's standard deviation: of its logarithm if it is `logarithmic`. It is 0
            for a condition, which a healthy heart lacks, and for what the population did not learn.
        limits: The least and the most that it may be.
        owner: Whether all of a person's beats share it.
    """

    name: str
    unit: str
    median: float
    spread: float
    logarithmic: bool
    limits: tuple[float, float]
    meaning: str
    owner: Literal["person", "beat"] = "person"


FASCICLES = ("septal", "anterior", "posterior", "right")
BLOCKS = ("left", "anterior", "posterior", "right")
TERRITORIES = ("lad", "rca", "lcx")
RINGS: tuple[Literal["mitral"], Literal["tricuspid"]] = ("mitral", "tricuspid")
LEAD_NAMES = tuple(LEADS[index].lower() for index in INDEPENDENT)
LV_REGIONS = tuple(
    f"{level}_{wall}"
    for level in ("basal", "mid", "apical")
    for wall in ("septal", "anterior", "lateral", "inferior")
)
RV_REGIONS = ("rv_septal", "rv_apical", "rv_anterior", "rv_inferior", "rv_inflow", "rv_outflow")
SOURCE_PARTS = {
    "radial": "that point across the wall",
    "rv": "of the RV's free wall",
    "septum": "of the septum",
    "base": "at the base, over those at the apex",
    "rim": "of the base's last fifth and the outflow tracts",
    "front": "of the anterior wall, over those of the inferior wall",
    "lateral": "of the LV's lateral wall",
    "inner": "at the endocardium, over those at the epicardium",
}
APD_GRADIENTS = {
    "epicardial": (-20.0, "at the epicardium than at the endocardium"),
    "basal": (10.0, "at the base than at the apex"),
    "front": (0.0, "in the anterior wall than in the inferior wall"),
    "rightward": (0.0, "at the RV's edge of the heart than at the LV's"),
    "rv": (0.0, "in the RV's free wall than elsewhere"),
}
WAVES = tuple(f"wave_{number}" for number in range(1, 33))
"""The smooth patterns of `unevenness.py`."""
APD_BENDS = tuple(f"apd_bend_{number}_ms" for number in range(1, 6))
_DIRECTIONS = {"x": "left", "y": "back", "z": "head"}


def _factor(
    name: str, unit: str, median: float, spread: float, limits: tuple[float, float], meaning: str
) -> Parameter:
    return Parameter(name, unit, median, spread, True, limits, meaning)


def _amount(
    name: str, unit: str, median: float, spread: float, most: float, meaning: str
) -> Parameter:
    return Parameter(name, unit, median, spread, False, (-most, most), meaning)


def _condition(name: str, unit: str, most: float, meaning: str) -> Parameter:
    return Parameter(name, unit, 0.0, 0.0, False, (0.0, most), meaning)


# Muscle conducts at about 0.65 m/s along its fibres, and Purkinje fibres at 2 to 4 m/s.
_MUSCLE = [
    _factor("c_myo", "mm²/s", 360, 0.35, (100, 8000), "Diffusivity of the working muscle"),
    _factor("c_lv", "mm²/s", 900, 0.38, (100, 8000), "That of the LV's fast layer"),
    _factor("c_rv", "mm²/s", 900, 0.38, (100, 8000), "That of the RV's fast layer"),
    _factor("layer_mm", "mm", 0.7 * LAYER_MM, 0.45, (0.5, 8), "Thickness of those layers"),
    _factor(
        "across_ratio", "1", ANISOTROPY**0.5, 0, (0.45, 0.95), "Speed across over along fibres"
    ),
    *(_amount(name, "1", 0, 0, 0.4, "The RMS of this pattern in ln speed") for name in WAVES),
]
# A junction takes 3 to 12 ms. The fascicles end in the early regions of Durrer et al. 1970,
# and their own delays start those of the LV together, and the RV's a little later.
_DELAYS_MS = ((13, 0.18), (5, 0.35), (6, 0.35), (12, 0.5))
_NET = [
    _factor("strand_ratio", "1", 2.4, 0.22, (1, 8), "A strand's speed over its own layer's"),
    _factor("junction_ms", "ms", 6, 0.25, (0.5, 60), "A junction's delay towards the muscle"),
    _factor("twig_ms", "ms", 13, 0.35, (0, 100), "That of the twigs to one far from any fan"),
    _factor("lv_entry_ms", "ms", 25, 0.3, (1, 300), "The delay from muscle into the LV's net"),
    _factor("rv_entry_ms", "ms", 25, 0.3, (1, 300), "The delay from muscle into the RV's net"),
    _factor("crossing_ms", "ms", 20, 0.3, (0.5, 300), "That from one fascicle's net to another's"),
    _factor("lv_reach", "1", 1.0, 0.16, (0.3, 1.5), "How far up the LV its junctions go"),
    _factor("rv_reach", "1", 1.1, 0.16, (0.3, 1.5), "How far up the RV its junctions go"),
    _factor("septum_reach", "1", 1.5, 0, (0.2, 1.5), "A further limit on the RV's septum"),
    *(
        parameter
        for name, (delay_ms, spread) in zip(FASCICLES, _DELAYS_MS, strict=True)
        for parameter in (
            _factor(
                f"{name}_ms", "ms", delay_ms, spread, (0.1, 60), f"The {name} branch's own delay"
            ),
            _factor(f"{name}_fan_mm", "mm", 10, 0.35, (0, 60), "The radius that it fans out over"),
            _amount(f"{name}_across_mm", "mm", 0, 9, 60, "How far its end is moved across"),
            _amount(f"{name}_up_mm", "mm", 0, 9, 60, "And how far towards the base"),
        )
    ),
    *(
        _factor(f"delay_{name}", "1", 1, 0.7, (0.05, 20), "Multiplies its twigs' delay")
        for name in (*LV_REGIONS, *RV_REGIONS)
    ),
]
_CHEST = [
    *(
        _amount(f"turn_{axis}_deg", "°", 0, 11, 60, f"The heart's turn about LPS {axis}")
        for axis in _DIRECTIONS
    ),
    *(
        _amount(f"shift_{axis}_mm", "mm", 0, 9, 60, f"Its shift towards the {way}")
        for axis, way in _DIRECTIONS.items()
    ),
    *(
        _amount(f"{lead}_{axis}_mm", "mm", 0, 8, 60, f"That lead's misplacement towards the {way}")
        for lead in LEAD_NAMES
        for axis, way in _DIRECTIONS.items()
    ),
    _factor("gain", "1", 1, 0.25, (0.1, 10), "Multiplies every lead"),
    *(
        _factor(f"gain_{lead}", "1", 1, 0.2, (0.1, 10), "Multiplies that lead")
        for lead in LEAD_NAMES
    ),
    _amount("isotropy", "1", 0.4, 0.3, 2, "0 for the preset's sources, and 1 for isotropic ones"),
    *(
        _factor(f"source_{name}", "1", 1, 0.2, (0.2, 3), f"Multiplies the sources {which}")
        for name, which in SOURCE_PARTS.items()
    ),
]
_RECOVERY = [
    _factor("apd_ms", "ms", 300, 0.1, (170, 520), "The action potentials' mean duration"),
    *(
        _amount(f"apd_{name}_ms", "ms", median, 18, 120, f"How much longer they are {where}")
        for name, (median, where) in APD_GRADIENTS.items()
    ),
    _amount("plateau", "%/ms", 0.04, 0.05, 0.5, "How much higher a longer one's plateau is"),
    *(_amount(name, "ms", 0, 0, 40, "The RMS of a bend in their map") for name in APD_BENDS),
    _factor("slowing", "1", 4.5, 0, (1.2, 10), "Of their fall, as in `Repolarisation`"),
]
_CONDITIONS = [
    *(
        _condition(f"{name}_block_ms", "ms", math.inf, f"A delay in the {name} branch; inf cuts it")
        for name in BLOCKS
    ),
    *(
        _condition(f"scar_{name}", "1", 1, f"The share of the {name.upper()}'s territory in scar")
        for name in TERRITORIES
    ),
    Parameter("scar_depth", "1", 1, 0, False, (0, 1), "The share of the wall that it takes"),
    _amount("scar_across_mm", "mm", 0, 0, 40, "How far its middle is moved round the LV"),
    _amount("scar_up_mm", "mm", 0, 0, 40, "And how far towards the base"),
    *(
        _condition(f"{name}_pathway_ms", "ms", 150, f"How early a pathway on the {name} ring fires")
        for name in RINGS
    ),
    _amount("pathway_deg", "°", 180, 0, 360, "Its place: 0 is rightward, and 90 anterior"),
]
# A device's band of 150 to 40 Hz is a Gaussian of 0.9 to 3.3 ms. Averaging beats blurs them too.
_RECORDING = [
    Parameter("recording_gain", "1", 1, 0.05, True, (1e-6, 1e6), "Multiplies every lead", "beat"),
    Parameter("filter_ms", "ms", 2.0, 0.3, True, (0.5, 6), "The SD of a Gaussian filter", "beat"),
]
_BEAT = [
    Parameter("source_mm", "mm", 4, 0, False, (0, 4), "Radius of what starts at time 0", "beat"),
    Parameter("apd_slope", "1", 0, 0, False, (-1.5, 1), "Duration per ms of lateness", "beat"),
]

PARAMETERS = {
    each.name: each
    for each in (*_MUSCLE, *_NET, *_CHEST, *_RECOVERY, *_CONDITIONS, *_RECORDING, *_BEAT)
}
COLUMNS = {name: index for index, name in enumerate(PARAMETERS)}
"""Each parameter's place in a row of values."""

MEDIANS = np.array([each.median for each in PARAMETERS.values()], float)
LIMITS = np.array([each.limits for each in PARAMETERS.values()], float).T
