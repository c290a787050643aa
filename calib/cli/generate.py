"""`ecgcalib generate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import calib
from calib.cli import options, output


def run(
    recipe: Annotated[Path, Argument(metavar="RECIPE", help="A TOML file.")],
    out: Annotated[Path, Option(metavar="FILE", help="The training set, as netCDF-4.")],
    workers: Annotated[
        int | None, Option(min=1, metavar="N", help="Beats at a time. Default: one per core.")
    ] = None,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Simulate a training set."""
    with output.command(min(filter(None, (workers, threads)), default=None)):
        from calib.training.set_file import KIND
        from forward.store import check_replaceable

        wanted = calib.read_recipe(recipe)
        wanted = wanted if seed is None else replace(wanted, seed=seed)
        check_replaceable(out, KIND)
        with output.progress("Simulating", wanted.simulations) as advance:
            training_set = calib.generate(wanted, progress=advance)
        calib.write_training_set(training_set, out)
        rows, failed = training_set.sizes["row"], int(training_set.qrs_ms.isnull().sum())
        warnings = [f"{failed} beats had no measurable QRS; train skips them."] if failed else []
        output.emit({"rows": rows, "warnings": warnings}, f"{out}: {rows:,} rows", json)
