"""`ecgcalib train`: fit a regression or a posterior to a training set, and save it."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import calib
from calib.cli import options, output
from calib.cli.choices import RegressorName
from forward.support.writing import locked

Regressor = Annotated[RegressorName, Option(help="The kind of regressor.")]
Degree = Annotated[int | None, Option(metavar="N", help="Of the polynomial. Default: 7.")]


def run(
    training_set: Annotated[Path, Argument(metavar="SET", help="From generate.")],
    out: Annotated[Path, Option(metavar="MODEL", help="The model, as netCDF-4.")],
    regressor: Regressor = "polynomial",
    degree: Degree = None,
    epochs: Annotated[
        int | None, Option(min=1, metavar="N", help="Of a posterior: passes. Default: 14.")
    ] = None,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Fit a regression to a training set, or a posterior if its recipe has a prior."""
    with output.command(threads), locked(out.parent, out.name):
        from calib.inverse.posterior.training import EPOCHS
        from calib.training.set_file import is_of_prior
        from forward.support.store import check_replaceable

        table = calib.read_training_set(training_set)
        check_replaceable(out, "model")
        rows = int(table.qrs_ms.count())
        kind, work = regressor, ("Holding rows out", 2 * rows)
        if is_of_prior(table):
            kind, work = "posterior", ("Learning", epochs or EPOCHS)
        with output.progress(*work) as advance:
            model = calib.train(
                table, regressor, degree=degree, epochs=epochs, seed=seed or 0, progress=advance
            )
        model.save(out)
        record = {"rows": rows, "regressor": kind, "preset": model.preset.name}
        output.emit(record, f"{out}: {kind} on {rows:,} rows, {model.preset.name} preset", json)
