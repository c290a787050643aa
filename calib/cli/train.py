"""`ecgcalib train`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import calib
from calib.cli import options, output


def run(
    training_set: Annotated[Path, Argument(metavar="SET", help="From generate.")],
    out: Annotated[Path, Option(metavar="MODEL", help="The model, as netCDF-4.")],
    regressor: options.Regressor = "polynomial",
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Fit a regression to a training set."""
    with output.command(threads):
        options.check_choice("--regressor", regressor, "polynomial")
        with output.working("Training"):
            model = calib.train(calib.read_training_set(training_set))
            model.save(out)
        rows = model.dataset.sizes["row"]
        record = {"rows": rows, "regressor": regressor, "preset": model.preset.name}
        output.emit(
            record, f"{out}: {regressor} on {rows:,} rows, {model.preset.name} preset", json
        )
