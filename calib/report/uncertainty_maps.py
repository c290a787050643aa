"""The maps from `uncertainty`, as a figure and as files."""

from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from forward.errors import InputError
from forward.store import check_replaceable, replacing, write_dataset

_KIND = "map of uncertainty"
_TITLES = {"myo": "cMyo", "lv": "cLV", "rv": "cRV"}


def maps_figure(maps: xr.Dataset) -> Figure:
    """The local SD of each diffusivity over the normalised features."""
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for panel, (domain, title) in zip(panels, _TITLES.items(), strict=True):
        own = maps.sel(domain=domain)
        mesh = panel.pcolormesh(own.qrs, own["axis"], own.local_sd.T, vmin=0, vmax=120)
        panel.set_title(f"{title}: {float(own.local_sd_percent):.0f} % on average")
        panel.set_xlabel(own.qrs.long_name)
    panels[0].set_ylabel(maps["axis"].long_name)
    figure.colorbar(mesh, ax=panels, extend="max", label="local SD, % of total")
    return figure


def save_maps(maps: xr.Dataset, folder: Path) -> None:
    """Write `uncertainty.nc` and `uncertainty.png`, replacing only an earlier pair."""
    table, picture = folder / "uncertainty.nc", folder / "uncertainty.png"
    check_replaceable(table, _KIND)
    if picture.exists() and not table.exists():
        raise InputError(f"{picture} exists and is not from an earlier run. Choose another --out.")
    write_dataset(maps, table, _KIND)
    with replacing(picture) as scratch:
        maps_figure(maps).savefig(scratch, format="png", dpi=110)
