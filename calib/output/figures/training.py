"""The figures of `uncertainty` and `evaluate`, and the files that hold them."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from calib.training.recipe import DOMAIN_SYMBOLS
from forward.errors import InputError
from forward.support.store import check_replaceable, write_dataset
from forward.support.writing import replacing_files


def maps_figure(maps: xr.Dataset) -> Figure:
    """The local SD of each diffusivity over the normalised features."""
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for panel, (domain, title) in zip(panels, DOMAIN_SYMBOLS.items(), strict=True):
        own = maps.sel(domain=domain)
        mesh = panel.pcolormesh(own.qrs, own["axis"], own.local_sd.T, vmin=0, vmax=120)
        panel.set_title(f"{title}: {float(own.local_sd_percent):.0f} % on average")
        panel.set_xlabel(own.qrs.long_name)
    panels[0].set_ylabel(maps["axis"].long_name)
    figure.colorbar(mesh, ax=panels, extend="max", label="local SD, % of total")
    return figure


def errors_figure(held_out: xr.Dataset) -> Figure:
    """Each row's estimate, by a model that never saw its heart, against the truth."""
    figure = Figure(figsize=(10, 3.5), layout="constrained")
    for panel, (domain, title) in zip(figure.subplots(1, 3), DOMAIN_SYMBOLS.items(), strict=True):
        own = held_out.sel(domain=domain)
        ends = [own.truth.min(), own.truth.max()]
        panel.plot(own.truth, own.estimate, ".", markersize=2, alpha=0.4, rasterized=True)
        panel.plot(ends, ends, color="black", linewidth=1)
        panel.set(xscale=own.scale, yscale=own.scale, xlabel="truth, mm²/s")
        if own.scale == "log":
            for axis in (panel.xaxis, panel.yaxis):
                axis.set(major_locator=LogLocator(subs=(1, 3)), minor_formatter=NullFormatter())
                axis.set_major_formatter("{x:,.0f}")
        panel.set_title(f"{title}: error {float(own.error_percent_of_sd):.0f} % of SD")
    figure.axes[0].set_ylabel("held-out estimate, mm²/s")
    return figure


def ranks_figure(table: xr.Dataset) -> Figure:
    """A posterior's rank histograms, a row for each count of beats. Flat ones are right."""
    figure = Figure(figsize=(10, 0.4 + 2.6 * table.sizes["beats"]), layout="constrained")
    rows = figure.subplots(table.sizes["beats"], 3, sharey=True, squeeze=False)
    for panels, beats in zip(rows, table.beats.values, strict=True):
        for panel, (domain, title) in zip(panels, DOMAIN_SYMBOLS.items(), strict=True):
            own = table.sel(beats=beats, domain=domain)
            panel.stairs(own.rank_counts, np.linspace(0, 1, own.sizes["bin"] + 1), fill=True)
            panel.axhline(float(own.rank_counts.mean()), color="black", linewidth=1)
            panel.set_title(f"{title}: SD {float(own.sd_percent):.0f} % of the prior's")
            panel.set_xlabel("share of the samples below the truth")
        panels[0].set_ylabel(f"draws, from {beats} beat{'s' * int(beats > 1)}")
    return figure


_FIGURES = {"uncertainty": maps_figure, "evaluation": errors_figure}


def check_pair(name: str, folder: Path) -> None:
    """Fail if NAME.nc or NAME.png in `folder` exists and is not from an earlier run."""
    table, picture = folder / f"{name}.nc", folder / f"{name}.png"
    check_replaceable(table, f"table of {name}")
    if picture.exists() and not table.exists():
        raise InputError(f"{picture} exists and is not from an earlier run. Choose another place.")


def save_pair(name: str, values: xr.Dataset, folder: Path) -> None:
    """Write the `values` of `uncertainty` or `evaluation` as NAME.nc, and draw them in NAME.png."""
    check_pair(name, folder)
    with replacing_files(folder) as scratch:
        write_dataset(values, scratch / f"{name}.nc", f"table of {name}")
        draw = ranks_figure if "rank" in values else _FIGURES[name]
        draw(values).savefig(scratch / f"{name}.png", format="png", dpi=110)
