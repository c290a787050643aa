"""`ecgcalib generate`: simulate a training set from a recipe."""

import json as json_text
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import calib
from calib.cli import options, output
from forward.support.wording import spelled, worded

if TYPE_CHECKING:
    import xarray as xr

_AS_TOML = {
    "mirrored=True": "mirrored = true in the recipe",
    "mirrored=False": "mirrored = false in the recipe",
    "voxel_size_mm=(1.4, 1.4, 10)": "voxel_size_mm = [1.4, 1.4, 10] in the recipe",
}


def run(
    recipe: Annotated[Path, Argument(metavar="RECIPE", help="A TOML file.")],
    out: Annotated[Path, Option(metavar="FILE", help="The training set, as netCDF-4.")],
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    backend: options.Backend = "auto",
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Simulate a training set. The same command resumes an interrupted run."""
    with output.command(threads, output.RESUMES):
        from calib.training.generation import recipe_warnings

        wanted = calib.read_recipe(recipe)
        wanted = wanted if seed is None else replace(wanted, seed=seed)
        for sentence in recipe_warnings(wanted):
            output.warn(sentence)
        with output.progress("Simulating", wanted.simulations) as advance:
            table = calib.generate(
                wanted,
                out,
                workers=options.within(workers, threads),
                scheduler=scheduler,
                backend=backend,
                progress=advance,
                notify=output.tell,
                warn=output.warn,
            )
        rows, failed = table.sizes["row"], int(table.qrs_ms.isnull().sum())
        record = {"rows": rows, "failed": failed, "warnings": _warnings(table, wanted)}
        output.emit(record, f"{out}: {rows:,} rows", json)


def _warnings(table: "xr.Dataset", recipe: "calib.Recipe") -> list[str]:
    from calib.training.set_file import failures

    hearts = defaultdict(list)
    for heart, notes in json_text.loads(table.attrs["heart_warnings"]).items():
        if not isinstance(recipe.hearts, int):
            heart += f" ({Path(recipe.hearts[int(heart)].file).name})"
        with spelled(_AS_TOML):
            for note in notes:
                hearts[worded(note)].append(heart)
    return [f"Heart {', '.join(owners)}: {note}" for note, owners in hearts.items()] + [
        f"{count:,} of the rows failed, and train skips them. {reason}"
        for reason, count in failures(table).items()
    ]
