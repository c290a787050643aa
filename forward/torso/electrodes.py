"""Read and check the positions of the ten electrodes."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from forward.errors import InputError
from forward.tables import read_columns
from forward.torso.leads import ELECTRODES

_IEC_NAMES = {"R": "RA", "L": "LA", "F": "LL", "N": "RL"} | {f"C{i}": f"V{i}" for i in range(1, 7)}


def read_electrodes(path: str | Path) -> dict[str, np.ndarray]:
    """Read a table with the columns `name,x,y,z`, in LPS mm. RL may be left out."""
    names, positions = read_columns(path, "electrode table", ("x", "y", "z"), label="name")
    names = [_IEC_NAMES.get(name.upper(), name.upper()) for name in names]
    if repeated := [name for name in ELECTRODES if names.count(name) > 1]:
        raise InputError(f"{path} gives {repeated[0]} more than once. Keep one row for each.")
    electrodes = dict(zip(names, positions, strict=True))
    try:
        check_electrodes(electrodes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return {name: electrodes[name] for name in ELECTRODES if name in electrodes}


def check_electrodes(electrodes: Mapping[str, ArrayLike]) -> np.ndarray:
    """(10, 3) positions in the order of `ELECTRODES`, if they can be a patient's in LPS mm.

    RL, which no lead uses, is NaN when it is not given.
    """
    if missing := [name for name in ELECTRODES if name != "RL" and name not in electrodes]:
        raise InputError(f"There is no position for {', '.join(missing)}. Add a row for each.")
    given = {name: np.asarray(position, dtype=float) for name, position in electrodes.items()}
    if any(p.shape != (3,) or not np.isfinite(p).all() for p in given.values()):
        raise InputError("An electrode's position is not three numbers. Give x, y and z.")
    span = given["V6"] - given["V1"]
    if not 80 < np.linalg.norm(span) < 450:
        raise InputError(
            f"V1 and V6 are {np.linalg.norm(span):.3g} apart, where about 220 is usual. "
            "Give the positions in mm."
        )
    if span[0] < 0 or span[1] < 0 or given["LL"][2] > given["V1"][2]:
        raise InputError(
            "The electrodes are not in LPS, where V6 is left of (+x) and behind (+y) V1, and LL "
            "is below (-z). If they are in RAS, negate x and y."
        )
    if given["LA"][0] < given["RA"][0]:
        raise InputError("LA is to the right of RA. Swap their names.")
    return np.array([given.get(name, np.full(3, np.nan)) for name in ELECTRODES])
