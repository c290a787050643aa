"""How much of each diffusivity a duration and an axis leave open (Zettinig et al. 2013, 3.1)."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

from calib.inverse.posterior.model import PosteriorModel
from calib.inverse.regression.samples import samples_of
from calib.training.recipe import DOMAINS
from forward.errors import InputError

MOST_BINS = 200

# A few hearts with a small divisor would otherwise squeeze all others into a few bins.
_SPAN_PERCENT = (0.5, 99.5)


def uncertainty(
    training_set: xr.Dataset | PosteriorModel,
    bins: int = 20,
    *,
    out: str | Path | None = None,
    progress: Callable[[int], None] | None = None,
    draws: int | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """The spread of the diffusivities among rows that share a bin of the normalised features.

    The bins are equal on the preset's scale and span the middle 99 % of each feature. The rest
    of the rows join the outermost ones. Every SD is in percent of that of the whole set.
    The folder `out` receives `uncertainty.nc` and `uncertainty.png`.

    Given a `PosteriorModel`, it returns what `evaluate` does, from one beat and from two.

    Returns:
        `local_sd` (domain, qrs, axis), NaN in bins of fewer than two rows; their `count`;
        `local_sd_percent` (domain), the paper's mean over bins; and `pooled_sd_percent`, the RMS
        over rows, which compares with the error from `evaluate`.
    """
    if isinstance(training_set, PosteriorModel):
        from calib.inverse.posterior.evaluation import evaluate_posterior

        if bins != 20:
            raise InputError("A posterior reads the whole complex, in no `bins`. Leave that out.")
        return evaluate_posterior(training_set, 2, draws, seed, out, progress)
    if draws is not None:
        raise InputError("A regression is judged on its set's rows. Leave `draws` out.")
    if bins not in range(1, MOST_BINS + 1):
        raise InputError(f"{bins} bins cannot be used. Give 1 to {MOST_BINS}.")
    samples = samples_of(training_set)
    too_few = InputError("No bin holds two rows. Give fewer `bins`, or a larger training set.")
    if len(samples.targets) < 2:
        raise too_few
    low, high = np.percentile(samples.features, _SPAN_PERCENT, axis=0)
    width = np.maximum(high - low, 1e-9) / bins
    cell = ((samples.features - low) // width).clip(0, bins - 1).astype(int) @ [bins, 1]
    count = np.bincount(cell, minlength=bins**2)
    if count.max() < 2:
        raise too_few

    scaled = 100 * samples.targets.T / samples.targets.std(axis=0, ddof=1)[:, None]
    means = np.array([np.bincount(cell, each, bins**2) for each in scaled]) / count.clip(1)
    squares = np.array([np.bincount(cell, each**2, bins**2) for each in scaled - means[:, cell]])
    freedom = (count - 1).clip(0)
    local = np.sqrt(squares / np.where(freedom, freedom, np.nan))
    qrs, axis = (low + width * (np.arange(bins)[:, None] + 0.5)).T
    percent = {"units": "percent"}
    maps = xr.Dataset(
        {
            "local_sd": (("domain", "qrs", "axis"), local.reshape(-1, bins, bins), percent),
            "count": (("qrs", "axis"), count.reshape(bins, bins)),
            "local_sd_percent": ("domain", np.nanmean(local, axis=1), percent),
            "pooled_sd_percent": ("domain", np.sqrt(squares.sum(axis=1) / freedom.sum()), percent),
        },
        coords={
            "domain": list(DOMAINS),
            "qrs": ("qrs", samples.preset.from_scale(qrs), {"long_name": "QRS / QRS of F1"}),
            "axis": ("axis", axis, {"long_name": "axis, 0 at F2 and 1 at F3"}),
        },
        attrs={name: training_set.attrs[name] for name in ("recipe", "preset")},
    )
    if out is not None:
        from calib.output.figures.training import save_pair

        save_pair("uncertainty", maps, Path(out))
    return maps
