"""The learned population on disk."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

from calib.population.noise import BEFORE_MS, PHASES, Residuals
from calib.population.scores import VARYING, Normal
from forward.physiology.parameters import LEAD_NAMES
from forward.support.store import read_dataset, write_dataset

KIND = "population"
SHIPPED = Path(__file__).parents[1] / "models" / "population.nc"

CREDIT = (
    "Statistics of ECGs from: Zheng et al., Chapman University and Shaoxing People's Hospital, "
    "doi:10.13026/wgex-er52, CC BY 4.0. Wagner et al., PTB-XL, doi:10.1038/s41597-020-0495-6, "
    "CC BY 4.0. Kalyakulina et al., LUDB, doi:10.13026/eegm-h675, ODC-By. Liu et al., CPSC 2018, "
    "doi:10.1166/jmihi.2018.2442, as given to the PhysioNet Challenge 2020. No record is included."
)


def write_population(
    path: Path, hearts: Normal, residuals: Residuals, records: dict[str, int]
) -> None:
    """Store a population, with how many real `records` of each kind it was learned from."""
    stored = xr.Dataset(
        {
            "mean": ("parameter", hearts.mean),
            "covariance": (("parameter", "other"), hearts.covariance),
            "residual_mean": (("lead", "phase"), residuals.mean),
            "residual_modes": (("mode", "lead", "phase"), residuals.modes),
            "residual_shares": (("band", "phase"), residuals.shares),
            "residual_before": (("before_mode", "lead", "before_ms"), residuals.before),
        },
        {
            "parameter": list(VARYING),
            "lead": list(LEAD_NAMES),
            "phase": PHASES,
            "before_ms": BEFORE_MS,
        },
        {"credit": CREDIT, "records": json.dumps(records)},
    )
    write_dataset(stored, path, KIND)


@cache
def read_population(path: Path = SHIPPED) -> tuple[Normal, Residuals]:
    """The hearts and the residuals that `write_population` stored."""
    stored = read_dataset(path, KIND)
    assert tuple(stored.parameter.values) == VARYING, "The population is stale: run `make models`."
    parts = (stored[f"residual_{name}"].values.astype(np.float32) for name in Residuals._fields)
    return Normal(stored["mean"].values, stored.covariance.values), Residuals(*parts)
